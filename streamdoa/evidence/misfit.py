"""Noticing that the estimator's directions do not explain an IQ signal, and saying what does."""

import math

import numpy as np

from streamdoa.covariance.bursts import Burst
from streamdoa.covariance.narrowband import LOAD, NarrowbandWindow
from streamdoa.kernels.compiled import bind, lean_kernel
from streamdoa.kernels.lanes import Array
from streamdoa.live.algebra import inner, multiply
from streamdoa.live.base import Search
from streamdoa.live.counting import count_sources, whitener
from streamdoa.live.model import Model
from streamdoa.live.multipath import Explanation, RayFinder
from streamdoa.live.rays import Signals

LEAST_COUNT, LEAST_COUNT_A_SENSOR = 16, 2
"""In fewer snapshots, separate emitters can seem coherent."""
SURPRISE_MARGIN = 3.0
"""The root of the surprise exceeds that of the sensors' count by this in about one window of a million."""
STILL, NEW = 0.003, 0.2
"""As the sine of the angle that the signals have turned by. Below the first, the last fit stands. Beyond the
second, the rays are sought afresh."""
FIT_PERIOD_S = 0.03
SEARCH_PERIODS_S = 0.25, 2.0
"""A search may have missed, so it is repeated: at first soon, then ever less often, and whenever
the signals have become twice as clear."""
WRONG_PHASES, MOSTLY_PHASE = 0.04, 5.0
"""A misfit of 12 degrees a sensor, and this many times the levels'. Most reflections upset both alike."""
SURE_OF_RAYS = 2.0
"""In nats. With this much evidence for more rays, the phases are not blamed."""
RANDOM_PHASES_A_SENSOR, HOPELESS = 0.025, 0.5
"""Random phases can leave as little as the first, and no direction is reported beyond either."""
POOR = 0.15

PHASES = (
    "The receivers' phases fit no direction, so bearings are missing or wrong. Check that the channels are "
    "coherent and in the geometry's order, and run `streamdoa calibrate`."
)
NO_FIT = (
    "A signal fits no direction well, so its bearing is rough or missing. It may come by many paths, there "
    "may be more signals than can be resolved, or the array may need `streamdoa calibrate`."
)


class Examiner:
    """Watches a window and its model. `examine` returns None while the model explains the window."""

    def __init__(self, search: Search, window: NarrowbandWindow, model: Model, step_s: float) -> None:
        self._window, self._model, self._step_s = window, model, step_s
        self._finder, self._whitener = RayFinder(search), whitener(window.noise[0])
        sensors = len(window.positions)
        self._least_count = max(LEAST_COUNT, LEAST_COUNT_A_SENSOR * sensors)
        self._bar = (math.sqrt(sensors) + SURPRISE_MARGIN) ** 2
        self._surprise = bind(surprise, model, window.statistics.covariance[0], then=(0.0,))
        self._since_fit = self._since_search = math.inf
        self._patience = self._chance = 0.0
        self._fitted = self._searched = self.basis = np.zeros((sensors, 0), complex)
        """`basis` spans the signals, whitened."""
        self._last: Explanation | None = None
        self._energy = 1.0
        self.fault: str | None = None
        self.hopeless = False

    def suspects(self, needed: float) -> bool:
        """Whether a direction of at least this gain leaves more than chance would. Call it in each step."""
        self._since_fit += self._step_s
        self._since_search += self._step_s
        count = self._window.count
        return count >= self._least_count and count * self._surprise(needed) > self._bar

    def count_signals(self) -> int:
        """Signals that are not coherent with each other."""
        return count_sources(np.linalg.eigvalsh(self._whitened()), self._window.count)

    def _whitened(self) -> Array:
        return np.asarray(self._whitener @ self._window.statistics.covariance[0] @ self._whitener)

    def examine(self, directions: Array) -> Explanation | None:
        """Fit rays to the signals, of which there are no more than `directions`, given strongest first."""
        values, vectors = np.linalg.eigh(self._whitened())
        count = min(count_sources(values, self._window.count), len(directions))
        if not 0 < count < len(values) - 1:
            return None
        noise, self.basis = values[:-count].mean(), vectors[:, -count:]
        factor = self.basis * np.sqrt(values[-count:] - noise)
        noise = max(noise - self._window.load, 0.0) + LOAD  # unequal levels are what the rays are to explain
        signals = Signals(factor, self._whitener, _scatter(factor, noise, self._window.count))
        chance = math.sqrt(len(values) * signals.scatter / signals.energy)
        is_new = _turn(factor, self._searched) > NEW + chance
        moved = _turn(factor, self._fitted) > STILL and self._since_fit > FIT_PERIOD_S
        due = self._since_search > self._patience or chance < self._chance / 2
        if is_new or moved or due or self._last is None:
            self._last = self._finder.explain(signals, directions[:count], afresh=is_new or due)
            self.fault, self.hopeless = diagnose(signals, self._last, self._window.response.even)
            self._fitted, self._since_fit, self._energy = self.basis, 0.0, signals.energy
            if is_new or due:
                soonest, latest = SEARCH_PERIODS_S
                self._patience = soonest if is_new else min(2 * self._patience, latest)
                self._searched, self._since_search, self._chance = self.basis, 0.0, chance
        emitters = self._last.emitters
        return self._last._replace(
            emitters=emitters._replace(powers=emitters.powers * signals.energy / self._energy)
        )

    def gains_beside(self, atoms: Array) -> Array:
        """The gain that each atom, a row, has left once the signals are taken out."""
        whitened, basis = self._whitened(), self.basis
        rest = self._whitener @ atoms.T
        rest -= basis @ (basis.conj().T @ rest)
        noise = (whitened.trace() - np.vdot(basis, whitened @ basis)).real / (len(basis) - basis.shape[1])
        heard = (rest.conj() * (whitened @ rest)).real.sum(axis=0)
        ratios = np.maximum(heard / (noise * (abs(rest) ** 2).sum(axis=0) + 1e-30), 1)
        return np.asarray(ratios - 1 - np.log(ratios))


def _scatter(factor: Array, noise: float, count: float) -> float:
    """The variance of an entry of the strongest signal, found from `count` snapshots."""
    return float(noise * (1 + noise / np.linalg.norm(factor[:, -1]) ** 2) / count)


def signals_of(burst: Burst) -> Signals:
    return Signals(burst.factor, burst.whitener, _scatter(burst.factor, 1.0, burst.snapshots))


def diagnose(signals: Signals, found: Explanation, even: bool) -> tuple[str | None, bool]:
    """What is wrong, if anything, and whether that leaves no bearing worth reporting."""
    best, plain = (fit.misfit * (1 - 1 / fit.excess) for fit in (found.best, found.plain))
    levels = np.linalg.norm(np.linalg.solve(signals.whitener, signals.factor), axis=1)
    uneven = levels.var() / (levels**2).mean()
    by_paths = found.best.evidence - found.plain.evidence > SURE_OF_RAYS
    if even and not by_paths and plain - uneven > max(WRONG_PHASES, MOSTLY_PHASE * uneven):
        return PHASES, plain > min(RANDOM_PHASES_A_SENSOR * len(levels), HOPELESS)
    return NO_FIT if best > POOR else None, best > HOPELESS


def _turn(factor: Array, basis: Array) -> float:
    """The root of the share of the signals that lies outside an earlier basis."""
    if factor.shape != basis.shape:
        return math.inf
    return float(np.linalg.norm(factor - basis @ (basis.conj().T @ factor)) / np.linalg.norm(factor))


@lean_kernel
def surprise(model: Model, covariance: Array, needed: float) -> float:
    """The largest score, a snapshot, of a test that a direction's beam is correlated with nothing else.

    If the model is right, S T a is a multiple of a. The rest, measured by T and times the count of snapshots,
    is then a gamma variate with as many degrees as there are other sensors.
    """
    image, heard, back, worst = model.vectors[0], model.vectors[1], model.vectors[2], 0.0
    for slot in range(len(model.directions)):
        if model.directions[slot].used and model.directions[slot].gain >= needed:
            atom = model.atoms[slot, 0]
            multiply(model.inverse[0], atom, image)
            multiply(covariance, image, heard)
            multiply(model.inverse[0], heard, back)
            q, p = inner(atom, image), inner(image, heard)
            worst = max(worst, inner(heard, back) / p - p / q)
    return worst
