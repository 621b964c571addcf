"""Measuring each channel's gain and phase from sources at known directions, and the file that keeps them."""
