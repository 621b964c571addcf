"""One step of IQ to tracks: the window, the estimator and the test of significance, wired to the tracker."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from streamdoa.arrays.ambiguity import alias_warning, lost_axis_warning, tilt_warning
from streamdoa.covariance.narrowband import NarrowbandWindow
from streamdoa.covariance.noise import LearntNoise
from streamdoa.evidence.sightings import votes_a_step
from streamdoa.evidence.significance import Standard, judge
from streamdoa.kernels.compiled import bind
from streamdoa.kernels.fusing import Step, fuse, in_turn
from streamdoa.kernels.lanes import Array
from streamdoa.live.base import Search
from streamdoa.live.registry import make_estimator
from streamdoa.live.trial import hopeless_warning
from streamdoa.localizer.spectrum import Spectrum
from streamdoa.planning.plan import Plan
from streamdoa.tracking.tracker import Tracker


class IqPipeline:
    """Takes and offers what the audio `Pipeline` does."""

    def __init__(
        self,
        plan: Plan,
        sensors: Array,
        noise: LearntNoise | None,
        correct: Callable[[Array], Array],
        tracker: Tracker,
    ) -> None:
        self._plan = plan
        response = plan.response.of(sensors)
        frequencies = np.array([plan.settings.carrier])
        corrections = correct(frequencies)[sensors]
        learnt = noise.at(frequencies, sensors, corrections) if noise else None
        wavenumber = frequencies[0] / plan.speed
        self.window = NarrowbandWindow(response, wavenumber, plan.step, plan.window, corrections, learnt)
        self.search = Search(self.window, plan.region, plan.sources)
        self.estimator = make_estimator(plan.settings.solver, self.search)
        sight = self._by_significance(tracker.sightings)
        self.solve = fuse(*self.window.steps, *self.estimator.steps, sight, *tracker.steps)
        self.skip = partial(in_turn, *self.window.steps, self.estimator.skip, sight, *tracker.steps)
        warnings = (
            tilt_warning(plan.region),
            alias_warning(response, self.window.wavenumbers, self.search.grid[self.search.wanted]),
            lost_axis_warning(plan.array, sensors),
            hopeless_warning(self.search, plan.window),
        )
        self.warnings = tuple(filter(None, warnings))

    def _by_significance(self, sightings: Array) -> Step:
        search, plan, window = self.search, self._plan, self.window
        standard = Standard(
            float(len(search.grid)),
            search.beamwidth,
            plan.sources or search.slots,
            votes_a_step(plan.step_s, plan.window_s),
        )
        decide = bind(judge, self.estimator.model, plan.region, standard, sightings, then=(0, 0.0, 0.0))
        return lambda: decide(window.count, window.power, window.unevenness)

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum(self.window, self._plan.region)
