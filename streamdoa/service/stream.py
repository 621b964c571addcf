"""One input through one localizer. A single thread reads, solves and publishes, so nothing queues between."""

import logging
from collections.abc import Callable
from dataclasses import replace
from threading import Event
from time import monotonic
from typing import TYPE_CHECKING

from streamdoa.capture.base import Block, EndOfInput, Source
from streamdoa.config.streams import StreamConfig
from streamdoa.errors import InputError
from streamdoa.results import State, Status, Update
from streamdoa.service import runtime
from streamdoa.service.inputs import open_input
from streamdoa.service.meter import Meter
from streamdoa.service.pace import Pace

if TYPE_CHECKING:
    from streamdoa.localizer import Localizer
    from streamdoa.web import LiveView

READ_TIMEOUT_S = 0.2
FRESH_S = 2.0
"""A stream is ready, and a passing fault is named in its status, for this long after the event."""
STUCK_S = 30.0
VIEW_PERIOD_S = 0.08
BEHIND = "The solver is behind, so some solves are skipped. Lengthen the interval, or narrow the band."

log = logging.getLogger(__name__)

Opener = Callable[[StreamConfig], Source]


class Stream:
    """Other threads may read its attributes and properties while `run` goes on."""

    def __init__(self, config: StreamConfig, opener: Opener = open_input) -> None:
        self.name = config.name
        self.config = config
        self.meter = Meter()
        self.started = False
        self.finished = False
        self.cut_short = False
        """Whether it was stopped before its input ended."""
        self.error: str | None = None
        """The bad input that ended it."""
        self._opener = opener
        self._source: Source | None = None
        self._localizer: Localizer | None = None
        self._warm: Localizer | None = None
        """Built ahead of the first block, for the likeliest sample rate."""
        self._pace = Pace()
        self._rate = 0.0
        self._carrier: float | None = None
        self._refused_tuning: tuple[tuple[float, float | None], str] | None = None
        self._passing_faults: dict[str, tuple[str, float]] = {}
        self._ready_until = 0.0
        self._last_turn = 0.0
        self._next_view = 0.0
        self._reported = Meter()
        self._last_warnings: tuple[str, ...] = ()

    def warm_up(self) -> None:
        """Load or compile the kernels now, so that the first samples need not wait."""
        from streamdoa.localizer import warm_up

        config, settings = self.config, self.config.localizer
        if config.tuned:  # a calibration is for one carrier, and the input's is not known yet
            settings = settings.model_copy(update={"calibration": None})
        self._warm = warm_up(config.array, settings, sample_rate=config.capture.sample_rate, stream=self.name)

    def run(self, send: Callable[[Update], None], stop: Event, page: "LiveView | None" = None) -> None:
        """Process the input until it ends, turns out to be bad, or `stop` is set."""
        self.started = True
        try:
            self._source = source = self._opener(self.config)
            try:
                while not stop.is_set():
                    self._last_turn = monotonic()
                    if (block := source.read(READ_TIMEOUT_S)) is not None:
                        self._take(block, source, send, page)
                self.cut_short = True
            finally:
                source.close()
                self.meter.recording_failed = source.recording_failed
        except EndOfInput:
            if not self.meter.updates:
                log.warning(
                    "The input ended after %.3g s, before its first update.", self.meter.signal_seconds
                )
        except InputError as error:
            self.error = str(error)
        self._last_warnings = self._localizer.warnings if self._localizer else ()
        self.meter.frames_refused += self._localizer.headings_rejected if self._localizer else 0
        self._localizer = None
        self.finished = True

    def _take(
        self, block: Block, source: Source, send: Callable[[Update], None], page: "LiveView | None"
    ) -> None:
        meter = self.meter
        try:
            localizer = self._localizer
            if localizer is None or block.sample_rate != self._rate or block.carrier != self._carrier:
                localizer = self._localizer_for(block)
            start = monotonic()
            solve = not source.live or self._pace.has_time(start, block.arrival, source.backlog)
            updates = localizer.process(
                block.samples, sample_index=block.sample_index, unix_time=block.unix_time, solve=solve
            )
        except InputError as error:
            self._refuse(block, error)
            return
        source.awaited = localizer.awaited
        end = monotonic()
        if updates:
            if solve:
                seconds = (end - start) / len(updates)
                meter.solver_time.add(seconds, len(updates))
                self._pace.solved(end, seconds / localizer.interval)
            else:
                meter.solves_skipped += len(updates)
                self._note_fault("behind", BEHIND)
            for update in updates:
                send(update)
            end = monotonic()
            meter.sent(len(updates), len(updates[-1].tracks), end - block.arrival)
            if page and page.watched(self.name):
                self._show(page, localizer, updates, end)
        count = len(block.samples)
        meter.samples += count
        meter.signal_seconds += count / self._rate
        meter.busy_seconds += end - start
        self._ready_until = 0.0 if localizer.health.channels.silent else end + count / self._rate + FRESH_S

    def _show(self, page: "LiveView", localizer: "Localizer", updates: list[Update], now: float) -> None:
        for update in updates:
            view = None
            if update is updates[-1] and now >= self._next_view:
                view, self._next_view = localizer.view(), now + VIEW_PERIOD_S
            page.show(update, view)

    def _localizer_for(self, block: Block) -> "Localizer":
        rate, carrier = tuning = block.sample_rate, block.carrier
        if self._refused_tuning and self._refused_tuning[0] == tuning:
            raise InputError(self._refused_tuning[1])
        try:
            if self._localizer is None:
                self._localizer = self._first_localizer(block)
            else:
                self._localizer.set_sample_rate(rate, carrier=carrier)
                if rate != self._rate:
                    log.warning("The sample rate changed from %g to %g Hz.", self._rate, rate)
        except InputError as error:
            self._refused_tuning = (tuning, str(error))
            raise
        self._rate, self._carrier = tuning
        return self._localizer

    def _first_localizer(self, block: Block) -> "Localizer":
        from streamdoa.localizer import Localizer
        from streamdoa.localizer.samples import check_block

        config, warm, self._warm = self.config, self._warm, None
        settings = config.localizer.tuned_to(block.carrier)
        if warm and (warm.sample_rate, warm.settings) == (block.sample_rate, settings):
            return warm
        if not config.networked:  # a refusal should not wait for the compiler
            array = config.localizer.load_array(config.array)
            check_block(block.samples, array, config.localizer.carrier is not None, "The input")
        with runtime.compiling():
            return Localizer(config.array, block.sample_rate, stream=self.name, **dict(settings))

    def _refuse(self, block: Block, error: InputError) -> None:
        """A producer may correct its next frame. Any other input will stay as it is."""
        if not self.config.networked:
            raise error
        self.meter.frames_refused += 1
        self.meter.samples_refused += len(block.samples)
        self._note_fault("refused", f"Rejected a frame: {error}")

    def _note_fault(self, kind: str, message: str) -> None:
        self._passing_faults = self._passing_faults | {kind: (message, monotonic() + FRESH_S)}
        log.warning("%s", message)

    @property
    def samples_lost(self) -> int:
        return self.meter.samples_refused + (self._source.samples_lost if self._source else 0)

    @property
    def frames_rejected(self) -> int:
        source, localizer = self._source, self._localizer
        headings = localizer.headings_rejected if localizer else 0
        return self.meter.frames_refused + (source.frames_rejected if source else 0) + headings

    @property
    def total_samples(self) -> int | None:
        return self._source.total_samples if self._source else None

    @property
    def state(self) -> State:
        return self._source.state if self._source and not self.error else "waiting"

    @property
    def ready(self) -> bool:
        """Whether usable samples are arriving."""
        return not self.finished and self.state == "running" and monotonic() < self._ready_until

    @property
    def stuck(self) -> bool:
        """Whether a live stream's thread has stopped coming back for samples."""
        return self.config.live and not self.finished and 0 < self._last_turn < monotonic() - STUCK_S

    @property
    def levels_db(self) -> tuple[float, ...]:
        localizer = self._localizer
        return localizer.health.channels.levels_db if localizer else ()

    @property
    def array_warnings(self) -> tuple[str, ...]:
        localizer = self._localizer
        return localizer.warnings if localizer else self._last_warnings

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.error:
            return (f"Stopped: {self.error}",)
        now = monotonic()
        passing = [message for message, until in self._passing_faults.values() if now < until]
        return (*(self._source.warnings if self._source else ()), *passing, *self.array_warnings)

    def status(self, shared_warnings: tuple[str, ...] = ()) -> Status:
        """The status now. Load and latency cover the time since the last call."""
        now, before = replace(self.meter), self._reported
        self._reported = now
        self.meter.worst_latency = 0.0
        signal = now.signal_seconds - before.signal_seconds
        return Status(
            stream=self.name,
            state=self.state,
            samples_processed=now.samples,
            samples_lost=self.samples_lost,
            frames_rejected=self.frames_rejected,
            solves_skipped=now.solves_skipped,
            load=(now.busy_seconds - before.busy_seconds) / signal if signal > 0 else 0.0,
            latency_ms=1000 * now.worst_latency,
            warnings=self.warnings + shared_warnings,
        )

    def adopt(self, meter: Meter, warnings: tuple[str, ...], error: str | None) -> None:
        """Take over the outcome of running the same config in another process."""
        self.meter, self._last_warnings, self.error = meter, warnings, error
        self.started = self.finished = True
