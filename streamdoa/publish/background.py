"""Runs an output that may block on a thread of its own, behind a bounded queue."""

import logging
import threading
import time
from contextlib import suppress
from queue import Empty, SimpleQueue

from streamdoa.positions.results import Positions
from streamdoa.publish.base import Output
from streamdoa.results import Status, Update

WARNING_LIFE_S = 5.0

log = logging.getLogger(__name__)


class Background(Output):
    """Never waits. When `capacity` updates are queued the oldest is dropped, and that is reported.

    A failure on the thread is raised by the next call. `close` waits `patience` seconds for the queue
    and, if `thorough`, for as long after that as the queue keeps shrinking.
    """

    def __init__(self, output: Output, *, capacity: int, patience: float, thorough: bool = False) -> None:
        self.name = output.name
        self.dropped = 0
        self._output, self._capacity, self._patience = output, capacity, patience
        self._thorough = thorough
        self._queue: SimpleQueue[Update | Positions | None] = SimpleQueue()
        self._error: Exception | None = None
        self._warn_until = 0.0
        self._thread = threading.Thread(target=self._work, name=f"output {self.name}", daemon=True)
        self._thread.start()

    def send_update(self, update: Update | Positions) -> None:
        self._raise_failure()
        if self._queue.qsize() >= self._capacity:
            self._drop_oldest()
        self._queue.put(update)

    def send_positions(self, positions: Positions) -> None:
        self.send_update(positions)

    def send_status(self, status: Status) -> None:
        self._raise_failure()

    def close(self) -> None:
        self._queue.put(None)
        while self._thread.is_alive():
            waiting = self._queue.qsize()
            self._thread.join(self._patience)
            if self._thread.is_alive() and not (self._thorough and self._queue.qsize() < waiting):
                self.dropped += self._queue.qsize()
                break
        if self.dropped:
            log.warning("%s did not keep up, and missed %d updates in all.", self.name, self.dropped)
        self._raise_failure()

    @property
    def warnings(self) -> tuple[str, ...]:
        stalled = time.monotonic() < self._warn_until
        return self._output.warnings + ((self._stall_warning(),) if stalled else ())

    def _stall_warning(self) -> str:
        return f"{self.name} is not keeping up, so it misses updates. Its reader or its disk is too slow."

    def _drop_oldest(self) -> None:
        with suppress(Empty):
            self._queue.get_nowait()
            self.dropped += 1
        now = time.monotonic()
        if now >= self._warn_until:
            log.warning("%s", self._stall_warning())
        self._warn_until = now + WARNING_LIFE_S

    def _raise_failure(self) -> None:
        if self._error:
            error, self._error = self._error, None
            raise error

    def _work(self) -> None:
        try:
            while (update := self._queue.get()) is not None:
                if isinstance(update, Positions):
                    self._output.send_positions(update)
                else:
                    self._output.send_update(update)
            self._output.close()
        except Exception as error:
            with suppress(OSError):
                self._output.close()
            self._error = error
