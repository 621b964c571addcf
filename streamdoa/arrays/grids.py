"""Even grids of cosines: on a segment, a disc or the sphere."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def make_grid(rank: int, spacing: float) -> Floats:
    """Cosines about `spacing` apart that cover all an array of this rank can see, shape (points, 3)."""
    if rank == 1:
        along = np.linspace(-1, 1, 2 * math.ceil(1 / spacing) + 1)
        return np.asarray(np.c_[along, np.zeros((len(along), 2))])
    if rank == 2:
        radii = np.linspace(0, 1, math.ceil(1 / spacing) + 1)
        rings = [
            r * np.exp(2j * np.pi * _fractions(max(1, math.ceil(2 * np.pi * r / spacing)))) for r in radii
        ]
        points = np.concatenate(rings)
        return np.asarray(np.c_[points.real, points.imag, np.zeros(len(points))])
    count = math.ceil(4 * np.pi / spacing**2)
    height = 2 * _fractions(count) + 1 / count - 1
    around = np.sqrt(1 - height**2) * np.exp(1j * np.pi * (3 - math.sqrt(5)) * np.arange(count))
    return np.asarray(np.c_[around.real, around.imag, height])


def _fractions(count: int) -> Floats:
    return np.arange(count) / count
