"""Slow oracles and made-up cases, for both the tests and the benchmarks. It is not installed."""
