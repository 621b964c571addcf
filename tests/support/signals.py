"""Test signals made from path lengths alone, with none of the product's steering code."""

import numpy as np
from scipy.signal import butter, sosfilt

SOUND = 343.0
LIGHT = 299_792_458.0


def ring(count, radius):
    angles = 2 * np.pi * np.arange(count) / count
    return np.c_[radius * np.cos(angles), radius * np.sin(angles), np.zeros(count)]


def line(count, pitch):
    return np.c_[(np.arange(count) - (count - 1) / 2) * pitch, np.zeros((count, 2))]


def cube(side):
    return np.array([(x, y, z) for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)]) * side / 2


def point(azimuth, elevation=0.0):
    a, e = np.radians([azimuth, elevation])
    return np.array([np.cos(a) * np.cos(e), np.sin(a) * np.cos(e), np.sin(e)])


def extra_path(positions, azimuth, elevation=0.0, distance=1e5):
    """How much farther a distant source is from each sensor than from their centroid."""
    centred = np.asarray(positions) - np.mean(positions, axis=0)
    return np.linalg.norm(distance * point(azimuth, elevation) - centred, axis=1) - distance


def talker(seconds, rate=16000, seed=0):
    """Noise in syllables: bursts of 0.1 to 0.25 s with short gaps, at about -26 dB re full scale."""
    rng = np.random.default_rng(seed)
    count = round(seconds * rate)
    envelope, start = np.zeros(count), 0
    while start < count:
        length = int(rng.uniform(0.1, 0.25) * rate)
        shape = np.minimum(np.arange(length) / (0.01 * rate), 1) * np.linspace(1, 0.1, length)
        envelope[start : start + length] = shape[: count - start]
        start += length + int(rng.uniform(0.03, 0.2) * rate)
    colour = butter(1, 1500, fs=rate, output="sos")
    return 0.2 * envelope * sosfilt(colour, rng.standard_normal(count))


def arrive(signal, positions, azimuth, elevation=0.0, rate=16000):
    """A mono signal as each microphone hears it from a direction: shape (samples, sensors)."""
    delays = extra_path(positions, azimuth, elevation) / SOUND
    size = len(signal) + 1024
    shift = np.exp(-2j * np.pi * np.fft.rfftfreq(size, 1 / rate)[:, None] * delays)
    return np.fft.irfft(np.fft.rfft(signal, size)[:, None] * shift, size, axis=0)[: len(signal)]


def scene(positions, directions, seconds=2.0, rate=16000, noise=1e-3, seed=0):
    """Talkers at `directions` (azimuths, or azimuth and elevation pairs) plus sensor noise, as float32."""
    rng = np.random.default_rng([seed, 1])
    total = noise * rng.standard_normal((round(seconds * rate), len(positions)))
    for index, direction in enumerate(directions):
        voice = talker(seconds, rate, seed=100 * seed + index)
        total += arrive(voice, positions, *np.atleast_1d(direction), rate=rate)
    return total.astype(np.float32)


def iq_scene(positions, directions, count, carrier, snr_db=10.0, seed=0):
    """Gaussian emitters of unit power in white noise, as complex64 of shape (count, sensors)."""
    rng = np.random.default_rng(seed)

    def gaussian(*shape):
        return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)

    total = gaussian(count, len(positions)) * 10 ** (-snr_db / 20)
    for direction in directions:
        delays = extra_path(positions, *np.atleast_1d(direction)) / LIGHT
        total += gaussian(count, 1) * np.exp(-2j * np.pi * carrier * delays)
    return total.astype(np.complex64)


def azimuth_error(found, true):
    return abs((found - true + 180) % 360 - 180)
