"""The window's beam power over the sky, for people to look at."""

import math

import numpy as np

from streamdoa.arrays.region import UPRIGHT, Region, mark_inside
from streamdoa.covariance.window import Window
from streamdoa.kernels.lanes import unpack
from streamdoa.results import View

STEP_DEG = 3
ELEVATION_STEP_DEG = 10
MOST_BANDS = 16
DECIMALS = 4
"""More would only lengthen what a browser is sent."""


class Spectrum:
    def __init__(self, window: Window, region: Region) -> None:
        azimuths = np.arange(-180 + STEP_DEG, 181, STEP_DEG, dtype=float)
        low, high = np.clip(region.elevation, 0 if region.axes[2, 2] > 0.99 and region.rank == 2 else -90, 90)
        low, high = np.clip((low, high), *region.known[1])
        level = region.rank == 1 and abs(region.axes[0, 2]) <= UPRIGHT
        rows = (
            np.zeros(1) if level else np.linspace(low, high, math.ceil((high - low) / ELEVATION_STEP_DEG) + 1)
        )
        elevations = np.radians(rows)[:, None]
        around = np.cos(elevations) * np.exp(1j * np.radians(azimuths))
        world = np.stack(np.broadcast_arrays(around.real, around.imag, np.sin(elevations)), axis=-1)
        local = world.reshape(-1, 3) @ region.axes.T
        cosines = local * (np.arange(3) < region.rank)
        seen = mark_inside(region, cosines, 0.5) & window.response.covers(cosines)
        if region.rank < 3:
            seen &= local[:, region.rank] > -1e-9
        self._seen = seen.reshape(len(elevations), -1)
        self._shown = self._seen.any(axis=0)
        self._bands = slice(None, None, -(-len(window.wavenumbers) // MOST_BANDS))
        atoms = window.response.steer(cosines[seen], window.wavenumbers[self._bands])
        self._atoms = atoms.astype(np.complex64)
        self._statistics = window.statistics
        self._azimuths = tuple(azimuths[self._shown].tolist())
        self._elevations = tuple(rows.tolist()) if len(rows) > 1 else ()

    def view(
        self,
        positions: tuple[tuple[float, float, float], ...],
        channels: tuple[int, ...],
        levels_db: tuple[float, ...],
    ) -> View:
        """The spectrum as it is now, beside what the caller knows of the sensors."""
        covariance = unpack(self._statistics.covariance)[self._bands].astype(np.complex64)
        weights = unpack(self._statistics.weights)[self._bands]
        beams = (self._atoms.conj() * (covariance @ self._atoms)).real.sum(axis=1) / covariance.shape[1] ** 2
        sky = np.full(self._seen.shape, np.nan)
        sky[self._seen] = np.clip(weights @ beams / (weights.sum() + 1e-9), 0, 1)
        sky = sky[:, self._shown].round(DECIMALS)
        spectrum = tuple(np.nanmax(sky, axis=0).tolist())
        rows = tuple(map(tuple, sky.tolist())) if self._elevations else ()
        return View(positions, channels, levels_db, self._azimuths, spectrum, self._elevations, rows)
