"""Talkers in a simulated room, each kept apart from the others."""

import numpy as np
import soundfile

from tests.support.signals import point

RATE = 16000


def speech(shared, speaker, seconds):
    """One speaker's sentences in a row, looped, at -26 dB re full scale."""
    paths = sorted((shared / "speech").glob(f"{speaker}_*.wav"))
    voice = np.resize(np.concatenate([soundfile.read(path)[0] for path in paths]), round(seconds * RATE))
    return 0.05 * voice / voice.std()


def room_images(positions, voices, directions, rt60=0.3, distance=1.5, seed=0):
    """What the microphones hear of each voice, shape (voices, samples, sensors). `seed` draws the room."""
    import pyroomacoustics as pra
    from scipy.signal import fftconvolve

    rng = np.random.default_rng(seed)
    size = rng.uniform([5, 4.5, 2.6], [7, 6, 3.2])
    centre = np.array([*(size[:2] / 2 + rng.uniform(-0.4, 0.4, 2)), 1.1])
    absorption, order = pra.inverse_sabine(rt60, size)
    room = pra.ShoeBox(size, fs=RATE, materials=pra.Material(absorption), max_order=order)
    room.add_microphone_array((centre + positions).T)
    for direction in directions:
        room.add_source(centre + distance * point(*np.atleast_1d(direction)))
    room.compute_rir()
    images = [
        [fftconvolve(voice, responses[index])[: len(voice)] for responses in room.rir]
        for index, voice in enumerate(voices)
    ]
    return np.transpose(images, (0, 2, 1))
