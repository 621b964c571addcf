"""Clips with no talker: noise that must start no track, and plain sounds that must have one."""

from itertools import product

import numpy as np

from tools.fit.replay import PRESENT, Truth
from tools.scenes.angles import unit_vectors
from tools.scenes.plan import Room, Talker, line, ring
from tools.scenes.room import SOUND, diffuse_noise, hear

RATE = 16000
CUBE = np.r_[ring(4, 0.057, 0.04), ring(4, 0.057, -0.04)]
ARRAYS = (
    line(2, 0.06),
    ring(3, 0.035),
    ring(4, 0.032),
    line(4, 0.04),
    ring(6, 0.046),
    CUBE,
    line(8, 0.03),
    ring(16, 0.1),
)
LEVELS = (1e-5, 1e-3, 0.2, 1e-4, 0, 0.05)
LEVEL_S, SOUND_S = 2, 3
WAVES = 200


def _rank(positions):
    return int(np.linalg.matrix_rank(positions - positions.mean(axis=0), 1e-6))


def _arrive(signals, positions, vectors):
    turns = np.fft.rfftfreq(signals.shape[1], 1 / RATE)[:, None] / SOUND
    waves = zip(np.fft.rfft(signals), vectors, strict=True)
    return np.fft.irfft(
        sum(s[:, None] * np.exp(2j * np.pi * turns * (positions @ u)) for s, u in waves), axis=0
    )


def _uneven_noise(rng, positions, count):
    """From a limited number of directions, as a room's late reverberation is."""
    vectors = rng.standard_normal((WAVES, 3))
    delays = positions @ (vectors / np.linalg.norm(vectors, axis=1, keepdims=True)).T / SOUND
    shifts = np.exp(2j * np.pi * np.linspace(0, RATE / 2, 513)[:, None, None] * delays)
    mixing = np.linalg.cholesky(shifts @ shifts.conj().mT / WAVES + 1e-6 * np.eye(len(positions)))
    spectra = np.fft.rfft(rng.standard_normal((count, len(positions))), axis=0)
    nearest = np.rint(np.linspace(0, 512, len(spectra))).astype(int)
    return np.fft.irfft(np.einsum("fij,fj->fi", mixing[nearest], spectra), count, axis=0)


def noises(seed=0):
    """Yields positions, rate, samples and truth, for noise from all round whose level jumps."""
    rng, levels = np.random.default_rng(seed), np.repeat(LEVELS, LEVEL_S * RATE)[:, None]
    times = np.arange(0.25, len(levels) / RATE, 0.25)
    for positions in ARRAYS:
        truth = Truth(times, np.zeros((len(times), 0, 2)), np.zeros((len(times), 0), int), _rank(positions))
        rumble = diffuse_noise(rng, positions, len(levels), RATE, lambda f: 1 / (130 + f))
        hiss = 0.02 * rng.standard_normal(rumble.shape)
        for noise in (
            rumble + hiss,
            _uneven_noise(rng, positions, len(levels)),
            rng.standard_normal(rumble.shape),
        ):
            yield positions, RATE, (noise * levels).astype(np.float32), truth


def plain_sounds(seed=0):
    """The same for tones, sirens and hiss from one direction, in a free field."""
    rng, t = np.random.default_rng(seed), np.arange(SOUND_S * RATE) / RATE
    sounds = [np.sin(2 * np.pi * hertz * t) for hertz in (330, 440, 1000, 2500)]
    sounds += [np.sin(2200 * np.pi * t + 150 * np.sin(6 * np.pi * t)), rng.standard_normal(len(t))]
    for positions in ARRAYS[:6]:
        for sound in sounds:
            direction = np.array([[rng.uniform(50, 130), 20.0 * (_rank(positions) > 1)]])
            samples = 0.1 * _arrive(sound[None], positions, unit_vectors(direction))
            samples += 2e-3 * rng.standard_normal(samples.shape)
            yield positions, RATE, samples.astype(np.float32), _one_source(positions, direction)


def brief_sounds(seed=0):
    """And for clicks, and tones of a tenth of a second, also on widely spaced sensors."""
    rng, t = np.random.default_rng(seed), np.arange(SOUND_S * RATE) / RATE
    for positions, _ in product((*ARRAYS[2:6], ring(4, 0.5), ring(5, 0.9)), range(4)):
        start, wide = rng.uniform(0.35, 0.45), np.ptp(positions) > 0.5
        click = (np.arange(len(t)) == round(start * RATE)) * 5.0
        tone = np.sin(2 * np.pi * rng.uniform(500, 2000) * t) * (abs(t - start - 0.05) < 0.05)
        for sound in [click] if wide else [click, tone]:
            elevation = 0 if _rank(positions) == 1 else 15 if wide else rng.uniform(0, 60)
            direction = np.array([[rng.uniform(50, 130), elevation]])
            samples = 0.1 * _arrive(sound[None], positions, unit_vectors(direction))
            samples += 1e-4 * rng.standard_normal(samples.shape)
            yield positions, RATE, samples.astype(np.float32), _one_source(positions, direction, 0.6, 0.7)


def room_tones(seed=0):
    """And for tones that start a metre away in a room. Only their onsets tell their directions."""
    rng, t = np.random.default_rng(seed), np.arange(SOUND_S * RATE) / RATE
    for positions, hertz in product(ARRAYS[1:6], rng.uniform(500, 2500, 10)):
        direction = np.array([[rng.uniform(50, 130), 15.0 * (_rank(positions) > 1)]])
        room = Room((6.0, 5.0, 2.8), rng.uniform(0.25, 0.5), (2.8, 2.3, 1.0), rng.uniform(0, 360))
        tone = np.sin(2 * np.pi * hertz * t) * (t > 0.3)
        samples = 0.1 * hear(rng, room, Talker(*direction[0], 1.0), tone, room.place(positions), RATE)
        samples += 1e-3 * rng.standard_normal(samples.shape)
        yield positions, RATE, samples.astype(np.float32), _one_source(positions, direction)


def _one_source(positions, direction, first=0.5, stop=SOUND_S):
    times = np.arange(first, stop, 0.25)
    states = np.full((len(times), 1), PRESENT)
    return Truth(times, np.tile(direction, (len(times), 1, 1)), states, _rank(positions))
