"""One input, read once for several streams."""

import threading
import time
from collections import deque
from collections.abc import Callable

from streamdoa.capture.base import Block, EndOfInput, Source
from streamdoa.capture.reporting import WrappingSource
from streamdoa.errors import InputError

MOST_QUEUED_BYTES = 16 * 2**20
"""With a stream this far behind, the input is not read. A live one then counts its losses as usual."""


class SharedInput:
    """Each of `count` streams takes a `tap`, and gets every block. Whichever has run out reads for all.

    The streams must run at the same time, each in a thread of its own, and leave the samples unchanged.
    """

    def __init__(self, count: int) -> None:
        self._changed = threading.Condition()
        self._queues = {number: deque[Block]() for number in range(count)}
        """Of the streams that have not ended."""
        self._sizes = dict.fromkeys(self._queues, 0)
        self._numbers = iter(range(count))
        self._source: Source | None = None
        self._end: EndOfInput | InputError | None = None
        self._reading = False

    def tap(self, open_source: Callable[[], Source]) -> Source:
        """The first caller's `open_source` opens the input. If it cannot, every caller gets its error."""
        with self._changed:
            if self._source is None and self._end is None:
                try:
                    self._source = open_source()
                except InputError as error:
                    self._end = error
            if self._source is None:
                raise InputError(str(self._end))
            return Tap(self._source, self, next(self._numbers))

    def take(self, number: int, timeout: float) -> Block | None:
        deadline, queue = time.monotonic() + timeout, self._queues[number]
        with self._changed:
            if not self._changed.wait_for(lambda: queue or self._end or self._may_read(), timeout):
                return None
            if my_turn := not (queue or self._end):
                self._reading = True
        if my_turn:
            self._read(max(deadline - time.monotonic(), 0.0))
        with self._changed:
            if queue:
                if self._sizes[number] >= MOST_QUEUED_BYTES:
                    self._changed.notify_all()
                self._sizes[number] -= queue[0].samples.nbytes
                return queue.popleft()
        if self._end:
            raise type(self._end)(*self._end.args)
        return None

    def _may_read(self) -> bool:
        return not self._reading and max(self._sizes.values()) < MOST_QUEUED_BYTES

    def _read(self, timeout: float) -> None:
        assert self._source
        block = None
        try:
            block = self._source.read(timeout)
        except (EndOfInput, InputError) as end:
            self._end = end
        finally:
            with self._changed:
                if block is not None:
                    for number, queue in self._queues.items():
                        queue.append(block)
                        self._sizes[number] += block.samples.nbytes
                self._reading = False
                self._changed.notify_all()

    def backlog(self, number: int) -> float:
        """The seconds that wait for one stream."""
        with self._changed:
            return sum(len(block.samples) / block.sample_rate for block in self._queues.get(number, ()))

    def leave(self, number: int) -> None:
        """The last to leave closes the input."""
        with self._changed:
            was_there = self._queues.pop(number, None) is not None
            self._sizes.pop(number, None)
            self._changed.notify_all()
            if was_there and not self._queues and self._source:
                self._source.close()


class Tap(WrappingSource):
    """One stream's view of a shared input."""

    def __init__(self, source: Source, shared: SharedInput, number: int) -> None:
        super().__init__(source)
        self._shared, self._number = shared, number

    def read(self, timeout: float) -> Block | None:
        try:
            return self._shared.take(self._number, timeout)
        finally:
            self._mirror()

    def _mirror(self) -> None:
        super()._mirror()
        self.recording_failed = self.source.recording_failed

    @property
    def backlog(self) -> float:
        return self.source.backlog + self._shared.backlog(self._number)

    def close(self) -> None:
        self._shared.leave(self._number)
        self._mirror()
