"""Every stage that a step of samples passes through, built for one plan.

In order: health, the cancelling of playback, the pipeline from window to tracker, and the audio.
"""

import math
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from streamdoa.arrays.response import Corrections
from streamdoa.covariance.noise import LearntNoise
from streamdoa.health.monitor import Health
from streamdoa.kernels.lanes import Array
from streamdoa.localizer.audio import AudioPipeline
from streamdoa.localizer.iq import IqPipeline
from streamdoa.localizer.playback import Playback
from streamdoa.localizer.samples import SensorColumns
from streamdoa.localizer.turning import Turning
from streamdoa.planning.plan import Plan
from streamdoa.tracking.tracker import make_tracker

if TYPE_CHECKING:
    from streamdoa.beamforming.beamformer import Beamformer


class Stages:
    """`accept` a block, `fill` the step from it, and `advance` whenever the step is whole.

    `last_id` holds the newest track's id, and `position` is the index of the first sample to come.
    """

    def __init__(
        self, plan: Plan, noise: LearntNoise | None, corrections: Corrections, last_id: Array, position: int
    ) -> None:
        self.plan, self._noise, self._corrections = plan, noise, corrections
        self.health = Health(plan, corrections)
        self.tracker = make_tracker(plan, last_id)
        self.pipeline = self._make_pipeline()
        self.beamformer: Beamformer | None = None
        if plan.settings.makes_audio:
            from streamdoa.beamforming import beamformer

            self.beamformer = beamformer.Beamformer(plan, position, noise, corrections)
        self._step = self.pipeline.window.samples
        self._columns = SensorColumns(plan.array, plan.settings.carrier is not None)
        self._fillers = self._columns.fillers(self._step)
        self._playback = Playback(plan, self._step) if plan.bands and plan.array.playback else None
        self._serve_playback()
        self.filled = self._released = self._steps = 0

    def _make_pipeline(self) -> AudioPipeline | IqPipeline:
        kind = AudioPipeline if self.plan.bands else IqPipeline
        return kind(self.plan, self.health.sensors, self._noise, self._corrections, self.tracker)

    def _serve_playback(self) -> None:
        if self._playback and isinstance(self.pipeline, AudioPipeline):
            self._playback.serve(self.pipeline, self.health.sensors)

    def succeed(self, earlier: "Stages") -> None:
        """Take over the audio that the stages of an earlier plan have not yet given out."""
        if self.beamformer and earlier.beamformer:
            earlier._release(earlier.filled)
            self.beamformer.succeed(earlier.beamformer)

    @property
    def warnings(self) -> tuple[str, ...]:
        playback = self._playback.warnings if self._playback else ()
        return self.health.warnings + playback + self.pipeline.warnings

    def accept(self, samples: ArrayLike) -> Array:
        """The samples, checked, as `fill` takes them."""
        block = self._columns.accept(samples)
        if self._playback:
            self._playback.accept(block)
        return block

    def fill(self, block: Array, start: int) -> int:
        """Copy from `start` in the block until it or the step ends, and return how many samples that was."""
        count = self._fillers[block.dtype](self.filled, block, start)
        if self._playback:
            self._playback.fill(self.filled, block, start)
        self.filled = (self.filled + count) % len(self._step)
        return count

    def advance(self, solve: bool, turning: Turning | None, now: float) -> bool:
        """Process the whole step, which ends at `now`. Returns whether an update is due."""
        health = self.health
        if health.observe(self._step):
            self.tracker.sightings["votes"] = 0
            self.pipeline = self._make_pipeline()
            self._serve_playback()
            if self.beamformer:
                self.beamformer.use(health.sensors)
        pipeline = self.pipeline
        self._release(len(self._step))
        if self._playback:
            self._playback.weigh()
        if pipeline.window.samples is not self._step:
            pipeline.window.samples[:] = self._step[:, health.sensors]
        if turning:
            turning.step(now, pipeline, self.tracker)
        if solve:
            pipeline.solve()
        else:
            pipeline.skip()
        if self.beamformer:
            self.beamformer.follow(*self.tracker.bearings(), self.tracker.report.heading.item(0))
        self._steps += 1
        return self._steps % self.plan.steps == 0

    def jump(self, gap: int, position: int) -> None:
        """`gap` samples are missing before `position`. If it is negative, the input has restarted."""
        plan, window = self.plan, self.pipeline.window
        self._release(self.filled)
        if 0 < gap < plan.window:
            window.splice(self.filled)
        else:
            self.filled = self._released = 0
            window.clear()
            self.pipeline.estimator.reset()
        self.tracker.wait(gap / plan.sample_rate / plan.stretch if gap > 0 else math.inf)
        if self._playback:
            self._playback.jump(realign=self.filled == 0)
        if self.beamformer:
            self.beamformer.jump(position)

    def _release(self, stop: int) -> None:
        """Cancel the echo in the step's rows up to `stop`, and pass them on to the audio."""
        if self._playback:
            self._playback.cancel(self._released, stop)
        if self.beamformer:
            self.beamformer.take(self._step[self._released : stop])
        self._released = stop % len(self._step)
