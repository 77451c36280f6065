"""The output folder: writing, checking, publishing and reading runs."""
