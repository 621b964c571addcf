"""A device that plays sound through its own loudspeaker while a person talks to it."""

import numpy as np
from scipy.optimize import brentq
from scipy.signal import butter, fftconvolve, sosfilt

from tests.support.signals import point

RATE = 16000
CURVES = {
    "soft": lambda x, drive: np.tanh(drive * x) / drive,
    "clipped": lambda x, drive: np.clip(x, -1 / drive, 1 / drive),
    "lopsided": lambda x, drive: np.tanh(drive * x) / drive + 0.3 * drive * x * x,
}


def music(seconds, seed=0):
    """Held chords, a melody and drums, at unit power."""
    rng = np.random.default_rng(seed)
    sound, beat = np.zeros(round((seconds + 2) * RATE)), round(rng.uniform(0.22, 0.3) * RATE)

    def note(key, beats):
        t = np.arange(beats * beat) / RATE
        hertz = 110 * 2 ** (key / 12)
        partials = (np.sin(2 * np.pi * (hertz * n * t + rng.random())) / n for n in range(1, 9))
        return (
            sum(partials) * np.minimum(t / 0.01, 1) * np.exp(-2 * t / t[-1]) * np.minimum(t[::-1] / 0.02, 1)
        )

    for count, start in enumerate(range(0, round(seconds * RATE), beat)):
        if count % 4 == 0:
            root = rng.choice([0, 3, 5, 7, 10])
            sound[start:][: 4 * beat] += sum(note(root + key, 4) for key in (0, 7, 12, 16))
        sound[start:][:beat] += note(root + 24 + rng.choice([0, 2, 4, 7, 9]), 1)
        sound[start:][:beat] += rng.standard_normal(beat) * np.exp(-np.arange(beat) / (300 + count % 2 * 700))
    sound = sound[: round(seconds * RATE)]
    return sound / sound.std()


def distorted(sound, curve="soft", share=0.05):
    """Through a curve driven so that what is not a copy of `sound` has this share of its amplitude."""

    def excess(drive):
        bent = CURVES[curve](sound, drive)
        copy = sound * (bent @ sound) / (sound @ sound)
        return (bent - copy).std() / copy.std() - share

    return CURVES[curve](sound, brentq(excess, 1e-3 / sound.std(), 10 / sound.std()))


def responses(positions, places, rt60=0.35):
    """For each (azimuth, elevation, distance), a room's responses, shape (taps, sensors)."""
    import pyroomacoustics as pra

    size, centre = [6, 5, 2.8], np.array([2.8, 2.3, 1.0])
    absorption, order = pra.inverse_sabine(rt60, size)
    room = pra.ShoeBox(size, fs=RATE, materials=pra.Material(absorption), max_order=min(order, 30))
    room.add_microphone_array((centre + positions).T)
    for azimuth, elevation, distance in places:
        room.add_source(centre + distance * point(azimuth, elevation))
    room.compute_rir()
    taps = min(len(response) for sensor in room.rir for response in sensor)
    return np.array([[response[:taps] for response in sensor] for sensor in room.rir]).transpose(1, 2, 0)


def through(response, sound, delay_s=0.0):
    """What the sensors hear of `sound`, at unit power."""
    heard = fftconvolve(np.pad(sound, (round(delay_s * RATE), 0))[:, None], response, axes=0)[: len(sound)]
    return heard / heard.std()


def played(response, sound, delay_s=0.0, curve="soft"):
    """The same from a small loudspeaker, which distorts by 5% and has no bass."""
    bent = distorted(sound, curve) if curve else sound
    return through(response, sosfilt(butter(2, 120, "high", fs=RATE, output="sos"), bent), delay_s)
