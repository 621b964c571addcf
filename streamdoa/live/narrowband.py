"""CL-CCD on IQ, where one band is cheap enough to cycle until the directions rest."""

import math
from typing import cast

from streamdoa.covariance.narrowband import NarrowbandWindow
from streamdoa.live import trial
from streamdoa.live.base import BENEFIT_OF_DOUBT, Estimator, Search
from streamdoa.live.cl_ccd import Limits, bind_steps
from streamdoa.live.sweep import NarrowbandSweep

MOST_CYCLES, CYCLES_A_SWEEP = 16, 4
AT_REST, NARROW_TWINS = 0.02, 0.1
"""In beamwidths."""


class NarrowbandClCcd(Estimator):
    """On IQ: cycles until the directions rest, and admits newcomers while they are significant."""

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        window = cast(NarrowbandWindow, search.window)
        sweep = NarrowbandSweep(self.model, window, search.grid)
        self._sweep, self._window = sweep.run, window
        self._cycle, self._admit = bind_steps(self.model, search, sweep.scores)
        self._kept = min(search.slots - 1, len(window.positions) - 1)

    def update(self) -> None:
        beamwidth = self.search.beamwidth
        least_gain = self.search.least_gain(self._window.count)
        limits = Limits(least_gain, NARROW_TWINS * beamwidth, self._kept)
        if least_gain > trial.OUT_OF_REACH:
            self._hold_trial(limits._replace(least_gain=0.0))
        admitted = 0
        for self.iterations in range(1, MOST_CYCLES + 1):
            if self._cycle(limits) > AT_REST * beamwidth and self.iterations % CYCLES_A_SWEEP:
                continue
            if admitted > self._kept or self.iterations == MOST_CYCLES:
                break
            self._sweep()
            if not self._admit(_least_score(least_gain)):
                break
            admitted += 1

    def _hold_trial(self, limits: Limits) -> None:
        def settle() -> None:
            for _ in range(CYCLES_A_SWEEP):
                self._cycle(limits)

        settle()
        for _ in range(trial.most_on_trial(self.model) - self.model.directions["used"].sum()):
            self._sweep()
            if not self._admit(_least_score(trial.TRIAL_GAIN)):
                break
            settle()
        trial.dismiss(self.search, self.model, self._window.count, settle)


def _least_score(least_gain: float) -> float:
    """p / q - 1 is more than both the gain and the root of twice the gain."""
    return BENEFIT_OF_DOUBT * (least_gain + math.sqrt(2 * least_gain))
