"""From the fits of the last few stretches to the fault that explains them best, if any does.

A fault is named when undoing it raises the fit by a good share, and for most starts. A bad room lowers
every trial's fit alike, and so accuses nobody. `python -m tools.wiring` measures the thresholds' effect.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from streamdoa.health.faults import Fault
from streamdoa.health.fits import Fitter, Trials
from streamdoa.health.starts import TINY
from streamdoa.kernels.lanes import Array

KEPT, LEAST = 5, 2
"""Stretches: how many are weighed together, and the fewest that can accuse."""
LEAST_GAIN = 0.04
"""A share of the fit. On well-wired arrays, real and simulated, the best trial gains less than this."""
LEAST_ROUGH_GAIN = 0.3
"""For a body, whose response lags only roughly model, and for up to three sensors, which tell little."""
SCORE_FACTOR = 1.5
"""Times the least gain: the least score."""
LEAST_STEADINESS = 3.0
"""The gain in its own standard errors, from how it varies among the starts."""
ECHO_WEIGHT, MOST_ECHO = 0.5, 0.2
"""A score is the gain plus this much of the echoes' evidence, which is bounded: a room may have no echo."""
TIE = 0.02
"""Scores this close do not tell two faults apart."""
NEWS = 0.1
"""A gain in one stretch that makes the earlier ones, which did not show it, out of date."""
CLEAR, MISFIT = 0.55, 0.6
"""If pairs alone reach the first share of a perfect fit, one direction should reach the second of that."""
DRIFT_STRETCHES, DRIFT_TICKS, DRIFT_SCATTER = 3, 4.0, 0.15
"""A delay drifts if over so many stretches it changes by so many ticks, and strays by this share at most."""


class Stretch(NamedTuple):
    """What one stretch says. The fits are for each start.

    weight: a perfect fit. leeway: see `Lags`.
    best: of all the trials' sums.
    bound: see `Fitter.correlate`. delay: see `impossible_delay`, but in seconds.
    """

    seconds: float
    weight: float
    leeway: float
    bound: float
    given: Array
    fits: Trials
    best: float
    echoes: Callable[[], Trials]
    delay: tuple[tuple[int, ...], float] | None

    @property
    def blameless(self) -> bool:
        """Whether the channels as given fit about as well as any trial, and not badly."""
        fit = self.given.sum()
        return bool(not self.delay and fit > max(self.best * (1 - LEAST_GAIN / 2), MISFIT * self.bound))


class _Pooled(NamedTuple):
    """Over the current stretches. Rows: the swaps, each group inverted, each group late.

    delays, paces: of each group, at the newest stretch. The pace is 0 unless it drifts.
    """

    gains: Array
    scores: Array
    steadiness: Array
    totals: Array
    delays: Array
    paces: Array


class Verdict:
    """On one run of channels. `in_doubt` says that the next stretch should be heard without a rest."""

    def __init__(self, fitter: Fitter, channels: tuple[int, ...], even: bool) -> None:
        self._fitter, self._channels = fitter, channels
        self._rough = not even or len(channels) <= 3
        self._stretches: deque[Stretch] = deque(maxlen=KEPT)
        self._current: list[Stretch] = []
        """Those that are not out of date."""
        self._trial: int | None = None
        """The standing fault's row."""
        self.fault: Fault | None = None
        self.in_doubt = False
        self.score = 0.0

    def add(self, stretch: Stretch) -> None:
        self._current = [stretch] if self._is_news(stretch) else [*self._current, stretch][-KEPT:]
        self._stretches.append(stretch)
        if not self.fault and all(stretch.blameless for stretch in self._current):
            self.in_doubt = False
            return
        old, found = self.fault, self._impossible() or self._best_trial()
        # A drift passes through every delay, and the status should not change with each stretch.
        drifts_on = old and found and (old.kind, found.kind) == ("drifting", "late")
        if len(self._current) >= LEAST and found != old and not drifts_on:
            self.fault = found
        unsure = self.in_doubt or bool(found or self.fault)
        self.in_doubt = unsure and len(self._current) < KEPT

    def _is_news(self, stretch: Stretch) -> bool:
        """Whether it shows a fault where there was none, or plainly none where there was one."""
        if self.in_doubt and len(self._current) < LEAST:
            return False
        if self.fault:
            return stretch.blameless and stretch.bound > CLEAR * stretch.weight
        return bool((stretch.given.sum() < (1 - NEWS) * stretch.best or stretch.delay) and not self.in_doubt)

    def _impossible(self) -> Fault | None:
        """A delay beyond any sound's, of the same channels in two stretches."""
        recent = [stretch.delay for stretch in self._current if stretch.delay]
        self.in_doubt = bool(recent)
        if not recent or sum(group == recent[-1][0] for group, _ in recent) < LEAST:
            return None
        group, delay = recent[-1]
        history = [(s.seconds, s.delay[1]) for s in self._stretches if s.delay and s.delay[0] == group]
        times, delays = np.array(history).T
        self._trial, self.score = None, 1.0
        # Two talkers' lags differ by up to two crossings without any drift.
        return self._delayed(group, delay, _paces(times, delays[None], 2 * self._fitter.lags.crossing)[0])

    def _pool(self) -> _Pooled:
        stretches, lags = self._stretches, self._fitter.lags
        old = len(stretches) - len(self._current)
        given = np.stack([stretch.given for stretch in stretches])
        swaps, groups = (np.stack(parts, -2) for parts in zip(*(s.fits for s in stretches), strict=True))
        echo_swaps, echo_groups = (
            np.stack(parts, -1) for parts in zip(*(s.echoes() for s in stretches), strict=True)
        )
        # Each group's shift: the best for all stretches, or each stretch's own if those lie on a line.
        sums = groups @ np.ones(given.shape[1], np.float32)
        sums += ECHO_WEIGHT * echo_groups * sums.max(axis=(0, 1))
        sums[:, 0] = given.sum(axis=1)
        own, common = sums.argmax(axis=1), 1 + sums[:, 1:, old:].sum(axis=-1).argmax(axis=1)
        times, delays = np.array([stretch.seconds for stretch in stretches]), lags.shifts * lags.tick
        paces = _paces(times, delays[own], DRIFT_TICKS * lags.tick)
        shifts = np.where(paces[:, None] != 0, own, common[:, None])
        late = np.arange(len(groups))[:, None], shifts, np.arange(len(stretches))

        fits = np.concatenate([swaps, groups[:, 0], np.where(shifts[..., None], groups[late], given)])
        echoes = np.concatenate([echo_swaps, echo_groups[:, 0], np.where(shifts, echo_groups[late], 0)])
        fits, given = fits[:, old:].reshape(len(fits), -1), given[old:].ravel()
        rises, totals = fits - given, np.maximum(fits.sum(axis=1), max(given.sum(), TINY))
        gains = rises.sum(axis=1) / totals
        errors = np.linalg.norm(rises - gains[:, None] * np.maximum(fits, given), axis=1)
        scores = gains + ECHO_WEIGHT * np.clip(echoes[:, old:].mean(axis=1), -MOST_ECHO, MOST_ECHO)
        return _Pooled(
            gains, scores, rises.sum(axis=1) / (errors + TINY), totals, delays[shifts[:, -1]], paces
        )

    def _best_trial(self) -> Fault | None:
        pooled, standing = self._pool(), self._trial
        ranks = pooled.scores.copy()
        ranks[-len(pooled.delays) :] -= TIE  # a delay can be chosen to fit, so it loses a tie
        trial = int(ranks.argmax())
        if standing is not None and ranks[standing] > ranks[trial] - TIE:
            trial = standing
        weight, leeway, bound = np.sum([(s.weight, s.leeway, s.bound) for s in self._current], axis=0)
        least = max(LEAST_ROUGH_GAIN if self._rough else LEAST_GAIN, leeway / weight)
        self._trial, self.score = None, float(pooled.scores[trial])
        if not self._rough and bound > CLEAR * weight and pooled.totals.max() < MISFIT * bound:
            return Fault("misfit", self._channels, self._channels)
        evidence = min(
            pooled.gains[trial] / least,
            self.score / (SCORE_FACTOR * least),
            pooled.steadiness[trial] / LEAST_STEADINESS,
        )
        self.in_doubt = self.in_doubt or bool(evidence > 0.5)
        # A standing fault needs only half, so that the status does not flicker.
        if evidence < (0.5 if trial == standing else 1):
            return None
        self._trial = trial if len(self._current) >= LEAST else None
        return self._fault_of(trial, pooled)

    def _fault_of(self, trial: int, pooled: _Pooled) -> Fault:
        swaps, groups = self._fitter.swaps, self._fitter.groups
        if trial < len(swaps):
            twins = self._fitter.twins(trial)
            trial = int(twins.argmax())
            ties = np.flatnonzero(twins | (pooled.scores[: len(swaps)] > self.score - TIE)).tolist()
            alike = tuple(self._named(swaps[tie]) for tie in ties if tie != trial)
            return Fault("swapped", self._named(swaps[trial]), self._channels, alike=alike)
        is_late, row = divmod(trial - len(swaps), len(groups))
        fault = self._delayed(groups[row], float(pooled.delays[row]), float(pooled.paces[row]))
        return fault if is_late else Fault("inverted", fault.channels, self._channels)

    def _delayed(self, group: tuple[int, ...], delay: float, pace: float) -> Fault:
        """That some lag is the same as that the rest lead. The fewer are blamed, or else the last."""
        sign, count = 1, len(self._channels)
        if (2 * len(group), 0 in group) > (count, False):
            sign, group = -1, tuple(sensor for sensor in range(count) if sensor not in group)
        return Fault(
            "drifting" if pace else "late", self._named(group), self._channels, sign * (pace or delay)
        )

    def _named(self, sensors: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(self._channels[sensor] for sensor in sensors)


def _paces(times: Array, delays: Array, least_change: float) -> Array:
    """How fast each row of `delays` changes, or 0 where it does not follow a line."""
    if len(times) < DRIFT_STRETCHES:
        return np.zeros(len(delays))
    times = times - times.mean()
    paces = delays @ times / (times @ times)
    scatter = (delays - paces[:, None] * times).std(axis=1)
    change = abs(paces) * (times[-1] - times[0])
    return np.where((change >= least_change) & (scatter <= DRIFT_SCATTER * change), paces, 0.0)
