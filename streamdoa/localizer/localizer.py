"""Samples in, updates out. No threads or clock, and no socket but a heading's."""

import threading
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from streamdoa.arrays import ArraySpec
from streamdoa.arrays.region import line_axis_deg
from streamdoa.arrays.response import Corrections
from streamdoa.errors import InputError
from streamdoa.health.monitor import Health
from streamdoa.localizer.clock import Clock
from streamdoa.localizer.stages import Stages
from streamdoa.localizer.stored import load_corrections, load_noise
from streamdoa.localizer.turning import Turning, turned
from streamdoa.planning.plan import Plan, make_plan
from streamdoa.results import Update, View
from streamdoa.settings.localizer import LocalizerSettings


class Localizer:
    """Finds and tracks the sources in one stream of samples.

    `array` is a preset's name, a geometry file, or positions in metres. The other keywords are the
    fields of `LocalizerSettings`, named as the flags are. Bad ones raise InputError, a ValueError.
    Calls from several threads take turns.
    """

    def __init__(
        self, array: ArraySpec, sample_rate: float, *, stream: str = "default", **settings: Any
    ) -> None:
        self.stream = stream
        self.settings = LocalizerSettings.parse(settings)
        self.array = self.settings.load_array(array, float(sample_rate))
        plan = make_plan(self.settings, self.array, float(sample_rate))
        self._corrections, self._noise = load_corrections(plan), load_noise(plan)
        self._lock = threading.Lock()
        self._begin(plan)

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "A Localizer cannot be copied or pickled, as it is bound to compiled code in this process. "
            "Pass on its array, sample rate and settings, and build another from them."
        )

    def reset(self) -> None:
        """Forget all that was heard. Time, sequence numbers and ids start again, as in a new Localizer."""
        with self._lock:
            self._begin(self._stages.plan)

    def _begin(self, plan: Plan) -> None:
        self._clock, self._seq, self._last_id = Clock(plan.sample_rate), 0, np.zeros(1, np.int64)
        source = self.settings.heading
        self._turning = Turning(plan, source, self.stream) if source else None
        self._follow(plan, self._corrections)

    def _follow(self, plan: Plan, corrections: Corrections) -> None:
        self._stages = Stages(plan, self._noise, corrections, self._last_id, self._clock.position)
        self.settings, self.sample_rate, self._corrections = plan.settings, plan.sample_rate, corrections
        self._axis_deg = line_axis_deg(plan.region)
        self.interval = plan.step_s * plan.steps
        """Seconds between updates: the setting, rounded down to whole samples."""

    def set_sample_rate(self, sample_rate: float, *, carrier: float | None = None) -> None:
        """Start afresh at another rate, or carrier. Time, sequence numbers and track ids go on rising."""
        if carrier is not None and not self.settings.carrier:
            raise InputError("This Localizer is for audio, so it has no carrier to change: build one for IQ.")
        with self._lock:
            earlier, plan = (
                self._stages,
                make_plan(self.settings.tuned_to(carrier), self.array, float(sample_rate)),
            )
            self._follow(
                plan, self._corrections if plan.settings == self.settings else load_corrections(plan)
            )
            self._stages.succeed(earlier)
            self._clock.set_rate(plan.sample_rate)
            if self._turning:
                self._turning.follow(plan)

    @property
    def health(self) -> Health:
        return self._stages.health

    @property
    def warnings(self) -> tuple[str, ...]:
        """Faulty channels and wiring, what the array cannot resolve, and a heading that is missing."""
        return self._stages.warnings + (self._turning.warnings if self._turning else ())

    @property
    def headings_rejected(self) -> int:
        """How many messages from the heading's endpoint could not be read."""
        return self._turning.rejected if self._turning else 0

    @property
    def awaited(self) -> int:
        """How many more samples complete the next step."""
        return self._stages.plan.step - self._stages.filled

    def process(
        self,
        samples: ArrayLike,
        *,
        sample_index: int | None = None,
        unix_time: float | None = None,
        solve: bool = True,
        heading_deg: float | None = None,
    ) -> list[Update]:
        """Take in any number of samples, shape (n, channels), and return the updates that they complete.

        `sample_index` and `unix_time` are the first sample's. A jump forward in the index is a gap,
        and a jump back is a restart. With `solve` false the solver rests, and its last directions stand.
        `heading_deg` is how far the array has turned counter-clockwise from the world, at the last sample.
        """
        with self._lock:
            stages, clock = self._stages, self._clock
            block = stages.accept(samples)
            if sample_index is not None and sample_index != clock.position:
                stages.jump(int(sample_index) - clock.position, int(sample_index))
                clock.jump(int(sample_index))
            if unix_time is not None:
                clock.stamp(float(unix_time))
            if self._turning or heading_deg is not None:
                self._note_heading(len(block), heading_deg)
            updates, start = [], 0
            while start < len(block):
                count = stages.fill(block, start)
                start += count
                clock.position += count
                if stages.filled == 0 and stages.advance(solve, self._turning, now := clock.seconds):
                    updates.append(self._report(now))
            return updates

    def _note_heading(self, count: int, heading_deg: float | None) -> None:
        now, unix_time = self._clock.seconds, self._clock.unix_time
        turning = self._turning or Turning(self._stages.plan, None, self.stream)
        turning.note(
            now + count / self.sample_rate, heading_deg, None if unix_time is None else unix_time - now
        )
        self._turning = turning

    def _report(self, now: float) -> Update:
        stages, clock, seq = self._stages, self._clock, self._seq
        self._seq += 1
        audio = stages.beamformer.report() if stages.beamformer else ()
        tracks, detections = stages.tracker.report.read()
        tracks = stages.health.doubted(tracks)
        return Update(
            self.stream, seq, clock.position, now, clock.unix_time, tracks, detections, audio, self._axis_deg
        )

    def view(self) -> View:
        """The array, its levels and its spatial spectrum, as they are now."""
        positions = tuple((x, y, z) for x, y, z in self.array.positions.tolist())
        with self._lock:
            stages = self._stages
            view = stages.pipeline.spectrum.view(
                positions, self.array.channels, stages.health.channels.levels_db
            )
            return turned(view, stages.tracker.report.heading[0]) if self._turning else view
