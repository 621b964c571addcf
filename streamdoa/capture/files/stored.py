"""What the file formats share: runs of samples, read in blocks and checked."""

import time
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import BinaryIO

from streamdoa.capture.base import Block, EndOfInput
from streamdoa.capture.formats import Layout, Samples
from streamdoa.capture.reporting import LASTING, CleanedSource
from streamdoa.errors import InputError
from streamdoa.settings.inputs import MAX_CHANNELS, MAX_SAMPLE_RATE

BLOCK_S = 1.0
MAX_BLOCK_VALUES = 1 << 20
"""Keeps a block of fast IQ to a few megabytes."""

UNKNOWN_LENGTH = 1 << 62


@dataclass(frozen=True, slots=True)
class Run:
    """`count` samples with no gap between them. `start` says where in the file, in the reader's own unit."""

    layout: Layout
    start: int
    count: int
    sample_index: int = 0
    unix_time: float | None = None


def check_layout(what: object, layout: Layout) -> None:
    """Refuse a header whose channel count or sample rate is beyond the limits."""
    if not 1 <= layout.channels <= MAX_CHANNELS:
        raise InputError(f"{what} has {layout.channels} channels; an input may have 1 to {MAX_CHANNELS}.")
    if not 1 <= layout.sample_rate <= MAX_SAMPLE_RATE:
        raise InputError(f"{what} gives a sample rate of {layout.sample_rate:g} Hz: its header is damaged.")


class StoredSource(CleanedSource):
    """A file, as blocks of about a second. A subclass finds the runs and fetches parts of them."""

    live = False
    channels: int
    """At the start."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path
        self._blocks: Iterator[Block] = iter(())

    def start(self, runs: Iterable[Run], total_samples: int | None) -> None:
        """Make `runs` what `read` goes through."""
        runs = iter(runs)
        if total_samples == 0 or (first := next(runs, None)) is None:
            raise InputError(f"{self.path} holds no samples. Record it again, or give another file.")
        self.total_samples, self.channels = total_samples, first.layout.channels
        self._blocks = self._cut(chain([first], runs))

    @abstractmethod
    def fetch(self, run: Run, first: int, count: int) -> Samples:
        """Contiguous samples from `first` on in a run: fewer than `count` only if the file ends there."""

    def _cut(self, runs: Iterable[Run]) -> Iterator[Block]:
        next_index = None
        for run in runs:
            check_layout(self.path, run.layout)
            rate = run.layout.sample_rate
            step = max(1, min(round(BLOCK_S * rate), MAX_BLOCK_VALUES // run.layout.channels))
            if next_index is not None and run.sample_index > next_index:
                self.samples_lost += run.sample_index - next_index
            next_index = run.sample_index + run.count
            for first in range(0, run.count, step):
                count = min(step, run.count - first)
                samples = self.fetch(run, first, count)
                if len(samples):
                    if run.layout.format.is_float:
                        samples = self.clean(self.path, samples)
                    unix_time = None if run.unix_time is None else run.unix_time + first / rate
                    yield Block(samples, rate, run.sample_index + first, unix_time, time.monotonic())
                if len(samples) < count:
                    if self.total_samples is not None:
                        self.note_cut_short(run.layout, first + len(samples), run.count)
                    return

    def note_cut_short(self, layout: Layout, found: int, promised: int) -> None:
        """Warn of, and count, the samples that the header promises and the file lacks."""
        self.samples_lost += promised - found
        rate = layout.sample_rate
        message = (
            f"{self.path} is cut short or damaged: {found / rate:g} s of {promised / rate:g} s can be read."
        )
        self.warn("short", message, LASTING)

    def read(self, timeout: float) -> Block:
        try:
            block = next(self._blocks, None)
        except OSError as error:
            raise InputError(f"Cannot read {self.path}: {error.strerror or error}.") from None
        if block is None:
            raise EndOfInput
        self.state = "running"
        return block


class InterleavedFile(StoredSource):
    """Uncompressed samples in an open file. A run's `start` is a byte offset."""

    def __init__(self, path: Path, file: BinaryIO) -> None:
        super().__init__(path)
        self.file = file
        self.size = path.stat().st_size

    def fetch(self, run: Run, first: int, count: int) -> Samples:
        layout = run.layout
        self.file.seek(run.start + first * layout.row_bytes)
        data = bytearray(count * layout.row_bytes)
        got = self.file.readinto(data)  # type: ignore[attr-defined]
        return layout.format.decode(memoryview(data)[: got - got % layout.row_bytes], layout.channels)

    def close(self) -> None:
        self.file.close()
