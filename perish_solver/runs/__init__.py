"""The stored format, and reading it."""
