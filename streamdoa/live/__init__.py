"""The estimators that run on every window, each starting from its last result."""
