"""Signals and SOFA files of arrays on bodies, made with none of the product's code.

A `hear` function takes a unit vector and frequencies, and gives spectra of shape (frequencies, channels).
"""

import numpy as np
from scipy.special import eval_legendre, spherical_jn, spherical_yn

from tests.support.signals import SOUND, point, talker

TETRAHEDRON = 0.042 * np.array([point(45, 35), point(-45, -35), point(135, -35), point(-135, 35)])
HORIZON = [(azimuth, 0) for azimuth in range(0, 360, 10)]


def sky(step=10, lowest=-90):
    return [(azimuth, elevation) for elevation in range(lowest, 91, step) for azimuth in range(0, 360, step)]


def free_field(positions, speed=SOUND):
    return lambda towards, hertz: np.exp(2j * np.pi * np.outer(hertz, positions @ towards) / speed)


def rigid_sphere(positions):
    """The incident wave plus the scattered one, on a sphere round the origin."""
    radius, orders, known = np.linalg.norm(positions[0]), np.arange(30)[:, None], {}

    def hear(towards, hertz):
        if len(hertz) not in known:
            x = np.maximum(2 * np.pi * np.linspace(0, hertz[-1], 400) * radius / SOUND, 0.01)
            h, slope = (spherical_jn(orders, x, d) - 1j * spherical_yn(orders, x, d) for d in (False, True))
            terms = spherical_jn(orders, x) - spherical_jn(orders, x, True) / slope * h
            known[len(hertz)] = np.array([np.interp(hertz, np.linspace(0, hertz[-1], 400), t) for t in terms])
        weights = (2 * orders + 1) * 1j**orders * eval_legendre(orders, positions @ towards / radius)
        return known[len(hertz)].T @ weights

    return hear


def ambisonic(name):
    """From the published tables of the harmonics."""

    def hear(towards, hertz):
        x, y, z = towards
        r3, r15, r38, r58 = np.sqrt([3, 15, 3 / 8, 5 / 8])
        first = [1, y, z, x]
        second = [r3 * x * y, r3 * y * z, (3 * z * z - 1) / 2, r3 * x * z, r3 * (x * x - y * y) / 2]
        third = [r58 * y * (3 * x * x - y * y), r15 * x * y * z, r38 * y * (5 * z * z - 1)]
        third += [z * (5 * z * z - 3) / 2, r38 * x * (5 * z * z - 1), r15 * z * (x * x - y * y) / 2]
        third += [r58 * x * (x * x - 3 * y * y)]
        gains = {"fuma-1": [0.5**0.5, x, y, z], "ambix-1": first, "ambix-2": first + second}
        return np.tile(gains.get(name, first + second + third), (len(hertz), 1)).astype(complex)

    return hear


def through(hear, signal, direction, rate=16000):
    size = len(signal) + 1024
    spectra = hear(point(*direction), np.fft.rfftfreq(size, 1 / rate))
    return np.fft.irfft(np.fft.rfft(signal, size)[:, None] * spectra, size, axis=0)[: len(signal)]


def talkers(hear, directions, seconds=2.0, rate=16000, noise=1e-3):
    total = sum(through(hear, talker(seconds, rate, n), way, rate) for n, way in enumerate(directions))
    return (total + noise * np.random.default_rng(1).standard_normal(total.shape)).astype(np.float32)


def write_sofa(path, hear, directions, rate=16000, taps=128, spectra=False, **changes):
    """Each measurement has a delay and a gain of its own, as a loudspeaker that was moved by hand has.

    `changes` replaces variables, whose names have _ for a dot; None leaves one out.
    """
    import h5py

    rng, hertz = np.random.default_rng(0), np.fft.rfftfreq(taps, 1 / rate)
    values = np.array([hear(point(*direction), hertz).T for direction in directions])
    delays = (taps / 2 + rng.uniform(-3, 3, (len(values), 1, 1))) / rate
    values *= rng.uniform(0.5, 2, delays.shape) * np.exp(-2j * np.pi * hertz * delays)
    variables = {"SourcePosition": np.c_[directions, np.full(len(directions), 2.0)]}
    if spectra:
        variables |= {"Data_Real": values.real, "Data_Imag": values.imag, "N": hertz}
    else:
        variables |= {"Data_IR": np.fft.irfft(values, taps), "Data_SamplingRate": [rate]}
    with h5py.File(path, "w") as file:
        file.attrs["SOFAConventions"] = "GeneralTF" if spectra else "GeneralFIR"
        for name, value in (variables | changes).items():
            if value is not None:
                file[name.replace("_", ".")] = value
    return path
