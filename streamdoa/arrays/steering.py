"""The speeds of waves, and the frequencies that an array can use."""

import math

from streamdoa.arrays.geometry import SensorArray

SOUND_SPEED = 343.0
LIGHT_SPEED = 299_792_458.0

LOWEST_HZ = 300.0
"""Below this, rooms resonate and mains hum lives."""
HIGHEST_HZ = 8000.0
NYQUIST_SHARE = 0.95
"""Above this share of half the sample rate, anti-alias filters spoil the phase."""
WAVELENGTHS, LINE_WAVELENGTHS = 32, 128
"""The most that the default band puts across an array.

Beyond the first, beams would slip between the points of the finest grid. A line's grid is short enough to be
finer, but each wavelength also costs four bands.
"""


def aliasing_frequency(array: SensorArray, speed: float = SOUND_SPEED) -> float:
    """Above this, sensors are over half a wavelength from their neighbours and one tone can be ambiguous."""
    return speed / (2 * array.spacing) if array.spacing else math.inf


def usable_band(array: SensorArray, sample_rate: float, speed: float = SOUND_SPEED) -> tuple[float, float]:
    """The default band. It runs past the aliasing frequency, because aliases differ from band to band."""
    known = array.body.band_hz if array.body else (0.0, math.inf)
    high = min(max(HIGHEST_HZ, 2 * known[0]), NYQUIST_SHARE * min(sample_rate / 2, known[1]))
    if width := float(array.distances.max()):
        high = min(high, (LINE_WAVELENGTHS if array.rank == 1 else WAVELENGTHS) * speed / width)
    return max(min(LOWEST_HZ, aliasing_frequency(array, speed) / 2, high / 4), known[0]), high
