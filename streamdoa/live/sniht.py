"""SNIHT with the (1, 1) norm, on the window's snapshots, with a support that leaves the grid.

It fits Y = A X + R, minimising the sum of |r|. The gradient is psi(R), each entry's complex sign, so
no sample counts for more than any other, however large. All bands share the support. An iteration
steps X along A^H psi, each snapshot by its own step size, and moves the directions downhill too.

Thresholding alone would seldom let a newcomer displace a settled row of X. So the best row of
A^H psi outside the support gets a free slot, and is iterated before it is compared with the others.
"""

import math
from typing import cast

import numpy as np

from streamdoa.covariance.wideband import WidebandWindow
from streamdoa.kernels import lanes
from streamdoa.kernels.compiled import bind
from streamdoa.kernels.lanes import Array
from streamdoa.live.base import Search
from streamdoa.live.grids import Grid, Scanner
from streamdoa.live.placing import PlacingEstimator
from streamdoa.live.robust import Fit, descend, level_snapshots, move, mute_outliers, sign_covariance
from streamdoa.live.snapshots import SnapshotRing

LONGEST_STEP = 0.3
"""In beamwidths."""
NEW_SNAPSHOT_STEPS = 2
"""The steps that a new snapshot's signals take by themselves, to catch up with the others."""


class Sniht(PlacingEstimator):
    """What audio and IQ share."""

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        model, self._ring = self.model, SnapshotRing(search.window)
        shape, slots = self._ring.vectors.shape, len(model.directions)
        complex_kind, real_kind = model.atoms.dtype, model.noise.dtype
        self._fit = fit = Fit(
            lanes.zeros(shape, complex_kind),
            lanes.zeros(shape[:2], real_kind),
            lanes.zeros((*shape[:2], slots), complex_kind),
            lanes.zeros(shape, complex_kind),
            lanes.zeros(shape[2], real_kind),
            lanes.zeros((slots, shape[2]), complex_kind),
            lanes.zeros((slots, shape[2]), real_kind),
            lanes.zeros((slots, 3), real_kind),
            lanes.zeros((slots, 3), real_kind),
            lanes.zeros(slots, real_kind),
            lanes.zeros(slots, real_kind),
            np.zeros((slots, 3)),
            np.ones(1),
        )
        self._grid = Grid(search, search.grid, search.wanted)
        self._scanner = Scanner(search, self._grid)
        self._energies = np.zeros(slots)
        self._descend = bind(descend, model, search.window.statistics, fit, then=(0, 0))
        self._move = bind(
            move, model, fit, search.region.rank, LONGEST_STEP * search.beamwidth, self._energies
        )
        self._signs = bind(sign_covariance, fit, self._scanner.matrices)

    def reset(self) -> None:
        super().reset()
        self._ring.clear()
        self._fit.weights[...] = 0

    def _catch_up(self, place: slice) -> None:
        self._fit.signals[:, place] = 0
        self._fit.strides[:] = 0
        for _ in range(NEW_SNAPSHOT_STEPS):
            self._descend(place.start, place.stop)

    def _iterate(self) -> float:
        """Returns the longest step that a direction took."""
        self._descend(0, self._fit.weights.shape[1])
        moved = self._move()
        for slot in np.flatnonzero(self.model.directions["used"]).tolist():
            self._aim(slot)
        return moved

    def _gradient(self) -> Array:
        """The energy of each row of A^H psi."""
        self._signs()
        return self._scanner()

    def _admit(self, point: int) -> None:
        directions = self.model.directions
        slot = int(directions["used"].argmin())
        directions["used"][slot], directions["cosines"][slot] = True, self._grid.points[point]
        self._fit.signals[:, :, slot] = 0
        self._fit.strides[slot] = 0
        self._aim(slot)


class WidebandSniht(Sniht):
    """Two iterations an update. Newcomers get ballots at once, and the threshold comes in the next update.

    The frames vote with the window's newest snapshots, and a click would outvote any talker. So this
    mutes their outliers in place.
    """

    NEWCOMERS, ITERATIONS = 2, 2
    EMPHASIS = 5.0
    KNEE = 0.5
    """As a share of a typical entry of Y."""
    TWINS, WIDEST_TWINS = 0.4, 0.25
    """In beamwidths, and in cosines."""

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        coherence = (abs(search.window.noise) ** 2).mean(axis=(1, 2))
        # Where noise is alike at all sensors, as in the low bands of a room, it passes for a source.
        emphasis = lanes.pack(1 / (1 + self.EMPHASIS * coherence) ** 2)
        self._level = bind(
            level_snapshots, self._ring.vectors, self._ring.weights, emphasis, self._fit, then=(0, 0)
        )
        self._mute = bind(
            mute_outliers,
            cast(WidebandWindow, search.window).snapshots.vectors,
            self._fit.trust,
            _headroom(search),
        )
        self._fit.knee[0] = self.KNEE
        # A fit on half as many atoms as sensors, or more, is not unique.
        self._kept = min(search.slots - self.NEWCOMERS, max((len(self.model.positions) - 1) // 2, 1))
        self._twins = min(self.TWINS * search.beamwidth, self.WIDEST_TWINS)
        self.iterations = self.ITERATIONS

    def skip(self) -> None:
        self._mute()
        place = self._ring.take()
        self._level(place.start, place.stop)
        self._catch_up(place)

    def update(self) -> None:
        self.skip()
        self._iterate()
        self._threshold()
        self._iterate()
        directions, points = self.model.directions, self._grid.points
        peaks = self._grid.peaks(self._gradient(), self.search.slots)
        gaps = np.linalg.norm(points[peaks, None] - directions["cosines"][directions["used"]], axis=2)
        for point in peaks[(gaps > self._twins).all(axis=1)][: self.NEWCOMERS]:
            self._admit(point)

    def _threshold(self) -> None:
        """Keep the largest rows, but no twin of a larger one."""
        directions = self.model.directions
        cosines = directions["cosines"].tolist()
        kept: list[int] = []
        for slot in np.argsort(-self._energies, kind="stable").tolist():
            apart = all(math.dist(cosines[slot], cosines[other]) > self._twins for other in kept)
            if self._energies[slot] > 0 and apart and len(kept) < self._kept:
                kept.append(slot)
        directions["used"] = False
        directions["used"][kept] = True


def _headroom(search: Search) -> float:
    """How far a source's largest entry may stand above its second. 0 for sensors that all hear alike."""
    response = search.window.response
    if response.even:
        return 0.0
    sizes = np.sort(abs(response.steer(search.grid, search.window.wavenumbers[:: lanes.WIDTH // 2])), axis=1)
    return float(np.quantile(sizes[:, -1] / (sizes[:, -2] + 1e-3), 0.95))
