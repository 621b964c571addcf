"""Benchmarks and checks, run from the checkout as `python -m tools.NAME`."""
