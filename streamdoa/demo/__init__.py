"""Synthetic talkers who walk round an array, with their true directions."""
