"""Shards → a run → the gate → the pointer."""
