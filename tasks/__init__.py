"""Prefect tasks: one thin wrapper for each step of a run.

None is cached. Hashing their frames would cost more than the steps do, and finished stores are
reused from the output folder instead.
"""
