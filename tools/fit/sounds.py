"""Clips with no talker: noise that must start no track, and plain sounds that must have one."""

import numpy as np

from tools.scenes.angles import unit_vectors
from tools.scenes.plan import line, ring
from tools.scenes.replay import PRESENT, Truth
from tools.scenes.room import SOUND, diffuse_noise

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
            _uneven_noise(rng, positions, len(levels)),
        ):
            yield positions, RATE, (noise * levels).astype(np.float32), truth


def plain_sounds(seed=0):
    """The same for tones, sirens and hiss from one direction, in a free field."""
    rng, t = np.random.default_rng(seed), np.arange(SOUND_S * RATE) / RATE
    times = np.arange(0.5, SOUND_S, 0.25)
    sounds = [np.sin(2 * np.pi * hertz * t) for hertz in (330, 440, 1000, 2500)]
    sounds += [np.sin(2200 * np.pi * t + 150 * np.sin(6 * np.pi * t)), rng.standard_normal(len(t))]
    for positions in ARRAYS[:6]:
        for sound in sounds:
            direction = np.array([[rng.uniform(50, 130), 20.0 * (_rank(positions) > 1)]])
            samples = 0.1 * _arrive(sound[None], positions, unit_vectors(direction))
            samples += 2e-3 * rng.standard_normal(samples.shape)
            truth = Truth(
                times,
                np.tile(direction, (len(times), 1, 1)),
                np.full((len(times), 1), PRESENT),
                _rank(positions),
            )
            yield positions, RATE, samples.astype(np.float32), truth
