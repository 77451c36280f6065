"""Prefect's server and deployments on this machine."""
