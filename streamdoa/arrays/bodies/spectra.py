"""Measurements as a file holds them, by direction and receiver, and their spectra at any frequency."""

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.bodies.base import Complexes, Floats

DIRECT_S, LEAST_DIRECT_SAMPLES = 0.004, 64
"""What is kept of an impulse response after its onset: a head and shoulders, but not the room's walls."""
ONSET = 0.25
"""Of the response's peak."""
WRAPPED = 0.3
"""Responses that end this loud came from an inverse transform, and their starts have wrapped round."""
LEAST_PROBES, MOST_PROBES = 128, 4096


class Measurements(ABC):
    frequencies_hz: Floats
    """Rising, over all that was measured, and close enough to show the delays between the receivers."""

    @abstractmethod
    def at(self, frequencies_hz: Floats, rows: NDArray[np.intp], leads_s: Floats) -> Complexes:
        """Some directions' spectra, less `leads_s` (rows, receivers): (rows, receivers, frequencies).

        Each vector over the receivers has a phase of no meaning. Beyond what was measured, the edge holds.
        """


class Impulses(Measurements):
    """`taps`, shape (directions, receivers, samples), each start `starts` samples after a common moment."""

    def __init__(self, taps: NDArray[np.float32], starts: Floats, sample_rate: float) -> None:
        self._taps, self._starts_s, self._rate = taps, starts / sample_rate, sample_rate
        count = int(np.clip(2 * np.ptp(starts, axis=1).max(), LEAST_PROBES, MOST_PROBES))
        self.frequencies_hz = np.linspace(0, sample_rate / 2, count + 1)

    def at(self, frequencies_hz: Floats, rows: NDArray[np.intp], leads_s: Floats) -> Complexes:
        hertz = np.minimum(frequencies_hz, self._rate / 2)
        waves = np.exp(-2j * np.pi * np.outer(np.arange(self._taps.shape[2]) / self._rate, hertz))
        return np.asarray((self._taps[rows] @ waves) * _delayed(self._starts_s[rows] + leads_s, hertz))


def direct_length(sample_rate: float) -> int:
    return 3 * max(math.ceil(DIRECT_S * sample_rate), LEAST_DIRECT_SAMPLES) // 2


def direct_part(taps: Floats, sample_rate: float) -> tuple[NDArray[np.float32], NDArray[np.intp]]:
    """Each response round its onset, faded in and out, and the sample at which that part starts."""
    sizes, length = abs(taps), direct_length(sample_rate)
    if sizes[..., -1].max() > WRAPPED * sizes.max():
        taps, sizes = (np.roll(values, taps.shape[-1] // 2, axis=-1) for values in (taps, sizes))
    starts = (sizes >= ONSET * sizes.max(axis=-1, keepdims=True)).argmax(axis=-1) - length // 3
    places = starts[..., None] + np.arange(length)
    fade = np.sin(
        np.pi / 2 * np.interp(np.arange(length), [0, length / 6, 2 * length / 3, length], [0, 1, 1, 0])
    )
    part = np.take_along_axis(taps, np.clip(places, 0, taps.shape[-1] - 1), axis=-1)
    return (part * fade**2 * ((places >= 0) & (places < taps.shape[-1]))).astype(np.float32), starts


class Spectra(Measurements):
    """`values` has shape (directions, receivers, frequencies)."""

    def __init__(self, values: NDArray[np.complex64], frequencies_hz: Floats) -> None:
        self._values, self.frequencies_hz = values, frequencies_hz

    def at(self, frequencies_hz: Floats, rows: NDArray[np.intp], leads_s: Floats) -> Complexes:
        known = self.frequencies_hz
        place = np.interp(frequencies_hz, known, np.arange(len(known)))
        below, above = (
            self._values[np.ix_(rows, np.arange(leads_s.shape[1]), index)] * _delayed(leads_s, known[index])
            for index in (np.floor(place).astype(np.intp), np.ceil(place).astype(np.intp))
        )
        return np.asarray(below + (place % 1) * (in_phase(above, below, 1) - below))


def in_phase(vectors: Complexes, others: Complexes, axis: int) -> Complexes:
    """Each of `vectors`, which lie along `axis`, turned as a whole to the phase of its like in `others`."""
    overlap = (vectors.conj() * others).sum(axis=axis, keepdims=True) + 1e-30
    return np.asarray(vectors * (overlap / abs(overlap)))


def levelled(vectors: Complexes, axis: int) -> Complexes:
    """Scaled to a mean square of 1 along `axis`. Where nothing was heard, all sensors are alike."""
    level = np.sqrt((vectors.real**2 + vectors.imag**2).mean(axis=axis, keepdims=True))
    silent = level < 1e-30
    return np.asarray(vectors * (1 / (level + silent)) + silent)


def _delayed(seconds: Floats, frequencies_hz: Floats) -> Complexes:
    return np.asarray(np.exp(-2j * np.pi * seconds[..., None] * frequencies_hz))
