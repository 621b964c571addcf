"""From a recording of one source to the coherence of the channels at each frequency."""

import logging
from dataclasses import dataclass, fields
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import rfft

from streamdoa.arrays.geometry import SensorArray
from streamdoa.errors import InputError
from streamdoa.health.channels import ChannelHealth
from streamdoa.kernels.lanes import Array
from streamdoa.planning.bands import LOWEST_BIN, Bands
from streamdoa.planning.plan import Plan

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
UNTURNED = np.eye(3)[None]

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

    def waves(self, plan: Plan, turns: Array = UNTURNED) -> Array:
        """The array's response to each row's source, after each of some `turns`. Shape (turns, rows, N)."""
        out = np.zeros((len(turns), *self.levels_db.shape), complex)
        for direction in np.unique(self.directions, axis=0):
            rows = (self.directions == direction).all(axis=1)
            waves = plan.response.steer(
                cosines_of(direction @ turns, plan), self.frequencies_hz[rows] / plan.speed
            )
            out[:, rows] = waves.transpose(2, 0, 1)
        return out


def cosines_of(directions: Array, plan: Plan) -> Array:
    return np.asarray((directions @ plan.region.axes.T) * (np.arange(3) < plan.region.rank))


def phases_of(waves: Array) -> Array:
    """The coherences of a plane wave."""
    return outer(np.exp(1j * np.angle(waves)))


def outer(vectors: Array) -> Array:
    return np.asarray(vectors[..., :, None] * vectors[..., None, :].conj())


def measure(samples: Array, direction: Array, plan: Plan, name: str) -> Measurement:
    """`samples` has a column for each sensor, and `direction` is a unit vector. `name` is for messages."""
    array, rate, carrier = plan.array, plan.sample_rate, plan.settings.carrier
    if array.coincident:
        raise InputError(
            f"The channels of {array.name} are patterns, not sensors, so they cannot be calibrated. "
            "Calibrate the capsules in the microphone's own encoder."
        )
    if not plan.response.covers(cosines_of(direction[None], plan)).all():
        raise InputError(
            f"The array {array.name!r} was not measured in the direction of {name}. "
            "Use one that `streamdoa arrays` lists under Searches."
        )
    least = LEAST_IQ_SAMPLES if carrier else round(LEAST_SECONDS * plan.stretch * rate)
    if len(samples) < least:
        raise InputError(f"{name} is too short: it has {len(samples)} samples, and {least} are the least.")
    if not samples.any():
        raise InputError(f"{name} is silent: record the source again.")
    _check_channels(samples, rate, array, name)
    if plan.bands is None:
        centred = (samples - samples.mean(axis=0)).astype(complex)  # a receiver's offset is no source
        frequencies, covariances = np.array([carrier]), (centred.T @ centred.conj())[None]
    else:
        frequencies, covariances = _onset_covariances(samples, plan.bands)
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


def _onset_covariances(samples: Array, bands: Bands) -> tuple[Array, Array]:
    """Sums of unit snapshots, weighted by how far each stands above the echo of what came before."""
    rate, band = bands.sample_rate, bands.limits_hz
    size = round(FRAME_S * bands.stretch * rate)
    frequencies = np.fft.rfftfreq(size, 1 / rate)
    wanted = (frequencies >= max(band[0], LOWEST_BIN * frequencies[1])) & (frequencies <= band[1])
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
