"""Ambisonic signals: real spherical harmonics, all heard at one point and alike at every frequency."""

import math

import numpy as np
from numpy.polynomial import Legendre

from streamdoa.arrays.bodies.base import Body, Complexes, Floats

_LETTERS = "WYZXVTRSUQOMKLNP"
"""The channels' usual names, in the order of their Ambisonic channel numbers (ACN)."""
_FORMATS = {
    # name: its description, its channels, and the gain of W against SN3D
    "ambix-1": ("AmbiX of first order", _LETTERS[:4], 1.0),
    "ambix-2": ("AmbiX of second order", _LETTERS[:9], 1.0),
    "ambix-3": ("AmbiX of third order", _LETTERS, 1.0),
    "fuma-1": ("FuMa of first order", "WXYZ", math.sqrt(0.5)),
}


class Ambisonics(Body):
    rank = 3

    def __init__(self, name: str) -> None:
        self.description, letters, self._w_gain = _FORMATS[name]
        self.labels = tuple(letters)

    def respond(self, directions: Floats, frequencies_hz: Floats, speed: float) -> Complexes:
        patterns = np.array([_harmonic(_LETTERS.index(label), directions) for label in self.labels], complex)
        patterns[0] *= self._w_gain
        return np.tile(patterns, (len(frequencies_hz), 1, 1))


def _harmonic(acn: int, directions: Floats) -> Floats:
    """With Schmidt's semi-normalisation (SN3D), and without the Condon-Shortley sign."""
    order = math.isqrt(acn)
    degree = acn - order * (order + 1)
    turns = abs(degree)
    scale = math.sqrt((2 if turns else 1) * math.factorial(order - turns) / math.factorial(order + turns))
    x, y, z = directions.T
    around = (x + 1j * y) ** turns
    return np.asarray(
        scale * Legendre.basis(order).deriv(turns)(z) * (around.imag if degree < 0 else around.real)
    )
