"""Radio scenes made from path lengths, with none of the product's steering code."""

import numpy as np

from streamdoa import Localizer
from tests.support.signals import LIGHT, azimuth_error, extra_path, ring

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


def reflection_trials(
    positions, scenes, rate, span=(-180, 180), highest=0.0, strongest=0.7, error_deg=0.0, seed=7
):
    """The errors and deviations of the track after 0.3 s at 15 dB, with a reflection 30 degrees or more away.

    Both rays are up to `highest` degrees high. Each receiver's phase is off by about `error_deg`, and its
    gain by as much. No track, or several, is an error of 180 degrees.
    """
    rng, localizer, rows = np.random.default_rng(seed), Localizer(positions, rate, carrier=CARRIER), []
    while len(rows) < scenes:
        direct, reflected = rng.uniform(*span, 2)
        if azimuth_error(direct, reflected) < 30:
            continue
        paths = [ray(azimuth, rng.uniform(0, highest), positions) for azimuth in (direct, reflected)]
        signature = paths[0] + rng.uniform(0, strongest) * np.exp(2j * np.pi * rng.random()) * paths[1]
        signature *= np.exp(np.radians(error_deg) * 2**0.5 * gaussian(rng, len(positions)))
        noise = gaussian(rng, round(0.3 * rate), len(positions))
        localizer.reset()
        last = localizer.process(0.01 * (10**0.75 * gaussian(rng, len(noise), 1) * signature + noise))[-1]
        found = [(azimuth_error(t.azimuth_deg, direct), t.azimuth_std_deg) for t in last.tracks if t.active]
        rows.append(found[0] if len(found) == 1 else (180, 0))
    return np.array(rows).T
