"""An array's own frame: the principal axes of its sensors, chosen alike on every processor."""

import math

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.geometry import DECIMALS, SensorArray

Floats = NDArray[np.float64]

UPRIGHT = math.sin(math.radians(60))
"""A line that rises more steeply than this measures elevation instead of azimuth."""
ALIKE = 0.01
"""Axes whose spreads differ by less than this share of the longest are equally good."""
_LEAST_PART = 0.3
"""Every line holds at least a third of the square of one of x, y and z."""
_TINY = 1e-3


def _towards_positive(vector: Floats, order: tuple[int, ...]) -> Floats:
    leading = next(vector[axis] for axis in order if abs(vector[axis]) > _TINY)
    return vector if leading > 0 else -vector


def _principal_axes(array: SensorArray) -> Floats:
    """A ring or a cube spreads equally along several axes, which the decomposition then picks by rounding.

    So each set of alike axes is replaced by what it holds of x, y and z, in that order. That fixes signs too.
    """
    _, spreads, found = np.linalg.svd(np.pad(array.positions, ((0, 1), (0, 0))), full_matrices=False)
    breaks = [k for k in (1, 2) if k == array.rank or spreads[k - 1] - spreads[k] > ALIKE * spreads[0]]
    axes = []
    for alike in np.split(found, breaks):
        projection = alike.T @ alike
        for _ in alike:
            part = next(row for row in projection if row @ row > _LEAST_PART)
            axes.append(part / np.linalg.norm(part))
            projection = projection - np.outer(axes[-1], axes[-1])
    return np.array(axes)


def own_frame(array: SensorArray) -> Floats:
    """Its rows are the axes. For a line or a flat array, the first that it does not span faces the front."""
    axes = _principal_axes(array)
    if array.rank == 2:
        axes[2] = _towards_positive(axes[2], (2, 1, 0))
    elif array.rank == 1:
        upright = abs(axes[0, 2]) > UPRIGHT
        along = _towards_positive(axes[0], (2,) if upright else (0, 1))
        side = np.array([1.0, 0, 0]) - along[0] * along if upright else np.cross([0, 0, 1.0], along)
        side /= np.linalg.norm(side)
        axes = np.array([along, side, np.cross(along, side)])
    return np.ascontiguousarray(np.round(axes, DECIMALS) + 0.0)
