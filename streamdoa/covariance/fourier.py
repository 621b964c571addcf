"""Eight real Fourier transforms at once, one to a lane.

A live stream wakes for a few short transforms at a time, with cold caches. Reaching SciPy's FFT from
Python then costs several times the arithmetic, and importing it delays the start.
`spectra` builds the transform of a single long signal on this one.
"""

from typing import NamedTuple

import numpy as np

from streamdoa.kernels import lanes
from streamdoa.kernels.compiled import lean_kernel
from streamdoa.kernels.lanes import COMPLEX, Array, conj
from streamdoa.planning.sizes import radices


class Fourier(NamedTuple):
    """The caller puts even samples in the real parts of `signal`, and odd ones in the imaginary parts."""

    signal: Array
    spare: Array
    radices: Array
    roots: Array  # exp(-2 pi j k / size)


def make_fourier(size: int) -> Fourier:
    signal, spare = lanes.zeros((2, size // 2), COMPLEX)
    roots = np.exp(-2j * np.pi * np.arange(size) / size).astype(np.complex64)
    return Fourier(signal, spare, np.array(radices(size // 2), np.int64), roots)


@lean_kernel
def _stage(source: Array, target: Array, radix: int, stride: int, roots: Array) -> None:
    """One pass of Stockham's algorithm, which sorts as it goes. `stride` is the earlier radices' product."""
    apart = len(source) // radix
    for p in range(apart // stride):
        turn, x, y = 2 * p * stride, source[p * stride :], target[radix * p * stride :]
        if radix == 4:
            for q in range(stride):
                a, b, c, d = x[q], x[q + apart], x[q + 2 * apart], x[q + 3 * apart]
                evens, odds, across, turned = a + c, b + d, a - c, (b - d) * -1j
                y[q] = evens + odds
                y[q + stride] = (across + turned) * roots[turn]
                y[q + 2 * stride] = (evens - odds) * roots[2 * turn]
                y[q + 3 * stride] = (across - turned) * roots[3 * turn]
            continue
        for k in range(radix):
            for q in range(stride):
                y[q + k * stride] = x[q] * roots[k * turn]
            for j in range(1, radix):
                root = roots[(k * turn + 2 * j * k * apart) % len(roots)]
                for q in range(stride):
                    y[q + k * stride] += x[q + j * apart] * root


@lean_kernel
def transform(fourier: Fourier, first: int, spectrum: Array) -> None:
    """Fill `spectrum` with the bins from `first` on, up to half the size. It overwrites `signal`."""
    source, target, stride = fourier.signal, fourier.spare, 1
    for radix in fourier.radices:
        _stage(source, target, radix, stride, fourier.roots)
        source, target, stride = target, source, stride * radix
    half = len(source)
    for i in range(len(spectrum)):
        k = first + i
        here, mirror = source[k if k < half else 0], conj(source[half - k if k else 0])
        spectrum[i] = (here + mirror) * 0.5 + (here - mirror) * (fourier.roots[k] * -0.5j)
