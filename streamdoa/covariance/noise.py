"""What a recording of the noise alone teaches: its spatial shape and its level, by frequency."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from streamdoa.errors import InputError
from streamdoa.kernels.lanes import Array
from streamdoa.planning.bands import FRAME_S, make_taper

LEAST_SECONDS = 1.0
LEAST_SNAPSHOTS_A_SENSOR = 20
FRAMES_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class LearntNoise:
    """Mean outer products, shape (frequencies, sensors, sensors). IQ has one frequency, 0."""

    frequencies_hz: Array
    covariances: Array

    def at(self, frequencies_hz: Array, sensors: Array, corrections: Array) -> Array:
        """Those nearest each frequency, for `sensors`, after `corrections` (sensors, frequencies)."""
        nearest = abs(frequencies_hz[:, None] - self.frequencies_hz).argmin(axis=1)
        chosen = self.covariances[np.ix_(nearest, sensors, sensors)]
        return np.asarray(corrections.T[:, :, None] * chosen * corrections.T.conj()[:, None, :])


def learn_noise(samples: Array, sample_rate: float, name: str, stretch: float = 1.0) -> LearntNoise:
    """`samples` has a column for each sensor. `name` is for messages, and `stretch` is the plan's."""
    count, sensors = samples.shape
    if not samples.any():
        raise InputError(f"The noise recording {name} is silent: record the noise itself, with nothing else.")
    if np.iscomplexobj(samples):
        if count < LEAST_SNAPSHOTS_A_SENSOR * sensors:
            raise InputError(
                f"The noise recording {name} is too short: give {LEAST_SNAPSHOTS_A_SENSOR * sensors} samples."
            )
        return LearntNoise(np.zeros(1), (samples.T @ samples.conj() / count)[None].astype(complex))
    if count < LEAST_SECONDS * stretch * sample_rate:
        raise InputError(
            f"The noise recording {name} is too short: give {LEAST_SECONDS * stretch:.3g} s or more."
        )
    size = round(FRAME_S * stretch * sample_rate)
    frames = sliding_window_view(samples, size, axis=0)[:: size // 2]
    sums = np.zeros((size // 2 + 1, sensors, sensors), complex)
    for start in range(0, len(frames), FRAMES_AT_ONCE):
        spectra = np.fft.rfft(frames[start : start + FRAMES_AT_ONCE] * make_taper(size)).T
        sums += spectra @ spectra.conj().transpose(0, 2, 1)
    return LearntNoise(np.arange(len(sums)) * sample_rate / size, sums / len(frames))


def blend(learnt: Array, usual: Array, share: float) -> Array:
    """A noise shape of trace N that is `share` the learnt one."""
    sensors = learnt.shape[-1]
    level = np.trace(learnt, axis1=1, axis2=2).real[:, None, None] / sensors
    return np.where(level > 0, share * learnt / np.where(level > 0, level, 1) + (1 - share) * usual, usual)
