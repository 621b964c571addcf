"""An endless speech-like voice: a pulse train and breath noise, shaped into syllables by formants."""

import numpy as np
from numpy.typing import NDArray

OVERSAMPLING = 4
"""The voice is stored this much finer than its rate, so that linear interpolation delays it cleanly."""

VOWELS_HZ = ((730, 1090, 2440), (270, 2290, 3010), (530, 1840, 2480), (570, 840, 2410), (300, 870, 2240))
UPPER_FORMANTS_HZ = (3500, 4500, 6000)
FORMANT_HALF_WIDTH = 0.08
SYLLABLE_S = (0.12, 0.28)
GAP_S = (0.02, 0.15)
ATTACK_S = 0.01
RELEASE_S = 0.06
PITCH_SPREAD = 0.15
BREATH = 0.04
LEVEL = 0.1
"""Root mean square at one metre, where full scale is 1."""
MEMORY_S = 0.5


class Voice:
    """The pressure one metre from a mouth, made as it is asked for. Times must not go back far."""

    def __init__(self, pitch: float, sample_rate: float, seed: int) -> None:
        self._pitch = pitch
        self._rate = sample_rate
        self._fine_rate = sample_rate * OVERSAMPLING
        self._rng = np.random.default_rng(seed)
        self._memory = round(MEMORY_S * self._fine_rate)
        self._wave = np.zeros(self._memory)
        self._first = -self._memory

    def at(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """The pressure at each of `times`, in seconds."""
        place = times * self._fine_rate
        while place.max() + 2 > self._first + len(self._wave):
            forgotten = max(int(place.min()) - self._memory - self._first, 0)
            forgotten = min(forgotten, len(self._wave))
            self._wave = np.concatenate([self._wave[forgotten:], self._syllable()])
            self._first += forgotten
        before = np.floor(place).astype(np.intp)
        index = before - self._first
        pressure: NDArray[np.float64] = self._wave[index]
        return pressure + (place - before) * (self._wave[index + 1] - pressure)

    def _syllable(self) -> NDArray[np.float64]:
        """One syllable and the gap after it."""
        rng = self._rng
        count = 256 * round(rng.uniform(*SYLLABLE_S) * self._rate / 256)  # a length that transforms quickly
        glide = self._pitch * (1 + rng.uniform(-PITCH_SPREAD, PITCH_SPREAD, 2))
        cycles = np.cumsum(np.linspace(glide[0], glide[1], count)) / self._rate
        excitation = np.diff(np.floor(cycles), prepend=0) + BREATH * rng.standard_normal(count)

        frequencies = np.fft.rfftfreq(count, 1 / self._rate)
        formants = np.array(VOWELS_HZ[rng.integers(len(VOWELS_HZ))] + UPPER_FORMANTS_HZ)[:, None]
        resonances = 1 / (1 + 1j * (frequencies / formants - 1) / FORMANT_HALF_WIDTH) / np.sqrt(formants)
        sound = np.fft.irfft(np.fft.rfft(excitation) * resonances.sum(axis=0), count * OVERSAMPLING)

        t = np.arange(len(sound)) / self._fine_rate
        envelope = np.minimum(np.minimum(t / ATTACK_S, (t[-1] - t) / RELEASE_S), 1)
        gap = np.zeros(round(rng.uniform(*GAP_S) * self._fine_rate))
        return np.concatenate([LEVEL / sound.std() * envelope * sound, gap])
