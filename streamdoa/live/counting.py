"""How many sources a narrowband window holds, for the methods that must be told."""

import math

import numpy as np

from streamdoa.kernels.lanes import Array

MARGIN = 2.0
"""In units of 1 / sqrt(snapshots), beyond the edge of the eigenvalues that noise gives."""
LEAST_RATIO = 1.3


def whitener(noise: Array) -> Array:
    """The Hermitian inverse square root of each matrix."""
    values, vectors = np.linalg.eigh(noise)
    return np.asarray(vectors / np.sqrt(values)[..., None, :] @ vectors.conj().mT)


def count_sources(eigenvalues: Array, snapshots: int) -> int:
    """How many of the eigenvalues, given in rising order, stand clear of those below them."""
    sensors, snapshots = len(eigenvalues), max(snapshots, 1)
    for count in range(min(sensors, snapshots) - 1, 0, -1):
        rest, free = sensors - count, snapshots - count
        edge = (1 + (math.sqrt(rest + 1) + MARGIN) / math.sqrt(free)) ** 2
        if eigenvalues[rest] > max(edge, LEAST_RATIO) * eigenvalues[:rest].mean() * snapshots / free:
            return count
    return 0
