"""From a recording of one source to the coherence of the channels at each frequency."""

import logging
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import rfft

from streamdoa.arrays.geometry import SensorArray
from streamdoa.arrays.steering import usable_band
from streamdoa.errors import InputError
from streamdoa.health.channels import ChannelHealth
from streamdoa.kernels.lanes import Array

FRAME_S = 0.016
"""Short, so that the first frame of a sound holds few of its reflections."""
OVERLAP = 4
LEAST_SECONDS = 1.0
LEAST_IQ_SAMPLES = 200
ECHO_KEPT = 0.9
"""From one frame's power to the next: a little more than a room keeps."""
ONSET_SHARPNESS = 16
STEADY_WEIGHT = 1e-4
"""What a bin counts for when it is no onset."""
LEAST_COHERENCE = 0.4
HEALTH_STEP = 512
TINY = 1e-30

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Measurement:
    """One row for each frequency of each recording.

    coherences: shape (rows, N, N), with a unit diagonal. levels_db: (rows, N), about their mean.
    directions: unit vectors to the source. weights: how clearly a row holds one source.
    """

    frequencies_hz: Array
    directions: Array
    coherences: Array
    levels_db: Array
    weights: Array

    @classmethod
    def joined(cls, parts: list[Self]) -> Self:
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def waves(self, positions: Array, speed: float) -> Array:
        """Each row's plane wave at sensors in these positions, shape (rows, N)."""
        cycles = self.frequencies_hz[:, None] / speed * (self.directions @ positions.T)
        return np.asarray(np.exp(2j * np.pi * cycles))


def outer(vectors: Array) -> Array:
    return np.asarray(vectors[..., :, None] * vectors[..., None, :].conj())


def measure(
    samples: Array, rate: float, direction: Array, array: SensorArray, carrier: float | None, name: str
) -> Measurement:
    """`samples` has a column for each sensor, and `direction` is a unit vector. `name` is for messages."""
    least = LEAST_IQ_SAMPLES if carrier else round(LEAST_SECONDS * rate)
    if len(samples) < least:
        raise InputError(f"{name} is too short: it has {len(samples)} samples, and {least} are the least.")
    if not samples.any():
        raise InputError(f"{name} is silent: record the source again.")
    _check_channels(samples, rate, array, name)
    if carrier:
        centred = (samples - samples.mean(axis=0)).astype(complex)  # a receiver's offset is no source
        frequencies, covariances = np.array([carrier]), (centred.T @ centred.conj())[None]
    else:
        frequencies, covariances = _onset_covariances(samples, rate, usable_band(array, rate))
    powers = np.einsum("fii->fi", covariances).real + TINY
    coherences = covariances / outer(np.sqrt(powers))
    clarity = np.clip((np.linalg.eigvalsh(coherences)[:, -1] - 1) / (samples.shape[1] - 1), 0, 1)
    if np.quantile(clarity, 0.75) < LEAST_COHERENCE:
        raise InputError(
            f"No source stands out in {name}: record a single one, louder or nearer"
            + ("." if carrier else ", with a broad spectrum such as speech or bursts of noise.")
        )
    # An audio row's power is its sum of onset weights, which is small where only a steady noise was heard.
    onsets = 1.0 if carrier else powers.sum(axis=1) / powers.sum(axis=1).max()
    weights = clarity**4 * onsets + TINY
    levels = 10 * np.log10(powers)
    levels -= levels.mean(axis=1, keepdims=True)
    return Measurement(frequencies, np.tile(direction, (len(levels), 1)), coherences, levels, weights)


def _check_channels(samples: Array, rate: float, array: SensorArray, name: str) -> None:
    health = ChannelHealth(array, rate, np.iscomplexobj(samples))
    for start in range(0, len(samples), HEALTH_STEP):
        health.observe(samples[start : start + HEALTH_STEP])
    dead = [f"Channel {array.channels[i]} is dead." for i in np.flatnonzero(~samples.any(axis=0))]
    if dead or len(health.sensors) < len(array.channels):
        raise InputError(f"{name} cannot serve for calibration. {' '.join(health.warnings or dead)}")
    for warning in health.warnings:
        log.warning("%s: %s", name, warning)


def _onset_covariances(samples: Array, rate: float, band: tuple[float, float]) -> tuple[Array, Array]:
    """Sums of unit snapshots, weighted by how far each stands above the echo of what came before."""
    size = round(FRAME_S * rate)
    frequencies = np.fft.rfftfreq(size, 1 / rate)
    wanted = (frequencies >= band[0]) & (frequencies <= band[1])
    taper, sensors = np.hanning(size), samples.shape[1]
    sums = np.zeros((wanted.sum(), sensors, sensors), complex)
    echoes = np.zeros((OVERLAP, wanted.sum()))
    for index, frame in enumerate(sliding_window_view(samples, size, axis=0)[:: size // OVERLAP]):
        spectrum = rfft(frame * taper).T[wanted]
        power = (abs(spectrum) ** 2).sum(axis=1) + TINY
        # The slot holds the echo as it was before this frame's first sample.
        onset = np.maximum(1 - echoes[index % OVERLAP] / power, 0) ** ONSET_SHARPNESS
        echoes[index % OVERLAP] = np.maximum(ECHO_KEPT * echoes[(index - 1) % OVERLAP], power)
        if index >= OVERLAP:
            sums += outer(spectrum) * ((onset + STEADY_WEIGHT) / power)[:, None, None]
    return frequencies[wanted], sums
