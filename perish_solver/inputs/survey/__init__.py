"""Look at a user's own files, and write the settings that will read them."""
