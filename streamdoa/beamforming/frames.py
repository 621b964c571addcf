"""Between frames of samples and their plain spectra. A call to SciPy would cost more than the arithmetic."""

import numpy as np

from streamdoa.covariance.spectra import Transform, bin_numbers, forward, inverse, make_transform
from streamdoa.kernels import lanes
from streamdoa.kernels.compiled import bind, lean_kernel
from streamdoa.kernels.lanes import COMPLEX, REAL, WIDTH, Array, floats


class Frames:
    """`taper` shapes a frame both before its transform and after the inverse."""

    def __init__(self, taper: Array) -> None:
        self._size = size = len(taper)
        how, bins = make_transform(size), bin_numbers(size)
        places = np.minimum(bins, size - bins).astype(np.uintp)
        signs = np.where(bins > size // 2, -1, 1).astype(np.float32)
        spectrum, sound = lanes.zeros(len(bins), COMPLEX), lanes.zeros(size // WIDTH, REAL)
        samples, spectra = np.zeros((2, 2), np.float32), np.zeros((2, 2), np.complex64)
        shared = how, taper, places, signs
        self._analyse = bind(_analyse, *shared, spectrum, floats(spectrum), then=(samples, spectra))
        self._synthesise = bind(_synthesise, *shared, sound, sound.view(np.float32), then=(spectra, samples))

    def analyse(self, frames: Array) -> Array:
        """From shape (rows, samples) to (rows, bins)."""
        spectra = np.empty((len(frames), self._size // 2 + 1), np.complex64)
        self._analyse(np.ascontiguousarray(frames, np.float32), spectra)
        return spectra

    def synthesise(self, spectra: Array) -> Array:
        frames = np.empty((len(spectra), self._size), np.float32)
        self._synthesise(np.ascontiguousarray(spectra, np.complex64), frames)
        return frames


@lean_kernel
def _analyse(
    how: Transform,
    taper: Array,
    places: Array,
    signs: Array,
    spectrum: Array,
    parts: Array,
    frames: Array,
    out: Array,
) -> None:
    for row in range(len(frames)):
        for i in range(len(taper)):
            how.signal[i] = frames[row, i] * taper[i]
        forward(how, spectrum)
        for k in range(len(places)):
            for lane in range(WIDTH):
                out[row, places[k, lane]] = complex(parts[k, 0, lane], parts[k, 1, lane] * signs[k, lane])


@lean_kernel
def _synthesise(
    how: Transform,
    taper: Array,
    places: Array,
    signs: Array,
    sound: Array,
    samples: Array,
    spectra: Array,
    out: Array,
) -> None:
    for row in range(len(spectra)):
        for k in range(len(places)):
            for lane in range(WIDTH):
                value = spectra[row, places[k, lane]]
                how.parts[k, 0, lane], how.parts[k, 1, lane] = value.real, value.imag * signs[k, lane]
        inverse(how, sound)
        for i in range(len(taper)):
            out[row, i] = samples[i] * taper[i]
