"""How audio is cut into frames, and their spectra into bands."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamdoa.errors import InputError
from streamdoa.kernels.lanes import WIDTH
from streamdoa.planning.sizes import fast_size

FRAME_S = 0.032
"""The usual frame, and the shortest."""
CROSSINGS = 4
"""A frame lasts this many crossings of the array, so that all sensors hear much the same sound in it."""
PERIODS = 32
"""And this many periods of the top of the band, which gives the band about as many bins."""
MOST_FRAME = 2**20
LOWEST_BIN = 2
"""An offset leaks into those below."""
BANDS = 32
"""More were no more accurate, on recordings or in simulated rooms."""
SMEAR = 0.25
"""The most that the phase across the array may differ from one edge of a band to the other, in turns."""


@dataclass(frozen=True)
class Bands:
    """Each step holds `frames` transforms of `size` samples. Each band pools `width` neighbouring bins.

    The bins in use are `first` to `stop`. There are `count` bands, a whole number of lanes, so the
    last few may be empty.
    """

    sample_rate: float
    size: int
    frames: int
    first: int
    stop: int
    width: int
    count: int
    limits_hz: tuple[float, float]
    """The band that was asked for, as far as the sample rate holds it."""
    stretch: float = 1.0
    """The frame over the usual one. Whatever is timed for speech takes this many times as long."""

    @property
    def bin_hz(self) -> float:
        return self.sample_rate / self.size

    @property
    def bins_hz(self) -> NDArray[np.float64]:
        return np.arange(self.first, self.stop, dtype=np.float64) * self.bin_hz

    @property
    def centres_hz(self) -> NDArray[np.float64]:
        centres = self.first + self.width * np.arange(self.count) + (self.width - 1) / 2
        return np.asarray(np.minimum(centres, self.stop - 1) * self.bin_hz)


def make_taper(size: int) -> NDArray[np.float32]:
    """A Hann window, scaled so that the powers of a frame's bins add up to the signal's mean square."""
    taper = np.hanning(size + 1)[:-1]
    return np.asarray(taper * np.sqrt(2 / (size * taper @ taper)), np.float32)


def stretch_for(band: tuple[float, float], sample_rate: float, crossing_s: float) -> float:
    """How many times the usual frame a wide array or a low band needs."""
    return max(FRAME_S, CROSSINGS * crossing_s, PERIODS / min(band[1], sample_rate / 2)) / FRAME_S


def plan_bands(sample_rate: float, step: int, band: tuple[float, float], crossing_s: float) -> Bands:
    """Choose the transform and the bands. `crossing_s` is the time that sound takes to cross the array."""
    stretch = stretch_for(band, sample_rate, crossing_s)
    if FRAME_S * stretch * sample_rate > MOST_FRAME:
        raise InputError(
            f"This array and band need frames of {FRAME_S * stretch:.3g} s, which is too many samples at "
            f"{sample_rate:g} Hz. "
            f"Check the positions, --speed and --band, or resample to {4 * band[1]:.3g} Hz."
        )
    size = fast_size(round(FRAME_S * stretch * sample_rate))
    bin_hz = sample_rate / size
    first, stop = (
        max(math.ceil(band[0] / bin_hz), LOWEST_BIN),
        min(math.floor(band[1] / bin_hz) + 1, size // 2),
    )
    if band[0] >= sample_rate / 2:
        raise InputError(
            f"The band starts at {band[0]:g} Hz, but the input ends at {sample_rate / 2:g} Hz: lower it."
        )
    if stop <= first:
        raise InputError(
            f"The band {band[0]:g}:{band[1]:g} holds no frequency bin: make it {2 * bin_hz:.3g} Hz wide."
        )
    bins = stop - first
    width = max(1, min(math.ceil(bins / BANDS), int(SMEAR / (crossing_s * bin_hz + 1e-9))))
    count = WIDTH * math.ceil(bins / (width * WIDTH))
    return Bands(
        sample_rate,
        size,
        max(1, math.ceil(2 * step / size - 0.1)),
        first,
        stop,
        width,
        count,
        (band[0], min(band[1], sample_rate / 2)),
        stretch,
    )
