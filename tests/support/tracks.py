"""Running the localizer on test signals, and reading what it found."""

import numpy as np

from streamdoa import Localizer
from tests.support.signals import SOUND, point

RATE = 16000


def localize(positions, samples, rate=RATE, **settings):
    return Localizer(positions, rate, **settings).process(samples)


def ids(updates):
    return {track.id for update in updates for track in update.tracks}


def separation(track, azimuth, elevation=0.0):
    """The great-circle angle in degrees, with a line array's tracks taken as level."""
    cosine = point(track.azimuth_deg, track.elevation_deg or 0.0) @ point(azimuth, elevation)
    return np.degrees(np.arccos(np.clip(cosine, -1, 1)))


def azimuths(update):
    return sorted(track.azimuth_deg for track in update.tracks)


def hiss(positions, seconds, level=1e-3, seed=0, rate=RATE):
    return level * np.random.default_rng([seed, 2]).standard_normal((round(seconds * rate), len(positions)))


def diffuse(positions, seconds, seed=0):
    """Unit-power white noise from 200 directions all round."""
    rng, count = np.random.default_rng([seed, 3]), round(seconds * RATE)
    directions = rng.standard_normal((200, 3))
    delays = positions @ (directions / np.linalg.norm(directions, axis=1, keepdims=True)).T / SOUND
    block = 2048
    shifts = np.exp(2j * np.pi * np.fft.rfftfreq(block, 1 / RATE)[:, None, None] * delays)
    mixing = np.linalg.qr(shifts.conj().transpose(0, 2, 1), mode="r").conj().transpose(0, 2, 1)
    spectra = np.fft.rfft(rng.standard_normal((count, len(positions))), axis=0)
    nearest = np.rint(np.linspace(0, block // 2, len(spectra))).astype(int)
    return np.fft.irfft((mixing[nearest] @ spectra[..., None])[..., 0], count, axis=0) / np.sqrt(200)


def moving(signal, positions, azimuths_deg, elevation=0.0):
    """A signal from an azimuth that is given for each sample."""
    fine = 8
    dense = np.fft.irfft(np.fft.rfft(signal), fine * len(signal)) * fine
    leads = point(azimuths_deg, np.full(len(signal), elevation)).T @ np.asarray(positions).T / SOUND
    instants = fine * (np.arange(len(signal))[:, None] + leads * RATE)
    return np.interp(instants, np.arange(len(dense)), dense)
