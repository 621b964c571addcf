"""Looking over a coarse grid for a source that the model lacks."""

import numpy as np

from streamdoa.arrays.region import distance
from streamdoa.covariance.window import Statistics, Window
from streamdoa.kernels.compiled import lean_kernel
from streamdoa.kernels.lanes import Array, conj, real
from streamdoa.live.algebra import multiply
from streamdoa.live.lags import Lags, add_pair, scan
from streamdoa.live.model import Model


@lean_kernel
def sweep_newest(newest: Array, noise: Array, emphasis: Array, lags: Lags, scores: Array) -> None:
    """Score each point by the newest step's beam power, less the noise's. It hears a start at once."""
    bands, sensors, _ = noise.shape
    for band in range(bands):
        mass = real(newest[band, 0])
        for i in range(1, sensors):
            mass += real(newest[band, i * (i + 3) // 2])
        mass *= 1 / sensors
        for i in range(sensors):
            for j in range(i + 1):
                excess = newest[band, i * (i + 1) // 2 + j] - noise[band, i, j] * mass
                add_pair(lags, band, i, j, excess * emphasis[band])
    scan(lags, lags.atoms, scores)


@lean_kernel
def mask_known(directions: Array, grid: Array, scores: Array, near: float, lobe: float) -> None:
    """While the best point is a direction that the model has already, blank its lobe."""
    for _ in range(len(directions)):
        best = 0
        for point in range(len(grid)):
            if scores[point] > scores[best]:
                best = point
        known = False
        for own in directions:
            known |= own.used and distance(own.cosines, grid[best]) < near
        if not known:
            return
        for point in range(len(grid)):
            if distance(grid[point], grid[best]) < lobe:
                scores[point] = 0


@lean_kernel
def sweep_window(model: Model, statistics: Statistics, lags: Lags, scores: Array) -> None:
    """Score each point by p - q over the bands, the likelihood's slope in its power."""
    bands, sensors, _ = model.inverse.shape
    column, heard = model.vectors[0], model.vectors[1]
    for band in range(bands):
        inverse = model.inverse[band]
        weight = statistics.weights[band] * model.noise[band]
        for j in range(sensors):
            for i in range(sensors):
                column[i] = conj(inverse[j, i])
            multiply(statistics.covariance[band], column, heard)
            for i in range(j, sensors):
                value = -inverse[i, j]
                for n in range(sensors):
                    value += inverse[i, n] * heard[n]
                add_pair(lags, band, i, j, value * weight)
    scan(lags, lags.atoms, scores)


class NarrowbandSweep:
    """Scores each point by p / q - 1, which orders them as CL-OMP's sweep does."""

    def __init__(self, model: Model, window: Window, grid: Array) -> None:
        self.scores = np.zeros(len(grid))
        self._atoms = window.response.steer(grid, window.wavenumbers)[0]
        self._inverse, self._covariance = model.inverse[0], window.statistics.covariance[0]

    def run(self) -> None:
        images = self._inverse @ self._atoms
        p = (images.conj() * (self._covariance @ images)).real.sum(axis=0)
        self.scores[:] = p / (self._atoms.conj() * images).real.sum(axis=0) - 1
