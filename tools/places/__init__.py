"""Simulated rooms with several arrays, and the scores of `streamdoa locate` in them."""
