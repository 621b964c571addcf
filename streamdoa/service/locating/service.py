"""One thread takes updates, locates and publishes, and reports its status once a second."""

import logging
import re
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from time import monotonic
from typing import TYPE_CHECKING, NoReturn

from streamdoa.config.locate import LocateConfig
from streamdoa.positions.locator import Locator
from streamdoa.positions.results import Positions
from streamdoa.publish import Outputs
from streamdoa.publish.subscriber import Subscriber
from streamdoa.results import Status, Update
from streamdoa.service import runtime
from streamdoa.service.lifetime import run_and_exit
from streamdoa.service.locating.logs import merge_logs
from streamdoa.service.meter import Meter

if TYPE_CHECKING:
    from streamdoa.web.floor import FloorView

STATUS_PERIOD_S = 1.0
STUCK_S = 30.0
_NUMBERS = re.compile(r"(?<!\w)[-+]?[\d.]+")

log = logging.getLogger(__name__)


class LocateService:
    """`updates`, if given, stands in for the inputs. Other threads may read the attributes and properties."""

    def __init__(
        self,
        config: LocateConfig,
        locator: Locator,
        show: Callable[[Positions], None] | None,
        updates: Iterable[Update] | None = None,
    ) -> None:
        self.name, self.locator, self.meter = locator.name, locator, Meter()
        self.newest = Positions(self.name, 0, 0.0, None, ())
        self.warnings: tuple[str, ...] = ()
        self._config, self._show, self._updates = config, show, updates
        realtime = config.locate.realtime
        self._paced = not config.live and (updates is not None if realtime is None else realtime)
        self._subscriber: Subscriber | None = None
        self._page: FloorView | None = None
        self._outputs: Outputs
        self._stop = threading.Event()
        self._reported, self._reported_t = Meter(), 0.0
        self._logged: set[str] = set()
        self._last_turn = monotonic()

    def serve(self) -> NoReturn:
        """Run to the end of the logs, or until a signal comes, then end the process."""
        run_and_exit(self._run, self._stop.set)

    def _run(self) -> int:
        config = self._config
        with ExitStack() as stack:
            batches = self._open_inputs(stack)
            if config.service.http:
                self._page = stack.enter_context(closing(self._start_server(config.service.http)))
            files = [*config.inputs, str(config.locate.poses or "")]
            outputs = Outputs(config.outputs, live=config.live, paced=self._paced, inputs=files)
            self._outputs = stack.enter_context(outputs)
            if outputs.endpoint:
                log.info("Publishing on %s", outputs.endpoint)
            runtime.settle()
            due = monotonic()
            for start, batch in batches:
                self._send(batch, start)
                if self._last_turn >= due:
                    due = self._last_turn + STATUS_PERIOD_S
                    self._report()
                if self._stop.is_set() or outputs.all_failed:
                    break
            self._report()
        return 1 if outputs.failed else 0

    def _open_inputs(self, stack: ExitStack) -> Iterator[tuple[float, list[Positions]]]:
        """Gives the instants as they are completed, and when the work on them began."""
        config, settings = self._config, self._config.locate
        if not config.live:
            return self._replay(self._updates or merge_logs(config.inputs, self.locator.poses, stack))
        keys = (settings.server_key or (None,)) * len(config.inputs)
        self._subscriber = stack.enter_context(
            Subscriber(config.inputs[0], key=settings.key, server_key=keys[0])
        )
        for endpoint, key in zip(config.inputs[1:], keys[1:], strict=False):
            self._subscriber.connect(endpoint, server_key=key)
        return self._follow(self._subscriber)

    def _follow(self, subscriber: Subscriber) -> Iterator[tuple[float, list[Positions]]]:
        while True:
            message = subscriber.receive(max(self.locator.due - monotonic(), 0.0))
            now = monotonic()
            yield (
                now,
                self.locator.process(message, now) if isinstance(message, Update) else self.locator.poll(now),
            )

    def _replay(self, updates: Iterable[Update]) -> Iterator[tuple[float, list[Positions]]]:
        origin = None
        for update in updates:
            start = monotonic()
            yield start, (batch := self.locator.process(update))
            if batch and self._paced:
                # A gap in the logs is not waited out, and a delay is not made up for in a rush.
                wait = 0.0 if origin is None else origin + batch[-1].t - monotonic()
                if origin is None or abs(wait) > STATUS_PERIOD_S:
                    origin, wait = monotonic() - batch[-1].t, 0.0
                self._stop.wait(wait)
        yield monotonic(), self.locator.finish()

    def _start_server(self, address: str) -> "FloorView":
        from streamdoa.service.locating.metrics import locating_metrics
        from streamdoa.service.server import Server
        from streamdoa.settings.service import parse_address
        from streamdoa.web.floor import FloorView

        page, names = FloorView(self.name), self._config.service.http_names
        server = Server(
            parse_address(address), [self], page, names, locating_metrics(self), "fewer than two arrays"
        )
        log.info("The floor plan is at %s", server.url)
        return page

    def _send(self, batch: list[Positions], start: float) -> None:
        for positions in batch:
            self.newest = positions
            self._outputs.send_positions(positions)
            if self._page:
                self._page.show_positions(positions)
            if self._show:
                self._show(positions)
        self._last_turn = monotonic()
        self.meter.busy_seconds += self._last_turn - start
        if batch:
            self.meter.sent(len(batch), len(batch[-1].sources), self._last_turn - start)
            self._log_news(self.locator.warnings)

    def _log_news(self, warnings: tuple[str, ...]) -> None:
        """A warning is logged when it begins, and not again when its figures change."""
        kinds = {_NUMBERS.sub("", warning): warning for warning in warnings}
        for kind, warning in kinds.items():
            if kind not in self._logged:
                log.warning("%s", warning)
        self._logged = set(kinds)

    def _report(self) -> None:
        self.warnings = self.locator.warnings + self._outputs.warnings
        before, self._reported = self._reported, replace(self.meter)
        seconds, self._reported_t = self.newest.t - self._reported_t, self.newest.t
        status = Status(
            stream=self.name,
            state="running" if self.ready else "waiting",
            samples_processed=sum(feed.updates for feed in self.locator.timeline.feeds.values()),
            samples_lost=self.lost,
            frames_rejected=self.rejected,
            solves_skipped=0,
            load=(self.meter.busy_seconds - before.busy_seconds) / seconds if seconds > 0 else 0.0,
            latency_ms=1000 * self.meter.worst_latency,
            warnings=self.warnings,
        )
        self.meter.worst_latency = 0.0
        self._outputs.send_status(status)
        if self._page:
            self._page.show_status(status)

    @property
    def lost(self) -> int:
        """Updates that never arrived."""
        return self._subscriber.lost if self._subscriber else 0

    @property
    def rejected(self) -> int:
        """Messages that could not be read."""
        return self._subscriber.rejected if self._subscriber else 0

    @property
    def ready(self) -> bool:
        """Whether enough arrays are running to cross their bearings."""
        return sum(array.state == "running" for array in self.newest.arrays) >= 2

    @property
    def stuck(self) -> bool:
        return self._config.live and monotonic() - self._last_turn > STUCK_S
