"""One step of IQ to tracks: the window, the estimator and the test of significance, wired to the tracker."""

from functools import partial

import numpy as np

from streamdoa.arrays.response import Corrections
from streamdoa.covariance.bursts import count_cells
from streamdoa.covariance.narrowband import NarrowbandWindow
from streamdoa.covariance.noise import LearntNoise
from streamdoa.evidence.emitters import Lookout
from streamdoa.kernels.fusing import fuse, in_turn
from streamdoa.kernels.lanes import Array
from streamdoa.live.trial import hopeless_warning
from streamdoa.localizer.pipeline import Pipeline
from streamdoa.planning.iq import lengthened_warning
from streamdoa.planning.plan import Plan
from streamdoa.tracking.tracker import Tracker


class IqPipeline(Pipeline[NarrowbandWindow]):
    def __init__(
        self, plan: Plan, sensors: Array, noise: LearntNoise | None, correct: Corrections, tracker: Tracker
    ) -> None:
        frequencies = np.array([plan.frequency])
        corrections = correct(frequencies)[sensors]
        learnt = noise.at(frequencies, sensors, corrections) if noise else None
        response, wavenumber = plan.response.of(sensors), frequencies[0] / plan.speed
        cells = count_cells(plan.step, plan.step_s, plan.channel)
        window = NarrowbandWindow(
            response, wavenumber, plan.step, plan.window, corrections, learnt, plan.channel, cells
        )
        super().__init__(plan, sensors, window)
        self._lookout = Lookout(plan, self.search, window, self.estimator.model, tracker.sightings)
        sight = self._lookout.look
        self.solve = fuse(*window.steps, *self.estimator.steps, sight, *tracker.steps)
        self.skip = partial(in_turn, *window.steps, self.estimator.skip, sight, *tracker.steps)
        self._window_warnings = (
            hopeless_warning(self.search, window.capacity),
            lengthened_warning(plan.window_s, plan.step_s),
        )

    def _own_warnings(self) -> tuple[str | None, ...]:
        return *self._window_warnings, *self._lookout.warnings
