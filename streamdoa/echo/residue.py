"""Which of the sound that is left after cancelling is still the loudspeaker's.

No linear filter removes what a loudspeaker adds by distorting, and that can be louder than the person. But
it takes the echo's path, so in each bin it meets the sensors in the pattern that the filter has learnt.
"""

import math
from typing import NamedTuple

import numpy as np

from streamdoa.covariance.fourier import Fourier, make_fourier, transform
from streamdoa.kernels import lanes
from streamdoa.kernels.compiled import bind, lean_kernel
from streamdoa.kernels.lanes import COMPLEX, WIDTH, Array, floats
from streamdoa.planning.bands import Bands, make_taper

MOST_SHARE = 0.0025
"""Of the echo's whole power, in one bin: a distortion of 5% that all falls there."""
UNLIKE, ALIKE = np.float32(0.5), np.float32(0.9)
"""Shares of a bin's power in the loudspeaker's pattern, at which none and all of it is residue."""
LEAST_STRENGTH = 0.05
"""Of the first pattern's power. A further one that has less is the room, and no other loudspeaker."""
TINY = np.float32(1e-30)


class _Frames(NamedTuple):
    step: Array  # flat
    history: Array  # a frame's length of samples and then the newest step, interleaved
    taper: Array
    signal: Array  # the transform's input, by sample and lane
    spectra: Array  # (groups, bins); the lanes fill by frame and, within each frame, by sensor
    patterns: Array  # (sensors, patterns, parts, bins), orthonormal or zero
    sums: Array  # spare, (4, bins)


class Residue:
    """Looks at the frames that the window looks at. `samples` is the cancelled step."""

    def __init__(self, bands: Bands, samples: Array, references: int) -> None:
        (step, sensors), bins = samples.shape, bands.stop - bands.first
        fourier, patterns = make_fourier(bands.size), min(references, sensors - 1)
        self._patterns = np.ones((patterns, sensors, bins), np.complex64)
        self._frames = frames = _Frames(
            samples.ravel(),
            np.zeros((bands.size + step) * sensors, np.float32),
            make_taper(bands.size),
            fourier.signal.view(np.float32).reshape(bands.size, WIDTH),
            lanes.zeros((math.ceil(bands.frames * sensors / WIDTH), bins), COMPLEX),
            np.zeros((sensors, patterns, 2, bins), np.float32),
            np.zeros((4, bins), np.float32),
        )
        self._find = bind(
            _find,
            frames,
            fourier,
            bands.first,
            floats(frames.spectra),
            then=(0.0, np.zeros((2, 2), np.float32)),
        )

    def learn(self, responses: Array) -> None:
        """Iterate the patterns towards the strongest in `responses`, shape (sensors, taps, bins)."""
        responses, strongest = responses * (1 / (abs(responses.real).max() + TINY)), None
        for index, pattern in enumerate(self._patterns):
            for _ in range(2):
                along = (responses * pattern.conj()[:, None]).sum(axis=0)
                pattern[:] = (responses * along.conj()).sum(axis=1) + 1e-12
                strength = np.linalg.norm(pattern, axis=0)
                pattern /= strength
            strongest = strength if strongest is None else strongest
            counted = pattern * (strength >= LEAST_STRENGTH * strongest)
            self._frames.patterns[:, index, 0], self._frames.patterns[:, index, 1] = (
                counted.real,
                counted.imag,
            )
            if index + 1 < len(self._patterns):
                responses = responses - pattern[:, None] * (responses * pattern.conj()[:, None]).sum(axis=0)

    def find(self, echo_power: float, residue: Array) -> None:
        """Take in the step, and fill `residue`, shape (frames, bins). Powers are summed over the sensors."""
        self._find(MOST_SHARE * echo_power, residue)


@lean_kernel
def _find(frames: _Frames, fourier: Fourier, first: int, spectra: Array, most: float, residue: Array) -> None:
    history, taper, count = frames.history, frames.taper, len(residue)
    size, sensors, bins = len(taper), len(frames.patterns), residue.shape[1]
    kept, new = history[len(frames.step) :], history[size * sensors :]
    for i in range(len(kept)):
        history[i] = kept[i]
    for i in range(len(new)):
        new[i] = frames.step[i]
    for group in range(len(spectra)):
        for lane in range(WIDTH):
            frame, sensor = divmod(min(group * WIDTH + lane, count * sensors - 1), sensors)
            source = history[(frame + 1) * (len(new) // sensors) // count * sensors + sensor :]
            for i in range(size):
                frames.signal[i, lane] = source[np.uintp(i * sensors)] * taper[i]
        transform(fourier, first, frames.spectra[group])
    power, re, im, along = frames.sums[0], frames.sums[1], frames.sums[2], frames.sums[3]
    for frame in range(count):
        out = residue[frame]
        for k in range(bins):
            out[k] = along[k] = 0
        for index in range(frames.patterns.shape[1]):
            for k in range(bins):
                power[k] = re[k] = im[k] = 0
            for sensor in range(sensors):
                group, lane = divmod(frame * sensors + sensor, WIDTH)
                heard, pattern = spectra[group, :, :, lane], frames.patterns[sensor, index]
                for k in range(bins):
                    power[k] += heard[k, 0] * heard[k, 0] + heard[k, 1] * heard[k, 1]
                    re[k] += pattern[0, k] * heard[k, 0] + pattern[1, k] * heard[k, 1]
                    im[k] += pattern[0, k] * heard[k, 1] - pattern[1, k] * heard[k, 0]
            # More patterns hold more of any sound, so what they leave over counts for more.
            patterns = np.float32(index + 1)
            for k in range(bins):
                along[k] += re[k] * re[k] + im[k] * im[k]
                part = (power[k] - (power[k] - along[k]) * patterns - UNLIKE * power[k]) / (ALIKE - UNLIKE)
                out[k] = max(min(part, np.float32(most)), out[k])
