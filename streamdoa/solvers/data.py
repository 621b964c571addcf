"""The measurements, checked and scaled to unit power per sensor, so that no method depends on their level."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from streamdoa.errors import InputError
from streamdoa.solvers import checks
from streamdoa.solvers.solution import Array

# How far, relative to its largest entry, a covariance summed in single precision may be from a true one.
_COVARIANCE_TOLERANCE = 1e-3
# Powers are squares of levels, and must fit in a float with room for the atoms' norms.
_LEVELS = (1e-140, 1e140)


def _double(values: Array) -> Array:
    return values.astype(np.result_type(values, np.float64), copy=False)


class Data:
    """Snapshots Y or their covariance S. `level` is the RMS value taken out, and is zero for silence."""

    def __init__(self, n_sensors: int, snapshots: ArrayLike | None, covariance: ArrayLike | None) -> None:
        self.snapshots: Array | None = None
        self.level = 0.0
        if snapshots is not None and covariance is None:
            self._take_snapshots(checks.finite("snapshots", snapshots), n_sensors)
        elif covariance is not None and snapshots is None:
            self._take_covariance(_double(checks.finite("covariance", covariance)), n_sensors)
        else:
            raise InputError("Give either snapshots or covariance=, and only one of them")
        if self.level and not _LEVELS[0] < self.level < _LEVELS[1]:
            name = "snapshots" if covariance is None else "covariance"
            raise InputError(f"The level of {name}, {self.level:.1e}, is out of range: scale it towards 1")

    def _take_snapshots(self, values: Array, n_sensors: int) -> None:
        if values.ndim not in (1, 2) or len(values) != n_sensors:
            hint = " (transpose it)" if values.ndim == 2 and values.shape[1] == n_sensors else ""
            raise InputError(
                f"snapshots must have shape ({n_sensors}, count), a row for each row of the dictionary, "
                f"not {values.shape}{hint}"
            )
        self.snapshots = values.reshape(n_sensors, -1)
        if peak := float(np.abs(values).max()):
            scaled = self.snapshots / peak
            rms = float(np.linalg.norm(scaled)) / math.sqrt(scaled.size)
            scaled *= 1 / rms
            self.snapshots, self.level = scaled, peak * rms

    def _take_covariance(self, values: Array, n_sensors: int) -> None:
        if values.shape != (n_sensors, n_sensors):
            raise InputError(
                f"covariance must have shape ({n_sensors}, {n_sensors}), a row for each row of the "
                f"dictionary, not {values.shape}"
            )
        peak = float(np.abs(values).max())
        if not peak:
            return
        values = values / peak
        if np.abs(values - values.conj().T).max() > _COVARIANCE_TOLERANCE:
            raise InputError("covariance must be Hermitian: form it as Y @ Y.conj().T / count")
        values = (values + values.conj().T) / 2
        try:
            factor = np.linalg.cholesky(values)
        except np.linalg.LinAlgError:
            spectrum, vectors = np.linalg.eigh(values)
            if spectrum[0] < -_COVARIANCE_TOLERANCE * spectrum[-1]:
                raise InputError(
                    "covariance must be positive semidefinite, but has a negative eigenvalue"
                ) from None
            kept = spectrum > np.finfo(float).eps * n_sensors * spectrum[-1]
            factor = vectors[:, kept] * np.sqrt(spectrum[kept])
        rms = float(np.linalg.norm(factor)) / math.sqrt(n_sensors)
        self.factor, self.level = factor / rms, math.sqrt(peak) * rms

    @cached_property
    def factor(self) -> Array:
        """F with F F^H = S and no more columns than sensors or snapshots."""
        assert self.snapshots is not None
        n_sensors, count = self.snapshots.shape
        scaled = _double(self.snapshots) * (1 / math.sqrt(count))
        if count <= n_sensors:
            return scaled
        try:
            return np.linalg.cholesky(scaled @ scaled.conj().T)
        except np.linalg.LinAlgError:
            return np.asarray(np.linalg.qr(scaled.T, mode="r")).T

    @cached_property
    def covariance(self) -> Array:
        return self.factor @ self.factor.conj().T
