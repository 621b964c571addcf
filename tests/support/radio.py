"""Radio scenes made from path lengths, with none of the product's steering code."""

import numpy as np

from streamdoa import Localizer
from tests.support.signals import LIGHT, extra_path, ring

CARRIER = 433.92e6
ANTENNAS = ring(5, 0.194)
"""A third of a wavelength apart."""


def ray(azimuth, elevation=0.0, positions=ANTENNAS, frequency=CARRIER):
    return np.exp(-2j * np.pi * frequency * extra_path(positions, azimuth, elevation) / LIGHT)


def gaussian(rng, *shape):
    """Complex, of unit power."""
    return rng.standard_normal((*shape, 2), np.float32).view(np.complex64)[..., 0] * np.float32(0.5**0.5)


def station(offset_hz, count, rate, swing=4.0):
    """An FM carrier of unit power, about 5 kHz wide, as a column."""
    t = np.arange(count)[:, None] / rate
    return np.exp(2j * np.pi * offset_hz * t + 1j * swing * np.sin(2 * np.pi * 500 * t))


def add_burst(samples, rate, start_s, signature, snr_db=10.0, seconds=0.001, offset_hz=0.0):
    """A packet of constant envelope, in noise of unit power."""
    first, count = round(start_s * rate), round(seconds * rate)
    samples[first : first + count] += 10 ** (snr_db / 20) * station(offset_hz, count, rate) * signature
    return samples


def listen(samples, rate, positions=ANTENNAS, **settings):
    """The updates and the last warnings, with unit power at -40 dB."""
    localizer = Localizer(positions, rate, **{"carrier": CARRIER} | settings)
    return localizer.process(0.01 * samples), localizer.warnings
