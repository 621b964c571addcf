"""The Fourier transform of one real signal, with its bins in the lanes.

Every eighth sample goes to a lane, so a signal in memory is already laid out. The lanes are transformed
side by side, and then combined. Element k of a spectrum holds the bins k, k + size / 8, k + 2 size / 8 and so
on. Those past the middle mirror the rest, so k need only run to size / 16. Its first and last elements hold
their bins twice.
"""

from typing import NamedTuple

import numpy as np

from streamdoa.covariance.fourier import Fourier, make_fourier, transform
from streamdoa.kernels import lanes
from streamdoa.kernels.compiled import lean_kernel
from streamdoa.kernels.lanes import COMPLEX, REAL, WIDTH, Array, conj, floats, imag, real


class Transform(NamedTuple):
    fourier: Fourier
    signal: Array  # the input of `forward`, as plain floats
    phases: Array  # the same memory in lanes
    spectrum: Array  # the input of `inverse`
    parts: Array  # the same memory as floats
    twiddles: Array
    eighths: Array  # the transform across the lanes


def bin_numbers(size: int) -> Array:
    """Of a spectrum, shape (elements, lanes)."""
    return np.arange(size // 16 + 1)[:, None] + np.arange(0, size, size // WIDTH)


def make_transform(size: int) -> Transform:
    fourier, elements, lane = make_fourier(size // WIDTH), np.arange(size // 16 + 1), np.arange(WIDTH)
    spectrum = lanes.zeros(len(elements), COMPLEX)
    return Transform(
        fourier,
        fourier.signal.view(np.float32),
        fourier.signal.view(REAL),
        spectrum,
        floats(spectrum),
        lanes.pack(np.exp(-2j * np.pi * np.outer(elements, lane) / size).ravel()),
        lanes.pack(np.exp(-2j * np.pi * np.outer(lane, lane) / WIDTH).ravel()),
    )


@lean_kernel
def _across(how: Transform, out: Array) -> None:
    eighths, parts = how.eighths, how.parts
    for k in range(len(out)):
        by_real, by_imaginary = eighths[0] * parts[k, 0, 0], eighths[0] * parts[k, 1, 0]
        for lane in range(1, WIDTH):
            by_real += eighths[lane] * parts[k, 0, lane]
            by_imaginary += eighths[lane] * parts[k, 1, lane]
        out[k] = by_real + by_imaginary * np.complex64(1j)


@lean_kernel
def forward(how: Transform, out: Array) -> None:
    """The spectrum of `signal`, which it overwrites."""
    transform(how.fourier, 0, how.spectrum)
    for k in range(len(out)):
        how.spectrum[k] *= how.twiddles[k]
    _across(how, out)


@lean_kernel
def inverse(how: Transform, out: Array) -> None:
    """The first samples, or all, of the signal that has `spectrum`. `out` is in lanes.

    It runs the forward transform on the sum of the real and imaginary parts, by Hartley's identity.
    """
    spectrum, phases = how.spectrum, how.phases
    half = len(spectrum) - 1
    for k in range(half + 1):
        spectrum[k] = conj(spectrum[k])
    _across(how, spectrum)
    for k in range(1, half):
        value = spectrum[k] * how.twiddles[k]
        phases[k], phases[2 * half - k] = real(value) - imag(value), real(value) + imag(value)
    phases[0], phases[half] = real(spectrum[0]), real(spectrum[half] * how.twiddles[half])
    transform(how.fourier, 0, spectrum[: len(out)])
    scale = np.float32(1 / len(how.signal))
    for i in range(min(len(out), half + 1)):
        out[i] = (real(spectrum[i]) + imag(spectrum[i])) * scale
    for i in range(half + 1, len(out)):
        out[i] = (real(spectrum[2 * half - i]) - imag(spectrum[2 * half - i])) * scale
