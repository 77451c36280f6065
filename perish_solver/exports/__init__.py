"""Files for tills and staff."""
