"""Repeats the simulations of the five papers: `python -m tools.papers --help`."""
