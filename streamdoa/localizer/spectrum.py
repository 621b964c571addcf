"""The window's beam power round the horizon, for people to look at."""

import numpy as np

from streamdoa.arrays.region import UPRIGHT, Region, mark_inside
from streamdoa.covariance.window import Window
from streamdoa.kernels.lanes import unpack

STEP_DEG = 3
ELEVATIONS = 5
MOST_BANDS = 24


class Spectrum:
    def __init__(self, window: Window, region: Region) -> None:
        azimuths = np.arange(-180 + STEP_DEG, 181, STEP_DEG, dtype=float)
        low, high = np.clip(region.elevation, 0 if region.axes[2, 2] > 0.99 and region.rank == 2 else -60, 60)
        level = region.rank == 1 and abs(region.axes[0, 2]) <= UPRIGHT
        elevations = np.radians([0.0] if level else np.linspace(low, high, ELEVATIONS))[:, None]
        around = np.cos(elevations) * np.exp(1j * np.radians(azimuths))
        world = np.stack(np.broadcast_arrays(around.real, around.imag, np.sin(elevations)), axis=-1)
        local = world.reshape(-1, 3) @ region.axes.T
        cosines = local * (np.arange(3) < region.rank)
        seen = mark_inside(region, cosines, 0.5)
        if region.rank < 3:
            seen &= local[:, region.rank] > -1e-9
        self._seen = seen.reshape(len(elevations), -1)
        self._shown = self._seen.any(axis=0)
        self._bands = slice(None, None, -(-len(window.wavenumbers) // MOST_BANDS))
        self._atoms = window.response.steer(cosines, window.wavenumbers[self._bands]).astype(np.complex64)
        self._statistics = window.statistics
        self.azimuths_deg: tuple[float, ...] = tuple(azimuths[self._shown].tolist())

    def measure(self) -> tuple[float, ...]:
        """From 0 to 1 at each of `azimuths_deg`: the largest over elevation."""
        covariance = unpack(self._statistics.covariance)[self._bands].astype(np.complex64)
        weights = unpack(self._statistics.weights)[self._bands]
        beams = (self._atoms.conj() * (covariance @ self._atoms)).real.sum(axis=1) / covariance.shape[1] ** 2
        power = (weights @ beams / (weights.sum() + 1e-9)).reshape(self._seen.shape)
        return tuple(np.clip(power * self._seen, 0, 1).max(axis=0)[self._shown].tolist())
