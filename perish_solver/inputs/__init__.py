"""From a folder of users' files to checked tables and settings."""
