"""Any method of `streamdoa.solvers` on narrowband IQ: one solve on a fine grid for each window."""

from typing import cast

import numpy as np

from streamdoa.covariance.narrowband import NarrowbandWindow
from streamdoa.kernels.lanes import Array
from streamdoa.live.base import Search
from streamdoa.live.counting import count_sources, whitener
from streamdoa.live.grids import ALIAS_COHERENCE, Grid, fine_grid, in_parts
from streamdoa.live.placing import Assessor, PlacingEstimator
from streamdoa.live.snapshots import SnapshotRing
from streamdoa.solvers import METHODS, Dictionary, Solution, solve

MOST_ITERATIONS = 30
"""An update's share. The next one goes on from there."""
TOLERANCE = 5e-3
COARSE = ("m-sbl",)
"""These converge too slowly among many alike atoms to follow a window, and get the coarse grid."""
LEEWAY = 2.0
"""In grid spacings: how far the likelihood may move a direction from the method's atom."""


class LibraryEstimator(PlacingEstimator):
    def __init__(self, search: Search, name: str) -> None:
        super().__init__(search)
        self._method = METHODS[name]
        self._window = window = cast(NarrowbandWindow, search.window)
        grid = Grid(search, search.grid, search.wanted) if name in COARSE else fine_grid(search)
        keep = without_aliases(grid.points, grid.atoms, grid.wanted, search.beamwidth)
        self._grid = grid if keep.all() else Grid(search, grid.points[keep], grid.wanted[keep])
        self._whitener = whitener(window.noise[0])
        atoms = self._whitener @ self._grid.atoms
        self._dictionary = Dictionary(atoms)
        self._assess = Assessor(search, self.model, window.statistics, LEEWAY * self._grid.spacing)
        self._ring = SnapshotRing(window) if self._method.needs_snapshots else None
        self._last: Solution | None = None
        self._most: int = min(search.slots, self._method.max_sources(len(atoms)), atoms.shape[1])
        if self._method.compiled:
            trial = atoms[:, [0, atoms.shape[1] // 3, atoms.shape[1] // 2]]
            solve(name, self._dictionary, covariance=trial @ trial.conj().T + np.eye(len(atoms)), n_sources=1)

    def reset(self) -> None:
        super().reset()
        self._last = None
        if self._ring:
            self._ring.clear()

    def skip(self) -> None:
        if self._ring:
            self._ring.take()

    def update(self) -> None:
        self.skip()
        window = self._window
        if not window.power or (self._ring and not self._ring.weights.any()):
            self.place(self._grid.points[:0])
            return
        covariance = self._whitener @ window.statistics.covariance[0] @ self._whitener
        snapshots = self._whitener @ (self._ring.held * window.corrections).T if self._ring else None
        self._last = found = solve(
            self._method.name,
            self._dictionary,
            snapshots,
            self._count(covariance),
            covariance=None if self._ring else covariance,
            neighbours=self._grid.neighbours,
            start=self._last if self._method.iterative else None,
            max_iterations=min(self._method.max_iterations or 1, MOST_ITERATIONS),
            tolerance=TOLERANCE,
        )
        self.iterations = found.iterations
        self.place(self._grid.points[found.support[np.argsort(-found.powers[found.support])]])
        self._assess(self.search.least_gain(window.count))

    def _count(self, covariance: Array) -> int:
        """Rather too many than too few: the assessment drops what is not there.

        The eigenvalues count coherent sources as one, and count those outside the region too.
        """
        if not self._method.needs_count:
            return self._most
        seen = count_sources(np.linalg.eigvalsh(covariance), self._window.count)
        return min(max(self.search.sources or seen + 1, seen), self._most)


def without_aliases(points: Array, atoms: Array, wanted: Array, beamwidth: float) -> Array:
    """Which points to keep: not those outside the region that look like a distant point inside it."""
    keep, inside, outside = wanted.copy(), np.flatnonzero(wanted), np.flatnonzero(~wanted)
    if not len(outside) or not len(inside):
        return np.ones(len(points), bool)
    for part in in_parts(outside):
        coherence = abs(atoms[:, part].conj().T @ atoms[:, inside]) / len(atoms)
        gaps = np.linalg.norm(points[part] - points[inside[coherence.argmax(axis=1)]], axis=1)
        keep[part] = (coherence.max(axis=1) < ALIAS_COHERENCE) | (gaps < beamwidth)
    return keep
