"""One step of IQ to tracks: the window, the estimator and the test of significance, wired to the tracker."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from streamdoa.arrays.ambiguity import alias_warning, lost_axis_warning
from streamdoa.covariance.bursts import count_cells
from streamdoa.covariance.narrowband import NarrowbandWindow
from streamdoa.covariance.noise import LearntNoise
from streamdoa.evidence.emitters import Lookout
from streamdoa.kernels.fusing import fuse, in_turn
from streamdoa.kernels.lanes import Array
from streamdoa.live.base import Search
from streamdoa.live.registry import make_estimator
from streamdoa.live.trial import hopeless_warning
from streamdoa.localizer.spectrum import Spectrum
from streamdoa.planning.iq import lengthened_warning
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
        frequencies = np.array([plan.frequency])
        corrections = correct(frequencies)[sensors]
        learnt = noise.at(frequencies, sensors, corrections) if noise else None
        wavenumber = frequencies[0] / plan.speed
        cells = count_cells(plan.step, plan.step_s, plan.channel)
        self.window = NarrowbandWindow(
            response, wavenumber, plan.step, plan.window, corrections, learnt, plan.channel, cells
        )
        self.search = Search(self.window, plan.region, plan.sources)
        self.estimator = make_estimator(plan.settings.solver, self.search)
        self._lookout = Lookout(plan, self.search, self.window, self.estimator.model, tracker.sightings)
        sight = self._lookout.look
        self.solve = fuse(*self.window.steps, *self.estimator.steps, sight, *tracker.steps)
        self.skip = partial(in_turn, *self.window.steps, self.estimator.skip, sight, *tracker.steps)
        warnings = (
            *plan.warnings,
            alias_warning(response, self.window.wavenumbers, self.search.grid[self.search.wanted]),
            lost_axis_warning(plan.array, sensors),
            hopeless_warning(self.search, self.window.capacity),
            lengthened_warning(plan.window_s, plan.step_s),
        )
        self._lasting_warnings = tuple(filter(None, warnings))

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the sensors in use cannot resolve, and what is wrong with the signals."""
        return self._lasting_warnings + self._lookout.warnings

    def turn(self, rotation: Array) -> None:
        """Multiply the cosines of the known directions by `rotation`."""
        self.estimator.turn(rotation)

    def forget(self, kept: int) -> None:
        """Forget the signal, but for the last `kept` steps."""
        self.window.forget(kept)

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum(self.window, self._plan.region)
