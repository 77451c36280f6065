"""Where a shelf's waste comes from, and what a buyer could do about it. It changes no price."""
