"""An array in words: its shape, where it looks and which frequencies it can use."""

import math
from dataclasses import dataclass

import numpy as np

from streamdoa.arrays.geometry import SensorArray
from streamdoa.arrays.steering import aliasing_frequency, usable_band

SHAPES = {1: "line", 2: "flat", 3: "3-D"}


@dataclass(frozen=True)
class Band:
    """In hertz: the default band at a sample rate, and where one tone starts to be ambiguous."""

    sample_rate: float
    low: float
    high: float
    aliasing: float


def band_of(array: SensorArray, sample_rate: float, speed: float) -> Band:
    return Band(sample_rate, *usable_band(array, sample_rate, speed), aliasing_frequency(array, speed))


def hertz(frequency: float) -> str:
    """Three figures and a prefix, as in 7.6 kHz."""
    scale, prefix = next(((s, p) for s, p in ((1e9, "G"), (1e6, "M"), (1e3, "k")) if frequency >= s), (1, ""))
    return f"{float(f'{frequency / scale:.3g}'):g} {prefix}Hz"


def width(array: SensorArray) -> str:
    metres = float(array.distances.max())
    return f"{metres * 1000:.0f} mm" if metres < 1 else f"{metres:.2f} m"


def shape(array: SensorArray) -> str:
    """In a word."""
    if array.body is None:
        return SHAPES[array.rank]
    return "point" if array.body.labels else "measured" if array.body.mesh else "sphere"


def headline(array: SensorArray) -> str:
    count, body = len(array.channels), array.body
    if body:
        return f"{array.name}: {count} {'channels' if body.labels else 'sensors'}, {body.description}"
    return f"{array.name}: {count} sensors, {SHAPES[array.rank]}, {width(array)} across"


def channel_list(channels: tuple[int, ...]) -> str:
    """As 1-4 where they rise one by one, and otherwise in full."""
    rising = channels == tuple(range(channels[0], channels[-1] + 1))
    return f"{channels[0]}-{channels[-1]}" if rising else ",".join(map(str, channels))


def searched(array: SensorArray) -> str:
    """The directions that are reported when no limits are set."""
    from streamdoa.arrays.region import make_region, measures_elevation  # imports numba

    region = make_region(array)
    if array.rank == 3:
        return _known(*region.known)
    if array.rank == 2:
        normal = np.round(region.axes[2], 2) + 0.0
        if normal[2] == 1:
            return "every azimuth, elevation 0 to 90; a source below appears as its mirror image above"
        towards = ", ".join(f"{part:g}" for part in normal)
        return f"the side that faces ({towards}); the other side mirrors into it"
    if measures_elevation(region):
        return "elevation only: an upright line cannot tell azimuth"
    start = round(math.degrees(math.atan2(region.axes[0, 1], region.axes[0, 0])))
    span = f"{start} to {start + 180}" if start <= 0 else f"{start} through 180 to {start - 180}"
    return f"azimuth {span}, with no elevation; the other side mirrors into it"


def _known(azimuths: tuple[float, float], elevations: tuple[float, float]) -> str:
    start, width = (round(angle) for angle in azimuths)
    low, high = (round(angle) for angle in elevations)
    if (width, low, high) == (360, -90, 90):
        return "every direction"
    end = f"to {start + width}" if start + width <= 180 else f"through 180 to {start + width - 360}"
    around = "every azimuth" if width == 360 else f"azimuth {start} {end}"
    return f"{around}, elevation {low if low == high else f'{low} to {high}'}: what was measured"
