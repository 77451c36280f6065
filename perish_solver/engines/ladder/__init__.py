"""The ladder engine: a price from a short ladder holds from one review to the next."""
