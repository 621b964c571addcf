"""Where the sensors are, and which input channel feeds each."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.bodies.base import Body

FLATNESS = 0.02
"""An axis whose spread is below this share of the longest one's does not count as a dimension."""
DECIMALS = 12
"""Rounding to a picometre keeps a turned line exactly on its new axis, and is the same on every processor."""


@dataclass(frozen=True, eq=False)
class SensorArray:
    """Sensor positions in metres, centred on their centroid, with shape (sensors, 3).

    `channels[i]` feeds sensor i. Where `mapped` is false nobody chose that map, so the input must
    have exactly one channel a sensor. `device_channels` and `usual_rate` are what the hardware
    delivers, where that is known, and `playback` are its channels that carry what it plays.

    Without a `body` the sensors are omnidirectional points in a free field. `turn` takes a direction from
    the frame in which the array was described to the one in which it stands. `notes` are warnings about
    how it was read.
    """

    name: str
    positions: NDArray[np.float64]
    channels: tuple[int, ...]
    mapped: bool = False
    device_channels: int | None = None
    usual_rate: float | None = None
    playback: tuple[int, ...] = ()
    body: Body | None = None
    turn: NDArray[np.float64] = field(default_factory=lambda: np.eye(3))
    notes: tuple[str, ...] = ()

    @property
    def even(self) -> bool:
        """Whether a source is equally loud at every sensor. Behind a head it may be 20 dB quieter."""
        return self.body is None

    @property
    def coincident(self) -> bool:
        """Whether the channels are patterns at one point, as in Ambisonics, so any may be silent or alike."""
        return not self.positions.any()

    @cached_property
    def distances(self) -> NDArray[np.float64]:
        """Between each two sensors."""
        return np.asarray(np.linalg.norm(self.positions[:, None] - self.positions, axis=-1))

    @cached_property
    def spacing(self) -> float:
        """The usual distance from a sensor to its nearest neighbour."""
        to_others = np.where(np.eye(len(self.positions), dtype=bool), np.inf, self.distances)
        return float(np.median(to_others.min(axis=1)))

    @cached_property
    def rank(self) -> int:
        """1 for a line, 2 for a flat array, 3 otherwise."""
        return self.body.rank if self.body and self.body.rank else spanned(self.positions)


def spanned(positions: NDArray[np.float64]) -> int:
    """How many dimensions some points span."""
    spread = np.linalg.svd(positions - positions.mean(axis=0), compute_uv=False)
    return int((spread > FLATNESS * spread[0]).sum())
