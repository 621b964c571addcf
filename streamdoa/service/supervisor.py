"""Starts the outputs and the streams, reports their status once a second, and winds them down."""

import logging
import threading
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import partial
from queue import Empty, SimpleQueue
from time import monotonic
from typing import TYPE_CHECKING, NoReturn

from streamdoa.config.streams import Config
from streamdoa.errors import InputError
from streamdoa.publish import Outputs
from streamdoa.results import Update
from streamdoa.service import runtime
from streamdoa.service.display.progress import how_far
from streamdoa.service.inputs import files_read, open_input, sharing, try_input
from streamdoa.service.lifetime import run_and_exit
from streamdoa.service.logs import current_stream
from streamdoa.service.stream import Opener, Stream

if TYPE_CHECKING:
    from streamdoa.service.display import Display
    from streamdoa.web import LiveView

STATUS_PERIOD_S = 1.0
STREAM_STOP_S = 0.9
"""How long the streams get to close their inputs before the outputs are flushed regardless."""

log = logging.getLogger(__name__)


class Service:
    """One run of a config. `live` says that no output may hold the streams up."""

    def __init__(
        self, config: Config, display: "Display | None", *, live: bool, opener: Opener = open_input
    ) -> None:
        opener = sharing(config.streams, opener)
        self.streams = [Stream(stream, opener) for stream in config.streams]
        self._config = config
        self._display = display
        self._live = live
        self._page: LiveView | None = None
        self._outputs: Outputs
        self._stop = threading.Event()
        self._ended: SimpleQueue[Stream | None] = SimpleQueue()
        """Streams that have ended, and None when everything should."""
        self._notices: tuple[str, ...] = ()
        self._logged: dict[str, tuple[str, ...]] = {}
        self._refusal: InputError | None = None

    def serve(self) -> NoReturn:
        """Run to the end, or until a signal comes, then end the process."""
        run_and_exit(self._run, self._ask_to_stop)

    def _ask_to_stop(self) -> None:
        self._stop.set()
        self._ended.put(None)

    def _run(self) -> int:
        with ExitStack() as stack:
            if self._config.service.http:
                self._page = stack.enter_context(closing(self._start_server(self._config.service.http)))
            self._outputs = stack.enter_context(self._open_outputs())
            if self._display:
                stack.enter_context(self._display.showing(self.streams))
            worker = _start_thread("streams", self._work)
            self._supervise()
            self._stop.set()
            if any(stream.started for stream in self.streams) or self._config.service.jobs > 1:
                worker.join(STREAM_STOP_S)
            while not self._ended.empty():
                if stream := self._ended.get():
                    self._conclude(stream)
            if self._refusal or any(stream.error for stream in self.streams):
                self._outputs.spare_files()
        if self._refusal:
            raise self._refusal
        if not self._live and (shortfall := how_far(self.streams)):
            log.warning("%s", shortfall)
        if any(stream.error for stream in self.streams):
            return 2
        return 1 if self._outputs.failed or any(s.meter.recording_failed for s in self.streams) else 0

    def _open_outputs(self) -> Outputs:
        config = self._config
        outputs = Outputs(config.outputs, live=self._live, paced=self._concurrent, inputs=files_read(config))
        if outputs.endpoint:
            log.info("Publishing on %s", outputs.endpoint)
        return outputs

    def _start_server(self, address: str) -> "LiveView":
        from streamdoa.service.server import Server
        from streamdoa.settings.service import parse_address
        from streamdoa.web import LiveView

        page = LiveView([stream.name for stream in self.streams])
        server = Server(parse_address(address), self.streams, page, self._config.service.http_names)
        log.info("The live page is at %s", server.url)
        return page

    def _supervise(self) -> None:
        due = monotonic()
        while not self._stop.is_set():
            try:
                if (stream := self._ended.get(timeout=max(due - monotonic(), 0))) is None:
                    return
                self._conclude(stream)
            except Empty:
                due = max(due + STATUS_PERIOD_S, monotonic())
                for stream in self._streams_to_report():
                    self._report(stream)
                if self._outputs.all_failed:
                    log.error("No output is left, so streamdoa stops.")
                    return

    def _streams_to_report(self) -> list[Stream]:
        """Every stream that runs or waits, and live ones that have failed. Of a batch, the current file."""
        unfinished = [s for s in self.streams if not s.finished or (s.error and s.config.live)]
        return unfinished if self._concurrent else unfinished[:1]

    def _report(self, stream: Stream) -> None:
        status = stream.status(self._notices + self._outputs.warnings)
        self._outputs.send_status(status)
        if self._page:
            self._page.show_status(status)
        if self._display:
            self._display.send_status(status)
        warnings = stream.array_warnings
        for warning in warnings:
            if warning not in self._logged.get(stream.name, ()):
                self._log(stream, logging.WARNING, warning)
        self._logged[stream.name] = warnings

    def _conclude(self, stream: Stream) -> None:
        """The last status, whose totals are final."""
        self._report(stream)
        if stream.error:
            self._log(stream, logging.ERROR, stream.error)

    def _log(self, stream: Stream, level: int, message: str) -> None:
        self._name_logs(stream)
        log.log(level, "%s", message)
        current_stream.set(None)

    def _name_logs(self, stream: Stream) -> None:
        if len(self.streams) > 1 or self._config.service.log_format == "json":
            current_stream.set(stream.name)

    @property
    def _concurrent(self) -> bool:
        """Whether all streams run at once. Files that run flat out take turns, unless one is shared."""
        return self._live or any(s.config.capture.realtime or s.config.shared for s in self.streams)

    def _work(self) -> None:
        settings = self._config.service
        in_batch = settings.scheduler or (settings.jobs > 1 and len(self.streams) > 1)
        try:
            # Samples in real time cannot wait for the compiler, and workers should not each run it.
            if not settings.scheduler and (in_batch or self._concurrent):
                self._warm_up()
            runtime.settle()
            if in_batch:
                self._run_batch()
            elif self._concurrent:
                for thread in [_start_thread(s.name, partial(self._run_stream, s)) for s in self.streams]:
                    thread.join()
            else:
                for stream in self.streams:
                    self._run_stream(stream)
        except InputError as error:
            self._refusal = error
        self._ended.put(None)

    def _warm_up(self) -> None:
        def announce() -> None:
            self._notices = (runtime.COMPILING,)
            for stream in self.streams:
                try_input(stream.config)

        with runtime.compiling(announce):
            for stream in {(s.config.array, s.config.localizer): s for s in self.streams[::-1]}.values():
                stream.warm_up()
        self._notices = ()

    def _run_stream(self, stream: Stream) -> None:
        if not self._stop.is_set():
            self._name_logs(stream)
            stream.run(self._sender(), self._stop, self._page)
            self._ended.put(stream)

    def _run_batch(self) -> None:
        from streamdoa.service.batch import run_batch

        for stream in run_batch(self.streams, self._config.service, self._sender(), self._stop):
            self._ended.put(stream)

    def _sender(self) -> Callable[[Update], None]:
        publish, display = self._outputs.send_update, self._display
        if display is None:
            return publish

        def send(update: Update) -> None:
            publish(update)
            display.send_update(update)

        return send


def _start_thread(name: str, work: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(target=work, name=name, daemon=True)
    thread.start()
    return thread
