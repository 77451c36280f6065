"""Prefect flows and the `perish` command. Wiring only."""
