"""Recordings and pipes: reading them, pacing them, and writing them."""
