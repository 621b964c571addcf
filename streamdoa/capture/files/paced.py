"""A file played at the speed at which it was recorded."""

import time

from streamdoa.capture.base import Block, Source
from streamdoa.capture.reporting import WrappingSource

PIECE_S = 0.016


class PacedSource(WrappingSource):
    """Hands out another source's samples in short pieces, each when a live input would have had it."""

    def __init__(self, source: Source, piece_s: float = PIECE_S) -> None:
        super().__init__(source)
        self.live = True
        self._piece_s = piece_s
        self._block: Block | None = None
        self._used = 0
        self._played_until: float | None = None

    def read(self, timeout: float) -> Block | None:
        deadline = time.monotonic() + timeout
        if self._block is None or self._used >= len(self._block.samples):
            try:
                self._block, self._used = self.source.read(timeout), 0
            finally:
                self._mirror()
        block, start = self._block, self._used
        if block is None:
            return None
        rate, now = block.sample_rate, time.monotonic()
        samples = block.samples[start : start + max(1, round(self._piece_s * rate))]
        if self._played_until is None:
            self._played_until = now
        due = self._played_until + len(samples) / rate
        if due > now:
            time.sleep(max(0.0, min(due, deadline) - now))
            if due > deadline:
                return None
        self._played_until, self._used = due, start + len(samples)
        unix_time = None if block.unix_time is None else block.unix_time + start / rate
        return Block(samples, rate, block.sample_index + start, unix_time, due)

    @property
    def backlog(self) -> float:
        return 0.0 if self._played_until is None else max(0.0, time.monotonic() - self._played_until)
