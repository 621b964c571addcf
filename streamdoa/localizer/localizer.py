"""Samples in, updates out. No threads or clock, and no socket but a heading's."""

import math
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from streamdoa.arrays import ArraySpec
from streamdoa.arrays.region import line_axis_deg
from streamdoa.covariance.channel import learn_channel_noise
from streamdoa.covariance.noise import LearntNoise, learn_noise
from streamdoa.errors import InputError
from streamdoa.health.monitor import Health
from streamdoa.kernels.lanes import Array
from streamdoa.kernels.notice import when_compiling
from streamdoa.localizer.iq import IqPipeline
from streamdoa.localizer.pipeline import Pipeline
from streamdoa.localizer.playback import Playback
from streamdoa.localizer.samples import SensorColumns
from streamdoa.localizer.turning import Turning, turned
from streamdoa.planning.limits import TRIAL_RATE, trial_rate
from streamdoa.planning.plan import Plan, make_plan
from streamdoa.results import Update, View
from streamdoa.settings.localizer import LocalizerSettings
from streamdoa.tracking.tracker import make_tracker

if TYPE_CHECKING:
    from streamdoa.beamforming.beamformer import Beamformer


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
        self._corrections = self._load_corrections(self.settings)
        self._columns = SensorColumns(self.array, self.settings.carrier is not None)
        self._noise = self._learn_noise(plan)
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
            self._columns = SensorColumns(self.array, self.settings.carrier is not None)
            self._begin(self._plan)

    def _begin(self, plan: Plan) -> None:
        self._last_id = np.zeros(1, np.int64)
        self._seq = self._position = 0
        self._origin = 0, 0.0
        """The index at which the present sample rate began, and its time."""
        self._beamformer: Beamformer | None = None
        source = self.settings.heading
        self._turning = Turning(plan, source, self.stream) if source else None
        self._start(plan)

    def _load_corrections(self, settings: LocalizerSettings) -> Callable[[Array], Array]:
        path, sensors = settings.calibration, len(self.array.channels)
        if path is None:
            return lambda frequencies_hz: np.ones((sensors, len(frequencies_hz)), complex)
        from streamdoa.calibration.file import load_calibration

        return load_calibration(path, self.array, settings.carrier).corrections

    def _learn_noise(self, plan: Plan) -> LearntNoise | None:
        path = self.settings.noise
        if path is None:
            return None
        from streamdoa.capture.files.recordings import read_recording

        samples, rate = read_recording(path, plan.sample_rate if path.suffix.lower() == ".npy" else None)
        samples = self._columns.take(samples, f"The noise recording {path}")
        if self.settings.carrier and self.settings.band:
            return learn_channel_noise(samples, self.settings.band, self.settings.carrier, rate, str(path))
        return learn_noise(samples, rate, str(path), plan.stretch)

    def set_sample_rate(self, sample_rate: float, *, carrier: float | None = None) -> None:
        """Start afresh at another rate, or carrier. Time, sequence numbers and track ids go on rising."""
        if carrier is not None and not self.settings.carrier:
            raise InputError("This Localizer is for audio, so it has no carrier to change: build one for IQ.")
        with self._lock:
            origin, settings = (self._position, self._seconds()), self.settings.tuned_to(carrier)
            plan = make_plan(settings, self.array, float(sample_rate))
            if settings != self.settings:
                self._corrections, self.settings = self._load_corrections(settings), settings
            self._start(plan)
            self._origin = origin
            if self._turning:
                self._turning.follow(self._plan)

    def _seconds(self) -> float:
        index, seconds = self._origin
        return seconds + (self._position - index) / self.sample_rate

    def _start(self, plan: Plan) -> None:
        if self._beamformer:
            self._release(self._filled)
        health = Health(plan, self._corrections)
        tracker = make_tracker(plan, self._last_id)
        self._make_pipeline: type[Pipeline | IqPipeline] = Pipeline if plan.bands else IqPipeline
        self._pipeline = self._make_pipeline(plan, health.sensors, self._noise, self._corrections, tracker)
        self._plan, self.health, self._tracker = plan, health, tracker
        self._beamformer = self._make_beamformer() if self.settings.makes_audio else None
        self._step = self._pipeline.window.samples
        self._fillers = self._columns.fillers(self._step)
        self._playback = Playback(plan, self._step) if plan.bands and self.array.playback else None
        self._filled = self._released = self._steps = 0
        self._axis_deg = line_axis_deg(plan.region)
        self._clock: tuple[int, float] | None = None
        self.sample_rate = plan.sample_rate
        self.interval = plan.step_s * plan.steps
        """Seconds between updates: the setting, rounded down to whole samples."""

    def _make_beamformer(self) -> "Beamformer":
        from streamdoa.beamforming.beamformer import Beamformer

        beamformer = Beamformer(self._plan, self._position, self._noise, self._corrections)
        if self._beamformer:
            beamformer.succeed(self._beamformer)
        return beamformer

    @property
    def warnings(self) -> tuple[str, ...]:
        """Faulty channels and wiring, what the array cannot resolve, and a heading that is missing."""
        playback = self._playback.warnings if self._playback else ()
        turning = self._turning.warnings if self._turning else ()
        return self.health.warnings + playback + self._pipeline.warnings + turning

    @property
    def headings_rejected(self) -> int:
        """How many messages from the heading's endpoint could not be read."""
        return self._turning.rejected if self._turning else 0

    @property
    def awaited(self) -> int:
        """How many more samples complete the next step."""
        return len(self._step) - self._filled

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
            block = self._columns.accept(samples)
            if self._playback:
                self._playback.accept(block)
            if sample_index is not None and sample_index != self._position:
                self._jump(int(sample_index))
            if unix_time is not None:
                self._clock = self._position, float(unix_time)
            if self._turning or heading_deg is not None:
                self._note_heading(len(block), heading_deg)
            return self._take(block, solve)

    def _note_heading(self, count: int, heading_deg: float | None) -> None:
        now, rate, clock = self._seconds(), self.sample_rate, self._clock
        turning = self._turning or Turning(self._plan, None, self.stream)
        epoch = clock[1] + (self._position - clock[0]) / rate - now if clock else None
        turning.note(now + count / rate, heading_deg, epoch)
        self._turning = turning

    def _take(self, block: Array, solve: bool) -> list[Update]:
        updates = []
        size, start, fill = len(self._step), 0, self._fillers[block.dtype]
        while start < len(block):
            count = fill(self._filled, block, start)
            if self._playback:
                self._playback.fill(self._filled, block, start)
            start += count
            self._position += count
            self._filled = (self._filled + count) % size
            if self._filled == 0:
                self._advance(solve)
                if self._steps % self._plan.steps == 0:
                    updates.append(self._report())
        return updates

    def _release(self, stop: int) -> None:
        """Cancel the echo in the step's rows up to `stop`, and pass them on to the audio."""
        if self._playback:
            self._playback.cancel(self._released, stop)
        if self._beamformer:
            self._beamformer.take(self._step[self._released : stop])
        self._released = stop % len(self._step)

    def _jump(self, sample_index: int) -> None:
        self._release(self._filled)
        gap, window = sample_index - self._position, self._pipeline.window
        self._position = sample_index
        if 0 < gap < self._plan.window:
            window.splice(self._filled)
        else:
            self._filled = self._released = 0
            window.clear()
            self._pipeline.estimator.reset()
        self._tracker.wait(gap / self.sample_rate / self._plan.stretch if gap > 0 else math.inf)
        if self._playback:
            self._playback.jump(realign=self._filled == 0)
        if self._beamformer:
            self._beamformer.jump(sample_index)
        if gap < 0:
            self._clock, self._origin = None, (0, 0.0)

    def _advance(self, solve: bool) -> None:
        health = self.health
        if health.observe(self._step):
            self._tracker.sightings["votes"] = 0
            self._pipeline = self._make_pipeline(
                self._plan, health.sensors, self._noise, self._corrections, self._tracker
            )
            if self._beamformer:
                self._beamformer.use(health.sensors)
        pipeline = self._pipeline
        self._release(len(self._step))
        if self._playback:
            self._playback.weigh(pipeline.window)
        if pipeline.window.samples is not self._step:
            pipeline.window.samples[:] = self._step[:, health.sensors]
        if self._turning:
            self._turning.step(self._seconds(), pipeline, self._tracker)
        if solve:
            pipeline.solve()
        else:
            pipeline.skip()
        if self._beamformer:
            self._beamformer.follow(*self._tracker.bearings())
        self._steps += 1

    def _report(self) -> Update:
        position, rate, clock = self._position, self.sample_rate, self._clock
        unix_time = clock[1] + (position - clock[0]) / rate if clock else None
        self._seq += 1
        audio = self._beamformer.report() if self._beamformer else ()
        tracks, detections = self._tracker.report.read()
        tracks = self.health.doubted(tracks)
        return Update(
            self.stream,
            self._seq - 1,
            position,
            self._seconds(),
            unix_time,
            tracks,
            detections,
            audio,
            self._axis_deg,
        )

    def view(self) -> View:
        """The array, its levels and its spatial spectrum, as they are now."""
        positions = tuple((x, y, z) for x, y, z in self.array.positions.tolist())
        with self._lock:
            view = self._pipeline.spectrum.view(
                positions, self.array.channels, self.health.channels.levels_db
            )
            return turned(view, self._tracker.report.heading[0]) if self._turning else view


def warm_up(
    array: ArraySpec,
    settings: LocalizerSettings,
    on_compile: Callable[[], None] = lambda: None,
    *,
    sample_rate: float | None = None,
    stream: str = "default",
) -> Localizer:
    """Check `settings` and load their kernels. If any must be compiled, call `on_compile` first.

    That takes a Localizer, which serves the stream too if its rate and its settings turn out to be right.
    """
    if settings.carrier and not sample_rate:
        sample_rate = min(TRIAL_RATE, 1000 / settings.interval)
        channel = {"band": (0.0, sample_rate / 8), "noise": None} if settings.band else {}
        settings = settings.model_copy(update={"window": None, **channel})
    elif not sample_rate:
        sample_rate = trial_rate(settings, settings.load_array(array))
    with when_compiling(on_compile):
        return Localizer(array, sample_rate, stream=stream, **dict(settings))
