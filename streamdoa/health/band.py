"""Noticing that most of the sound lies outside the band in use, where it gets no track."""

import math

import numpy as np

from streamdoa.kernels.compiled import bind, lean_kernel
from streamdoa.kernels.lanes import Array, total
from streamdoa.planning.bands import Bands

MEMORY_FRAMES, LEAST_FRAMES = 200, 30
MOST_INSIDE_ABOVE, MOST_INSIDE_BELOW = 0.25, 0.01
"""The share of the power that the band may hold, for a sound above it and for one below.

A room's rumble and a voice's lowest harmonics are below the default band, and are no reason to move it.
"""
QUIETEST = 1e-6
"""A mean square of -60 dB re full scale. Hum and a converter's own noise are usually below it."""


class BandWatch:
    """`step`, after each of the window's, weighs the `samples` against the `powers` of the bins in use."""

    def __init__(self, bands: Bands, samples: Array, powers: Array) -> None:
        self._bands, self._sums = bands, np.zeros(5)
        keep = math.exp(-bands.frames / MEMORY_FRAMES)
        self.step = bind(
            _weigh, samples.ravel(), samples.shape[1], powers.ravel(), bands.frames, keep, self._sums
        )

    @property
    def warning(self) -> str | None:
        frames, inside, everything, changes = self._sums[:4].tolist()
        if frames < LEAST_FRAMES or everything < QUIETEST * frames or inside > MOST_INSIDE_ABOVE * everything:
            return None
        bands = self._bands
        # A tone's steps have 4 sin^2(pi f / rate) times its own power.
        typical_hz = math.asin(min(math.sqrt(changes / everything) / 2, 1)) * bands.sample_rate / math.pi
        low, high = bands.first * bands.bin_hz, (bands.stop - 1) * bands.bin_hz
        if typical_hz <= high and inside > MOST_INSIDE_BELOW * everything:
            return None
        return (
            f"Most of the sound lies {'above' if typical_hz > high else 'below'} the band in use, "
            f"{low:.4g} to {high:.0f} Hz. "
            "If that is the sound to locate, give its frequencies with --band LO:HI."
        )


@lean_kernel
def _weigh(samples: Array, sensors: int, powers: Array, frames: int, keep: float, sums: Array) -> None:
    """Fading sums of frames, and of their mean squares: in the band, in all, and from sample to sample.

    The sensors take turns to stand for all, by the count of steps in the last sum. An offset is no sound.
    """
    count, own = len(samples) // sensors, samples[int(sums[4]) % sensors :]
    sums[4] += 1
    mean = square = change = inside = 0.0
    for n in range(count):
        value = float(own[n * sensors])
        mean += value
        square += value * value
        change += (value - own[max(n - 1, 0) * sensors]) ** 2
    for index in range(len(powers)):
        inside += total(powers[index])
    sums[0] = keep * sums[0] + frames
    sums[1] = keep * sums[1] + inside
    sums[2] = keep * sums[2] + frames * (square - mean * mean / count) / count
    sums[3] = keep * sums[3] + frames * change / count
