"""Spectra over a grid of directions: making them from matrices, and picking their peaks."""

from functools import cached_property

import numpy as np

from streamdoa.arrays.region import mark_inside
from streamdoa.kernels import lanes
from streamdoa.kernels.compiled import bind, lean_kernel
from streamdoa.kernels.lanes import Array
from streamdoa.live.base import Search
from streamdoa.live.cl_ccd import OUTSIDER_HANDICAP
from streamdoa.live.lags import Lags, add_pair, make_lags, scan

FINE_SPACING, FINE_POINTS = 0.05, 1500
"""In beamwidths, unless that would take more points than this."""
ALIAS_COHERENCE = 0.9
"""Two distant points whose atoms are this alike cannot be told apart."""
_NEIGHBOURS = {1: 2, 2: 6, 3: 6}
"""By the array's rank."""
_FARTHEST_NEIGHBOUR = 1.6
"""In grid spacings. A point on the edge has fewer neighbours, not farther ones."""
_ORDER = 1e-13
_ROWS_AT_ONCE = 256


def in_parts(rows: Array) -> list[Array]:
    """Few enough rows at a time to compare each with a whole grid."""
    return np.split(rows, range(_ROWS_AT_ONCE, len(rows), _ROWS_AT_ONCE))


class Grid:
    """`points` are cosines, and `wanted` marks those in the region."""

    def __init__(self, search: Search, points: Array, wanted: Array) -> None:
        self._search, self.points, self.wanted = search, points, wanted
        self.preference = np.where(wanted, 1, 1 / OUTSIDER_HANDICAP)
        count = min(_NEIGHBOURS[search.region.rank], len(points) - 1)
        # Many points are equally far. The earlier ones count as nearer, whatever the rounding.
        squares = (points**2).sum(axis=1) + _ORDER * np.arange(len(points))
        nearest = np.concatenate(
            [
                np.argpartition(squares - 2 * part @ points.T, count, axis=1)[:, : count + 1].copy()
                for part in in_parts(points)
            ]
        )
        gaps = np.linalg.norm(points[nearest] - points[:, None], axis=2)
        self.spacing = float(np.median(np.sort(gaps, axis=1)[:, 1]))
        own = np.arange(len(points))[:, None]
        self.neighbours = np.where(gaps < _FARTHEST_NEIGHBOUR * self.spacing, nearest, own)

    @cached_property
    def atoms(self) -> Array:
        """On narrowband input, shape (sensors, points)."""
        window = self._search.window
        return np.asarray(window.response.steer(self.points, window.wavenumbers)[0])

    def peaks(self, spectrum: Array, most: int) -> Array:
        """The highest peaks' indices, best first. Of two aliases, the one in the region leads."""
        heights = spectrum - spectrum.min()
        found = np.flatnonzero((heights >= heights[self.neighbours].max(axis=1)) & (heights > 0))
        return found[np.argsort(-heights[found] * self.preference[found], kind="stable")[:most]]


def fine_grid(search: Search) -> Grid:
    """For methods whose peaks are narrower than a beam. It is never coarser than the search's own."""
    rank = search.region.rank
    finest = {1: 2 / FINE_POINTS, 2: (np.pi / FINE_POINTS) ** 0.5, 3: (4 * np.pi / FINE_POINTS) ** 0.5}[rank]
    points = search.window.response.grid(max(FINE_SPACING * min(search.beamwidth, 1), finest))
    if len(points) < len(search.grid):
        points = search.grid
    return Grid(search, points, mark_inside(search.region, points))


class Scanner:
    """Gives a^H M a at each point of a grid, summed over bands.

    The caller fills the lower triangle of `matrices`, which is laid out as the covariance is.
    """

    def __init__(self, search: Search, grid: Grid) -> None:
        window = search.window
        self.matrices = lanes.zeros(window.statistics.covariance.shape, window.statistics.covariance.dtype)
        self._grid, self._scores, self._by_lags = grid, np.zeros(len(grid.points)), None
        if not search.narrowband:
            lags = make_lags(window.response, window.wavenumbers, grid.points)
            self._by_lags = bind(_scan_matrices, self.matrices, lags, self._scores)

    def __call__(self) -> Array:
        if self._by_lags:
            self._by_lags()
            return self._scores
        atoms, lower = self._grid.atoms, self.matrices[0]
        return np.asarray(np.vecdot(atoms.T, atoms.T @ (np.tril(lower) + np.tril(lower, -1)).T).real)


@lean_kernel
def _scan_matrices(matrices: Array, lags: Lags, scores: Array) -> None:
    bands, sensors, _ = matrices.shape
    for band in range(bands):
        for i in range(sensors):
            for j in range(i + 1):
                add_pair(lags, band, i, j, +matrices[band, i, j])
    scan(lags, lags.atoms, scores)
