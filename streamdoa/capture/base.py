"""What every input has in common: it yields timestamped blocks and counts what it loses."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import NDArray

from streamdoa.results import State

if TYPE_CHECKING:
    from streamdoa.arrays.geometry import SensorArray


@dataclass(slots=True)
class Block:
    """Finite samples, shape (n, channels): float32 with full scale at 1, or complex64.

    Sample frames of int16 stay so, because the localizer scales them for less.

    `sample_index` and `unix_time` are the first sample's. `arrival` is `time.monotonic()` when the
    last sample reached this process.
    """

    samples: NDArray[np.float32] | NDArray[np.complex64] | NDArray[np.int16]
    sample_rate: float
    sample_index: int
    unix_time: float | None
    arrival: float
    carrier: float | None = None
    """In hertz, from an input that can be retuned."""


@dataclass(frozen=True, slots=True)
class Expected:
    """What the array says about an input that cannot describe itself.

    With a channel map, any channel count from `at_least` up will do; without one, only `channels`.
    """

    channels: int
    sample_rate: float | None
    is_complex: bool
    at_least: int | None = None

    @classmethod
    def of(cls, array: "SensorArray", is_complex: bool) -> Self:
        """What this array expects."""
        needed = max(array.channels) + 1
        channels = max(array.device_channels or 0, needed)
        return cls(channels, array.usual_rate, is_complex, needed if array.mapped else None)

    @property
    def needed(self) -> str:
        """The channel counts that fit, in words."""
        return f"{self.at_least} or more" if self.at_least else str(self.channels)

    def fits(self, channels: int) -> bool:
        """Whether the array can use an input with this many channels."""
        return channels == self.channels or (self.at_least is not None and channels >= self.at_least)


class EndOfInput(Exception):
    """The input has no more samples, and never will."""


class Source(ABC):
    """One input. A single thread reads it; others may look at its attributes."""

    live: bool = True
    """Whether samples come at their own pace, and are lost if nobody reads them."""
    total_samples: int | None = None
    state: State = "waiting"
    samples_lost: int = 0
    frames_rejected: int = 0
    recording_failed: bool = False
    awaited: int = 0
    """Set by the reader: it has no use yet for fewer samples than this, and need not be woken for them."""

    @abstractmethod
    def read(self, timeout: float) -> Block | None:
        """The next block, or None if none came within `timeout` seconds. Raises EndOfInput."""

    @abstractmethod
    def close(self) -> None:
        """Release the input. Returns promptly even if a device has stalled."""

    def blocks(self) -> Iterator[Block]:
        """Every block up to the end of the input."""
        with suppress(EndOfInput):
            while True:
                if (block := self.read(1.0)) is not None:
                    yield block

    @property
    def backlog(self) -> float:
        """Seconds of signal that have arrived and wait to be read."""
        return 0.0

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is wrong with the input at present, for the status message."""
        return ()
