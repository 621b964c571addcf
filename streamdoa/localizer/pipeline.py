"""One step of audio to tracks: the window, the estimator and the evidence, wired to the tracker."""

from collections.abc import Callable
from functools import cached_property, partial

from streamdoa.arrays.ambiguity import alias_warning, lost_axis_warning, tone_warning
from streamdoa.covariance.noise import LearntNoise
from streamdoa.covariance.wideband import WidebandWindow
from streamdoa.evidence.polls import bind_polls
from streamdoa.evidence.steady.survey import Survey
from streamdoa.evidence.weighing import weighing_steps
from streamdoa.health.band import BandWatch
from streamdoa.kernels.fusing import Step, fuse, in_turn
from streamdoa.kernels.lanes import Array
from streamdoa.live.aliases import alias_steps
from streamdoa.live.base import Search
from streamdoa.live.registry import make_estimator
from streamdoa.localizer.spectrum import Spectrum
from streamdoa.planning.plan import Plan
from streamdoa.tracking.tracker import Tracker


class Pipeline:
    """`sensors` says which of the array's are in use. Fill `window.samples`, then `solve` or `skip`.

    `correct` maps frequencies to the calibration's factors, shape (the array's sensors, frequencies).
    """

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
        bands = plan.bands
        assert bands
        frequencies = bands.bins_hz
        corrections = correct(frequencies)[sensors]
        learnt = noise.at(frequencies, sensors, corrections) if noise else None
        length = max(1, round(plan.window / plan.step))
        self.window = WidebandWindow(response, bands, plan.speed, plan.step, length, corrections)
        self.search = Search(self.window, plan.region, plan.sources)
        self.estimator = make_estimator(plan.settings.solver, self.search)
        slots = self.search.slots
        polled = tracker.sightings[:slots]
        self.survey = survey = Survey(plan, self.window.background, learnt, tracker.sightings, slots)
        watched = survey.watch.directions
        self.ballots, polls = bind_polls(
            self.window, self.estimator.model, plan.array.spacing, watched, polled
        )
        self._watch = BandWatch(bands, self.window.samples, self.window.snapshots.powers)
        aliases = alias_steps(self.search, self.estimator.model, plan.array.spacing)
        sight = (*weighing_steps(self.estimator), *aliases, *polls, *survey.steps, self._watch.step)
        self._solving = (*self.estimator.steps, *sight, *tracker.steps, survey.advance)
        self._skipping = (self.estimator.skip, *sight, *tracker.steps)
        self.screen()
        self._lasting_warnings = (
            *plan.warnings,
            alias_warning(response, self.window.wavenumbers, self.search.grid[self.search.wanted]),
            lost_axis_warning(plan.array, sensors),
        )

    def screen(self, *steps: Step) -> None:
        """From now on, `steps` see the snapshots as they were heard, and may turn their weights down."""
        own, raw = self.window.steps, self.window.raw_steps
        self.solve = fuse(*own[:raw], *steps, *own[raw:], *self._solving)
        self.skip = partial(in_turn, *own[:raw], *steps, *own[raw:], *self._skipping)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the sensors in use cannot resolve."""
        tone = tone_warning(self._plan.array, self._plan.speed, self.window.tone_hz)
        return tuple(filter(None, (*self._lasting_warnings, tone, self._watch.warning)))

    def turn(self, rotation: Array) -> None:
        """Multiply the cosines of the known directions by `rotation`."""
        self.estimator.turn(rotation)
        self.survey.turn(rotation)

    def forget(self, kept: int) -> None:
        """Forget the signal, but for the last `kept` steps."""
        self.window.forget(kept)
        self.window.background.forget(kept)

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum(self.window, self._plan.region)
