"""Positions in metres from the tracks of several arrays. Plain NumPy: nothing here compiles."""
