"""One step of audio to tracks: both windows, their estimators and the evidence, wired to the tracker."""

from functools import partial

from streamdoa.arrays.ambiguity import tone_warning
from streamdoa.arrays.response import Corrections
from streamdoa.covariance.noise import LearntNoise
from streamdoa.covariance.wideband import WidebandWindow
from streamdoa.evidence.polls import bind_polls
from streamdoa.evidence.steady.survey import Survey
from streamdoa.evidence.weighing import weighing_steps
from streamdoa.health.band import BandWatch
from streamdoa.kernels.fusing import Step, fuse, in_turn
from streamdoa.kernels.lanes import Array
from streamdoa.live.aliases import alias_steps
from streamdoa.localizer.pipeline import Pipeline
from streamdoa.planning.plan import Plan
from streamdoa.tracking.tracker import Tracker


class AudioPipeline(Pipeline[WidebandWindow]):
    def __init__(
        self, plan: Plan, sensors: Array, noise: LearntNoise | None, correct: Corrections, tracker: Tracker
    ) -> None:
        bands = plan.bands
        assert bands
        corrections = correct(bands.bins_hz)[sensors]
        learnt = noise.at(bands.bins_hz, sensors, corrections) if noise else None
        length = max(1, round(plan.window / plan.step))
        window = WidebandWindow(plan.response.of(sensors), bands, plan.speed, plan.step, length, corrections)
        super().__init__(plan, sensors, window)
        model, slots, spacing = self.estimator.model, self.search.slots, plan.array.spacing
        self.survey = survey = Survey(plan, window.background, learnt, tracker.sightings, slots)
        self.ballots, polls = bind_polls(
            window, model, spacing, survey.watch.directions, tracker.sightings[:slots]
        )
        self._watch = BandWatch(bands, window.samples, window.snapshots.powers)
        aliases = alias_steps(self.search, model, spacing)
        sight = (*weighing_steps(self.estimator), *aliases, *polls, *survey.steps, self._watch.step)
        self._solving = (*self.estimator.steps, *sight, *tracker.steps, survey.advance)
        self._skipping = (self.estimator.skip, *sight, *tracker.steps)
        self.screen()

    def screen(self, *steps: Step) -> None:
        """From now on, `steps` see the snapshots as they were heard, and may turn their weights down."""
        own, raw = self.window.steps, self.window.raw_steps
        self.solve = fuse(*own[:raw], *steps, *own[raw:], *self._solving)
        self.skip = partial(in_turn, *own[:raw], *steps, *own[raw:], *self._skipping)

    def _own_warnings(self) -> tuple[str | None, ...]:
        return tone_warning(self._plan.array, self._plan.speed, self.window.tone_hz), self._watch.warning

    def turn(self, rotation: Array) -> None:
        super().turn(rotation)
        self.survey.turn(rotation)

    def forget(self, kept: int) -> None:
        super().forget(kept)
        self.window.background.forget(kept)
