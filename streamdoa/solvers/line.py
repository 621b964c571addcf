"""The short cut for a uniform line array, whose atoms are the powers of one phasor each.

Then a a^H is Toeplitz, and a^H H a is a trigonometric polynomial with 2N - 1 terms in place of N^2.
"""

from typing import Self

import numpy as np

from streamdoa.solvers.solution import Array

# Only rounding may part a dictionary from a line: any more would be magnified by the inverse covariance.
_TOLERANCE = 1e-12
_SAMPLED_ATOMS = 8


def _is_geometric(matrix: Array) -> bool:
    """Whether each column goes from row to row by one factor of unit modulus."""
    size = np.abs(matrix[0])
    if not size.all() or np.any(np.abs(np.abs(matrix[1]) - size) > _TOLERANCE * size):
        return False
    error = matrix[:-1] * (matrix[1] / matrix[0]) - matrix[1:]
    return bool(np.all(np.abs(error) <= _TOLERANCE * size))


class UniformLine:
    def __init__(self, matrix: Array) -> None:
        n_sensors = len(matrix)
        lags = np.ascontiguousarray((matrix * (1 / (n_sensors * matrix[0]))).T)
        self._lags = lags.view(np.float64)  # per atom, a a^H's first column as cosine and sine pairs
        offsets = np.subtract.outer(np.arange(n_sensors), np.arange(n_sensors)).ravel()
        self._toeplitz = (offsets + n_sensors - 1).reshape(n_sensors, n_sensors)
        self._lower = np.argsort(offsets, kind="stable")[np.count_nonzero(offsets < 0) :]
        self._diagonals = np.searchsorted(offsets[self._lower], np.arange(n_sensors))

    @classmethod
    def recognise(cls, matrix: Array) -> Self | None:
        if matrix.dtype != np.complex128 or len(matrix) < 2:
            return None
        sample = matrix[:, :: max(1, matrix.shape[1] // _SAMPLED_ATOMS)]
        return cls(matrix) if _is_geometric(sample) and _is_geometric(matrix) else None

    def quadratic(self, form: Array) -> Array:
        sums = np.add.reduceat(form.ravel()[self._lower], self._diagonals, dtype=np.complex128)
        sums[1:] *= 2
        return np.asarray(self._lags @ sums.view(np.float64))

    def combine(self, powers: Array) -> Array:
        column = (powers @ self._lags).view(np.complex128)
        return np.asarray(np.concatenate([column[:0:-1].conj(), column])[self._toeplitz])
