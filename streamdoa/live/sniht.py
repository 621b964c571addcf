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

from streamdoa.covariance.narrowband import LEVEL_MEMORY, LEVEL_PRIOR, LOAD, NarrowbandWindow
from streamdoa.covariance.wideband import WidebandWindow
from streamdoa.kernels import lanes
from streamdoa.kernels.compiled import bind
from streamdoa.kernels.lanes import Array
from streamdoa.live import trial
from streamdoa.live.base import Search
from streamdoa.live.grids import Grid, Scanner
from streamdoa.live.placing import Assessor, PlacingEstimator
from streamdoa.live.robust import Fit, descend, level_snapshots, move, mute_outliers, sign_covariance
from streamdoa.live.snapshots import SnapshotRing

LONGEST_STEP, AT_REST = 0.3, 0.01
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


class NarrowbandSniht(Sniht):
    """Iterates until the directions rest, and admits newcomers while they are significant.

    Gains, powers and the sensors' levels all come from snapshots whose outliers are cut down to size.
    """

    MOST_ITERATIONS, ITERATIONS_A_SWEEP = 24, 6
    TOLERANCE = 0.05
    """The relative change of a row of X at which it has settled."""
    LEAST_RESIDUAL = 0.03
    """As a share of the signal. Smaller residuals are errors of the model more than noise."""
    LEVEL_SHARE = 0.15
    """A row with less of the largest one's energy may be unequal gains in disguise, so it sets none."""
    KNEE, OUTLIER = 1.0, 2.5
    """In median residuals."""

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._window = window = cast(NarrowbandWindow, search.window)
        self._cleaned = window.statistics._replace(covariance=window.noise.copy(), weights=np.ones(1))
        self._assess = Assessor(search, self.model, self._cleaned)
        self._kept = min(search.slots, len(window.positions) - 1)
        self._newest = slice(0, 0)
        self._log_levels, self._seen = np.zeros(len(window.positions)), LEVEL_PRIOR

    def skip(self) -> None:
        place, fit = self._ring.take(), self._fit
        fit.weights[...] = self._ring.weights
        fit.snapshots[0] = self._ring.vectors[0] * (self._window.corrections / np.exp(self._log_levels))
        if fit.weights.any() and not self.model.directions["used"].any():
            fit.knee[0] = self.KNEE * self._typical(fit.snapshots)
        self._catch_up(place)
        self._newest = place

    def update(self) -> None:
        self.skip()
        directions, count = self.model.directions, int(self._ring.weights.sum())
        if not count:
            directions["used"], self.iterations = False, 0
            return
        least_gain = self.search.least_gain(count)
        if least_gain > trial.OUT_OF_REACH:
            self._settle(count, trial.TRIAL_GAIN, trial.most_on_trial(self.model))
            trial.dismiss(self.search, self.model, count, lambda: self._refit(count))
            self._weigh(count, least_gain)
        else:
            self._settle(count, least_gain, self._kept)
        # Only a support that has settled on this window says anything about the gains.
        if self.iterations < self.MOST_ITERATIONS:
            self._follow_levels(self._newest)

    def _iterate(self) -> float:
        moved = super()._iterate()
        self._fit.knee[0] = self.KNEE * self._typical(self._fit.residuals)
        return moved

    def _settle(self, count: int, least_gain: float, most: int) -> None:
        directions = self.model.directions
        self.iterations = admitted = 0
        while self.iterations < self.MOST_ITERATIONS:
            self.iterations += 1
            moved = self._iterate()
            settled = (self._fit.changes <= self.TOLERANCE**2 * self._fit.energies).all()
            if (
                not (settled and moved < AT_REST * self.search.beamwidth)
                and self.iterations % self.ITERATIONS_A_SWEEP
            ):
                continue
            self._weigh(count, least_gain)
            room = max(admitted, directions["used"].sum()) < most
            if not (room and self.iterations < self.MOST_ITERATIONS and self._offer(least_gain)):
                break
            admitted += 1

    def _refit(self, count: int) -> None:
        for _ in range(self.ITERATIONS_A_SWEEP):
            self._iterate()
        self._weigh(count, trial.TRIAL_GAIN)

    def _follow_levels(self, place: slice) -> None:
        """Move the receivers' gains downhill too, or their differences would pass for sources."""
        strong = self.model.directions["used"] & (self._energies >= self.LEVEL_SHARE * self._energies.max())
        fitted = self._fit.signals[0, place][:, strong] @ self.model.atoms[strong, 0]
        residuals = self._fit.snapshots[0, place] - fitted
        trust = 1 / np.maximum(abs(residuals), self._fit.knee[0])
        if fitted.any():
            # An error that all sensors share belongs to the signals, which are still catching up.
            energies = abs(fitted) ** 2
            residuals -= fitted * (np.vdot(fitted, residuals * trust).real / (energies * trust).sum())
            pulls = (fitted.conj() * residuals * trust).real.sum(axis=0) / trust.mean(axis=0)
            self._seen = min(self._seen + len(fitted), LEVEL_MEMORY)
            self._log_levels += (pulls - pulls.mean()) / (energies.mean() * self._seen)

    def _typical(self, values: Array) -> float:
        """The median size of an entry."""
        held = self._fit.weights[0] > 0
        signal = np.median(abs(self._fit.snapshots[0, held]).max(axis=1))
        return float(max(np.median(abs(values[0, held])), self.LEAST_RESIDUAL * signal))

    def _weigh(self, count: int, least_gain: float) -> None:
        """Assess the support on the fit plus the clipped residuals."""
        fit, window = self._fit, self._window
        limit, residuals = self.OUTLIER / self.KNEE * fit.knee[0], fit.residuals[0]
        cleaned = fit.snapshots[0] - residuals * (1 - limit / np.maximum(abs(residuals), limit))
        covariance = cleaned.T @ cleaned.conj() / count
        power = covariance.trace().real / len(covariance)
        self._cleaned.covariance[0] = covariance / power + LOAD * window.noise[0]
        self._assess(least_gain)
        # The tracker will scale these by the whole window's count and power, outliers included.
        self.model.powers[...] *= power / (window.power or power)
        self.model.directions["sharpness"] *= count / window.count

    def _offer(self, least_gain: float) -> bool:
        """Admit the largest row of the gradient, among those whose gain would be significant."""
        atoms = self._grid.atoms
        images = self.model.inverse[0] @ atoms
        p = np.vecdot(images.T, (self._cleaned.covariance[0] @ images).T).real
        ratio = np.maximum(p / np.vecdot(atoms.T, images.T).real, 1)
        significant = ratio - 1 - np.log(ratio) > least_gain
        if not significant.any():
            return False
        gradient = self._gradient()
        scores = (gradient - gradient.min()) * self._grid.preference
        self._admit(int(np.where(significant, scores, -1).argmax()))
        return True
