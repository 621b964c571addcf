"""What the locator reports: immutable values, named as on the wire."""

import math
from dataclasses import dataclass, field
from typing import Literal

ArrayState = Literal["waiting", "running", "silent"]


@dataclass(frozen=True, slots=True)
class Position:
    """One source, in the room's metres. `z` and `z_std` are None where the arrays cannot tell.

    `tracks` has the id of its track in each stream that hears it.
    """

    id: int
    x: float
    y: float
    z: float | None
    x_std: float
    y_std: float
    z_std: float | None
    active: bool
    tracks: dict[str, int] = field(hash=False)
    xy_correlation: float = 0.0

    def ellipse(self) -> tuple[float, float, float]:
        """The horizontal deviations along the widest and the narrowest axis, and the former's azimuth."""
        xx, yy, xy = self.x_std**2, self.y_std**2, self.xy_correlation * self.x_std * self.y_std
        mean, apart = (xx + yy) / 2, math.hypot((xx - yy) / 2, xy)
        return (
            math.sqrt(mean + apart),
            math.sqrt(max(mean - apart, 0)),
            math.degrees(math.atan2(2 * xy, xx - yy)) / 2,
        )


@dataclass(frozen=True, slots=True)
class Bearing:
    """A track's azimuth in the room's frame."""

    track_id: int
    azimuth_deg: float
    active: bool


@dataclass(frozen=True, slots=True)
class PlacedArray:
    """An array where its pose puts it, and what it hears."""

    stream: str
    x: float
    y: float
    z: float
    rotation_deg: float
    state: ArrayState
    bearings: tuple[Bearing, ...]


@dataclass(frozen=True, slots=True)
class Positions:
    """The sources at one instant."""

    name: str
    seq: int
    t: float
    unix_time: float | None
    sources: tuple[Position, ...]
    arrays: tuple[PlacedArray, ...] = ()
