"""Bartlett and MUSIC. Each makes a matrix M in every band, and finds the peaks of the sum of a^H M a."""

from abc import abstractmethod
from typing import cast

import numpy as np

from streamdoa.covariance.narrowband import NarrowbandWindow
from streamdoa.kernels import lanes
from streamdoa.kernels.lanes import Array
from streamdoa.live.base import Search
from streamdoa.live.counting import count_sources, whitener
from streamdoa.live.grids import Grid, Scanner, fine_grid
from streamdoa.live.placing import Assessor, PlacingEstimator

CLIMBS = 2
_TINY = 1e-12


class Beams(PlacingEstimator):
    iterations = 1

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._grid = fine_grid(search) if search.narrowband else Grid(search, search.grid, search.wanted)
        self._scanner = Scanner(search, self._grid)
        self._assess = Assessor(search, self.model, search.window.statistics) if search.narrowband else None

    @abstractmethod
    def matrices(self, covariance: Array) -> Array:
        """M from S, both of shape (bands, N, N)."""

    def update(self) -> None:
        window = self.search.window
        statistics = window.statistics
        matrices = self.matrices(lanes.unpack(statistics.covariance))
        matrices *= lanes.unpack(statistics.weights)[:, None, None]
        self._scanner.matrices[...] = matrices if self.search.narrowband else lanes.pack(matrices)
        cosines = self._grid.points[self._grid.peaks(self._scanner(), self.search.slots)]
        for _ in range(CLIMBS if len(cosines) else 0):
            cosines = self._climb(matrices, lanes.unpack(statistics.wavenumbers), cosines)
        self.place(cosines)
        if self._assess:
            self._assess(self.search.least_gain(cast(NarrowbandWindow, window).count))

    def _climb(self, matrices: Array, wavenumbers: Array, cosines: Array) -> Array:
        """A Newton step along each of the array's principal axes, no longer than the grid's spacing."""
        self.place(cosines)
        model, moved = self.model, cosines.copy()
        atoms, slopes, spreads = (
            lanes.unpack(values[: len(cosines)].swapaxes(0, 1))
            for values in (model.atoms, model.slopes, model.spreads)
        )
        radians, images = 2 * np.pi * wavenumbers[:, None, None], atoms @ matrices.mT
        slope = (radians * np.vecdot(slopes, images[:, :, None]).real).sum(axis=0)
        heights = np.vecdot(atoms, images).real[..., None] / atoms.shape[2]
        bend = (radians**2 * (spreads * heights - np.vecdot(slopes, slopes @ matrices.mT[:, None]).real)).sum(
            axis=0
        )
        moved[:, : slope.shape[1]] += np.clip(
            slope / np.maximum(bend, _TINY), -self._grid.spacing, self._grid.spacing
        )
        lengths = np.linalg.norm(moved, axis=1, keepdims=True)
        return np.asarray(moved / np.maximum(lengths, _TINY if self.search.region.rank == 3 else 1))


class Bartlett(Beams):
    """On audio each pair keeps only its phase, which makes it SRP-PHAT."""

    def matrices(self, covariance: Array) -> Array:
        return covariance if self.search.narrowband else covariance / (abs(covariance) + _TINY)


class Music(Beams):
    """M projects on the signal subspace, so a^H M a peaks where a is most nearly orthogonal to the rest."""

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._whitener = whitener(search.window.noise)

    def matrices(self, covariance: Array) -> Array:
        search, sensors = self.search, covariance.shape[1]
        values = np.linalg.eigvalsh(self._whitener @ covariance @ self._whitener)
        if search.sources:
            ranks = np.full(len(values), search.sources)
        elif isinstance(search.window, NarrowbandWindow):
            ranks = np.array([count_sources(values[0], search.window.count)])
        else:
            # Reverberation leaves no gap in the eigenvalues to count by.
            ranks = (values > values.mean(axis=1, keepdims=True)).sum(axis=1)
        signal = np.arange(sensors) >= sensors - np.clip(ranks, 1, sensors - 1)[:, None]
        noise = values.mean(axis=1, where=~signal)[:, None, None] * search.window.noise
        vectors = np.linalg.eigh(covariance - noise)[1] * signal[:, None, :]
        return np.asarray(vectors @ vectors.conj().mT)
