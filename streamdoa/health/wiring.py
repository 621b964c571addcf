"""Watches audio for swapped, inverted, late and drifting channels, blindly and at next to no cost.

It gathers a stretch of about two seconds, and judges it over the following steps, a little in each. Once the
verdict is settled it rests between stretches.
"""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from streamdoa.arrays.response import Corrections
from streamdoa.health import delays
from streamdoa.health.faults import Fault, reconcile
from streamdoa.health.fits import Fitter
from streamdoa.health.lags import DETOUR, Lags
from streamdoa.health.starts import STARTS, cut_frames, find_starts, measure_starts
from streamdoa.health.verdict import LEAST, Stretch, Verdict
from streamdoa.kernels.lanes import Array
from streamdoa.planning.bands import make_taper
from streamdoa.planning.plan import Plan

STRETCH_FRAMES = 60
"""Five stretches, and judging the last, take under ten seconds."""
MOST_BINS = 160
"""From the band's start: to 5.3 kHz by default. Speech has little above, and housings scatter it."""
LEAST_BINS = 24
"""An array too wide for this many is not watched."""
RUN, RUN_STRIDE = 8, 6
"""A larger array is judged in overlapping runs of channels, so that the cost grows only as their number."""
FIRST_STRETCHES, REST_STRETCHES = 5, 3
"""Unless they fit well, the first lively ones are all heard. A rest and two more take under ten seconds."""
LIVELY_RISE = 2.0
"""A stretch in which no start is this many times its past is steady sound, or none."""
CHANCE = 2.7
"""In roots of a start's summed squared weights: unrelated channels' bound, about 2.25, seldom reaches it."""
LEAST_WEIGHT = 4.0
"""In bins, for each start. A tone has less, and fits too many wirings."""
SLACK = 0.0125
"""Of the bound, for each sensor. Once the wiring has been searched, a stretch that fits so well is not."""


class _Run:
    """Judges a few channels."""

    def __init__(self, plan: Plan, sensors: Array, lags: Lags, correct: Corrections) -> None:
        assert plan.bands
        response, bands = plan.response.of(sensors), plan.bands
        self._sensors, self._first, self._rate = sensors, bands.first, plan.sample_rate
        self._fitter = Fitter(response, plan.speed, lags)
        self._taper = make_taper(bands.size)
        self._corrections = correct(lags.frequencies)[sensors].astype(np.complex64)
        fine = np.fft.rfftfreq(delays.FRAMES * bands.size, 1 / plan.sample_rate)
        band = (fine >= bands.bins_hz[0]) & (fine <= bands.bins_hz[:MOST_BINS][-1])
        self._fine_corrections = (correct(fine)[sensors] * band).astype(np.complex64)
        self._longest = lags.crossing * (DETOUR if response.even else 1) * plan.sample_rate + 1
        channels = tuple(plan.array.channels[sensor] for sensor in sensors)
        self.verdict = Verdict(self._fitter, channels, response.even)
        self._fitted = False
        self.heard = 0
        """How many stretches have been searched."""

    @property
    def proved(self) -> bool:
        """Whether the wiring has been searched, and the last stretch fitted well."""
        return self._fitted and self.heard >= LEAST and not (self.verdict.in_doubt or self.verdict.fault)

    def judge(self, frames: Array, piece: Array, seconds: float) -> Iterator[None]:
        """Yields whenever it has done a step's share of the work."""
        fitter = self._fitter
        starts = measure_starts(frames[self._sensors], self._taper, self._first, self._corrections)
        weights = starts.weights.sum(axis=0)
        if not (weight := float(weights.sum())) > STARTS * LEAST_WEIGHT:
            return
        yield
        bounds, given = fitter.correlate(starts), fitter.as_given()
        bound, delay = float(bounds.sum()), None
        self._fitted = bool(given.sum() > (1 - SLACK * len(self._sensors)) * bound)
        if self.proved:
            return
        if not self._fitted:
            yield
            delay = delays.impossible_delay(piece.T[self._sensors], self._fine_corrections, self._longest)
        if not delay and (bounds <= CHANCE * np.linalg.norm(starts.weights, axis=1)).all():
            return
        yield
        fits = yield from fitter.search()
        leeway, echoes = float(weights @ fitter.lags.leeway), cache(partial(fitter.echoes, starts))
        delay = delay and (delay[0], delay[1] / self._rate)
        stretch = Stretch(seconds, weight, leeway, bound, given, fits, fits.best, echoes, delay)
        if not stretch.blameless:
            yield
            stretch = stretch._replace(given=np.maximum(given, fitter.excused(starts)))
            yield
            echoes()
            yield
        self.verdict.add(stretch)
        self.heard += 1


class WiringWatch:
    """`sensors` says which of the array's are in use, and `correct` gives the calibration's factors.

    IQ, Ambisonics and very wide arrays are not `watched`.
    """

    def __init__(self, plan: Plan, sensors: Array, correct: Corrections) -> None:
        self._plan, self._runs = plan, list(_make_runs(plan, sensors, correct))
        self.watched = bool(self._runs)
        self._size = plan.bands.size if plan.bands else 0
        steps = -(-STRETCH_FRAMES * self._size // plan.step) if self.watched else 0
        self._stretch = np.empty((steps, plan.step, len(plan.array.channels)), np.float32)
        self._early_s = (FIRST_STRETCHES - 1.5) * steps * plan.step_s
        self._lead = int(sensors[0])
        self._filled = self._steps = self._lively = self._steady = self._turn = 0
        self._job: Iterator[None] | None = None
        self.faults: tuple[Fault, ...] = ()
        self.warnings: tuple[str, ...] = ()

    @property
    def judged(self) -> bool:
        """Whether enough sound has been heard for the lack of `faults` to mean something."""
        return self.watched and all(run.heard >= LEAST for run in self._runs)

    def observe(self, samples: Array) -> None:
        """Take in a step, shape (samples, all the array's sensors)."""
        self._steps += 1
        if self._filled < 0:
            self._filled += 1
        elif self._filled < len(self._stretch):
            self._stretch[self._filled] = samples
            self._filled += 1
        if self._job:
            next(self._job, None)
        elif self._filled == len(self._stretch) and self.watched:
            self._begin()

    def _begin(self) -> None:
        stretch, self._filled = self._stretch.reshape(-1, self._stretch.shape[2]), 0
        firsts, rises = find_starts(stretch[:, self._lead], self._size)
        in_doubt = any(run.verdict.in_doubt for run in self._runs)
        if rises[-1] >= LIVELY_RISE:
            self._lively += 1
        elif not in_doubt and self._lively < FIRST_STRETCHES:
            # Nobody has spoken yet. Stay awake for the first who does, and judge steady sound now and then.
            self._steady += 1
            if self._steady > LEAST and self._steady % (REST_STRETCHES + 1):
                return
        length = delays.FRAMES * self._size
        first = min(int(firsts[-1]), len(stretch) - length)
        frames, piece = cut_frames(stretch, firsts, self._size), stretch[first : first + length].copy()
        self._job = self._judge(frames, piece)

    def _judge(self, frames: Array, piece: Array) -> Iterator[None]:
        seconds, runs = self._steps * self._plan.step_s, self._runs
        self._turn = (self._turn + 1) % len(runs)
        for turn, run in enumerate(runs):
            # Of a large array's settled runs, one is enough: most faults that arise later show in many.
            settled = run.proved or (self._lively > FIRST_STRETCHES and run.heard >= LEAST)
            if turn == self._turn or run.verdict.in_doubt or not settled:
                yield from run.judge(frames, piece, seconds)
                yield
        verdicts = sorted((run.verdict for run in runs), key=lambda verdict: -verdict.score)
        self.faults = reconcile([verdict.fault for verdict in verdicts if verdict.fault], self.faults)
        self.warnings = tuple(fault.describe(self._plan.array.channels) for fault in self.faults)
        if not any(verdict.in_doubt for verdict in verdicts):
            # An early rest is short, because two clocks that started together take a while to part.
            early = self._lively >= LEAST and all(run.proved for run in runs)
            rest = (
                REST_STRETCHES
                if seconds > self._early_s and (early or self._lively >= FIRST_STRETCHES)
                else early
            )
            if rest:
                self._filled = min(self._filled - rest * len(self._stretch), 0)
        self._job = None


def _make_runs(plan: Plan, sensors: Array, correct: Corrections) -> Iterator[_Run]:
    if not plan.bands or plan.stretch > 1 or len(sensors) < 2:
        return
    by_channel = sensors[np.argsort(np.array(plan.array.channels)[sensors])]
    last = max(len(sensors) - RUN, 0)
    for first in np.linspace(0, last, 1 + -(-last // RUN_STRIDE)).round().astype(int):
        run = by_channel[first : first + RUN]
        response = plan.response.of(run)
        if np.ptp(response.positions, axis=0).any():
            lags = Lags(response, plan.speed, plan.bands.bins_hz[:MOST_BINS])
            if len(lags.frequencies) >= LEAST_BINS:
                yield _Run(plan, run, lags, correct)
