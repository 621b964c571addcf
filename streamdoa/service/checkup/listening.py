"""Listens to an input for a while, as a run would, and notes its levels, its faults and its sources."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from time import monotonic

import numpy as np

from streamdoa.capture import Block, EndOfInput, Source
from streamdoa.evidence.misfit import NO_FIT, PHASES
from streamdoa.health.faults import Fault
from streamdoa.kernels.lanes import Array
from streamdoa.localizer import Localizer
from streamdoa.publish.summary import Tally

READ_TIMEOUT_S = 0.1
PATIENCE_S = 10.0
"""A live input that sends nothing for this long is given up."""
LOOPED_S, LEAST_LOOPED_S = 6.5, 0.5
"""The wiring is judged on several seconds, so a shorter clip is played again, unless it is far too short."""


@dataclass
class Levels:
    """Of every channel of the input, sensor or not."""

    count: int = 0
    sums: Array = field(default_factory=lambda: np.zeros(()))
    squares: Array = field(default_factory=lambda: np.zeros(()))
    peaks: Array = field(default_factory=lambda: np.zeros(()))

    def add(self, samples: Array) -> None:
        scaled = (
            samples / 2.0**15 if samples.dtype == np.int16 else samples.astype(np.result_type(samples, float))
        )
        sizes = abs(scaled)
        self.count += len(samples)
        self.sums = self.sums + scaled.sum(axis=0)
        self.squares = self.squares + (sizes**2).sum(axis=0)
        self.peaks = np.maximum(self.peaks, sizes.max(axis=0, initial=0))

    @property
    def powers(self) -> Array:
        """Without any constant offset."""
        return np.asarray(np.maximum(self.squares / self.count - abs(self.sums / self.count) ** 2, 0))


def blocks_for(source: Source, seconds: float) -> Iterator[Block]:
    """The next `seconds` of signal, or as much as comes."""
    heard, last = 0.0, monotonic()
    with suppress(EndOfInput):
        while heard < seconds and monotonic() < last + PATIENCE_S:
            if (block := source.read(READ_TIMEOUT_S)) is not None:
                block.samples = block.samples[: max(round((seconds - heard) * block.sample_rate), 1)]
                heard += len(block.samples) / block.sample_rate + 1e-9
                yield block
                last = monotonic()


class Hearing:
    """`make_localizer` takes the sample rate. `localizer` is None if no samples came."""

    def __init__(self, make_localizer: Callable[[float], Localizer]) -> None:
        self._make_localizer = make_localizer
        self.localizer: Localizer | None = None
        self.levels, self.tally = Levels(), Tally()
        self.seconds = 0.0
        self._channel_faults: dict[str, None] = {}
        self._wiring_faults: tuple[Fault, ...] = ()
        self._short: list[Array] = []

    def take(self, block: Block) -> None:
        localizer = self.localizer
        if localizer is None:
            localizer = self.localizer = self._make_localizer(block.sample_rate)
        elif block.sample_rate != localizer.sample_rate:
            localizer.set_sample_rate(block.sample_rate)
        for update in localizer.process(block.samples, sample_index=block.sample_index):
            self.tally.add(update)
        if self.levels.count and self.levels.peaks.shape != block.samples.shape[1:]:
            self.levels, self._short = Levels(), []
        self.levels.add(block.samples)
        self.seconds += len(block.samples) / block.sample_rate
        if self.seconds < LOOPED_S and localizer.health.wiring.watched:
            self._short.append(block.samples.copy())
        self._note(localizer)

    def _note(self, localizer: Localizer) -> None:
        """A fault counts even if it passes: a loose contact or a clipped shout will be back."""
        self._channel_faults |= dict.fromkeys(localizer.health.channels.warnings)
        self._wiring_faults = localizer.health.wiring.faults or self._wiring_faults

    def finish(self) -> None:
        if self.localizer and self._short and LEAST_LOOPED_S <= self.seconds < LOOPED_S:
            clip = np.concatenate(self._short)
            for _ in range(int(LOOPED_S / self.seconds)):
                self.localizer.process(clip, solve=False)
                self._note(self.localizer)

    @property
    def channel_faults(self) -> list[str]:
        return list(self._channel_faults)

    @property
    def wiring_faults(self) -> tuple[Fault, ...]:
        return self._wiring_faults

    @property
    def phase_faults(self) -> list[str]:
        """IQ's counterpart of the wiring's."""
        return (
            [text for text in self.localizer.warnings if text in (PHASES, NO_FIT)] if self.localizer else []
        )

    @property
    def remarks(self) -> list[str]:
        """The warnings that are about the array's design or the sound, and so no fault of the set-up."""
        if self.localizer is None:
            return []
        faults = (*self.localizer.health.warnings, *self.phase_faults)
        return [text for text in self.localizer.warnings if text not in faults]
