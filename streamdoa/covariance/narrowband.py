"""The window over complex IQ: one band, in which every sample is a snapshot."""

import math

import numpy as np

from streamdoa.arrays.response import Response
from streamdoa.covariance import sliding
from streamdoa.covariance.noise import blend
from streamdoa.covariance.sliding import SlidingSum, slide
from streamdoa.covariance.window import Statistics, Window
from streamdoa.kernels.compiled import bind, lean_kernel
from streamdoa.kernels.lanes import Array

LOAD = 0.01
"""This much of the noise's shape is added to S, lest small errors in a source's model become more sources."""
LEAST_WHITE = 1e-3
UNEVEN_LOAD = 1.5
"""Unequal levels mean unequal gains, or coherent paths. No plane wave fits them, so they raise the load."""
LEVEL_MEMORY, LEVEL_PRIOR = 4000, 50
"""In snapshots: how long the sensors' levels are averaged, and how firmly they start equal."""


class NarrowbandWindow(Window):
    """`snapshots` is the window's length in samples. It is rounded to whole steps, if it spans one."""

    def __init__(
        self,
        response: Response,
        wavenumber: float,
        step: int,
        snapshots: int,
        corrections: Array,
        learnt: Array | None,
    ) -> None:
        self.response, self.length = response, max(1, round(snapshots / step))
        sliding.check_window_size(step * len(self.positions) * np.dtype(np.complex64).itemsize)
        self.samples = np.zeros((step, len(self.positions)), np.complex64)
        self.wavenumbers = np.array([wavenumber])
        sensors = len(self.positions)
        self.noise = np.eye(sensors, dtype=complex)[None]
        if learnt is not None:
            self.noise = blend(learnt, self.noise, 1 - LEAST_WHITE)
        self.statistics = Statistics(
            self.noise.copy(), np.zeros(1), self.wavenumbers, np.linalg.inv(self.noise)
        )
        self.corrections = corrections[:, 0].astype(complex)
        """What each sensor's samples are multiplied by."""
        self.power = 0.0
        """The window's mean power a sensor."""
        self.unevenness = 0.0
        """The share of a source's power that the sensors' unequal levels scatter to other directions."""
        self._taken = min(step, snapshots)
        self._sum = sliding.make_sliding_sum(self.length, 2 * sensors**2, np.float64)
        term, chunk = np.zeros((sensors, sensors, 2)), np.zeros((sensors, 2, min(self._taken, 256)))
        self.steps = (bind(_outer_products, self.samples[-self._taken :], chunk, term), self._slide)
        self._advance = bind(
            _advance,
            self._sum,
            term.ravel(),
            self.statistics,
            self.noise[0],
            np.ones(sensors),
            self.corrections,
            self._taken,
            response.even,
        )

    @property
    def count(self) -> int:
        """How many snapshots the window holds."""
        return min(int(self._sum.added[0]), self.length) * self._taken

    def _slide(self) -> None:
        energy, self.unevenness = self._advance()
        self.power = energy / self.count

    def clear(self) -> None:
        sliding.clear(self._sum)


@lean_kernel
def _outer_products(samples: Array, chunk: Array, term: Array) -> None:
    """The lower triangle of the sum of x x^H, a chunk of samples at a time so that time is the inner axis."""
    sensors, _, size = chunk.shape
    for i in range(sensors):
        for j in range(i + 1):
            term[i, j, 0] = term[i, j, 1] = 0
    for start in range(0, len(samples), size):
        part = samples[start : start + size]
        for i in range(sensors):
            for n in range(len(part)):
                chunk[i, 0, n], chunk[i, 1, n] = part[n, i].real, part[n, i].imag
            for j in range(i + 1):
                re = im = 0.0
                for n in range(len(part)):
                    re += chunk[i, 0, n] * chunk[j, 0, n] + chunk[i, 1, n] * chunk[j, 1, n]
                    im += chunk[i, 1, n] * chunk[j, 0, n] - chunk[i, 0, n] * chunk[j, 1, n]
                term[i, j, 0] += re
                term[i, j, 1] += im


@lean_kernel
def _advance(
    window: SlidingSum,
    term: Array,
    statistics: Statistics,
    noise: Array,
    levels: Array,
    corrections: Array,
    taken: int,
    even: bool,
) -> tuple[float, float]:
    """Slide, renew the statistics, and return the window's energy a sensor and its unevenness."""
    slide(window, term)
    covariance, sums = statistics.covariance[0], window.total
    sensors = len(covariance)
    energy = 0.0
    for i in range(sensors):
        energy += sums[2 * i * (sensors + 1)] * abs(corrections[i]) ** 2 / sensors
    statistics.weights[0] = energy > 0
    scale = 1 / energy if energy > 0 else 0.0
    pace = min(taken / min(window.added[0] * taken + LEVEL_PRIOR, LEVEL_MEMORY), 1.0) * (energy > 0)
    mean = square = 0.0
    for i in range(sensors):
        levels[i] += pace * (sums[2 * i * (sensors + 1)] * abs(corrections[i]) ** 2 * scale - levels[i])
        mean += math.sqrt(max(levels[i], 0.0)) / sensors
        square += levels[i] / sensors
    unevenness = max(1 - mean * mean / square, 0.0) * even
    load = LOAD + UNEVEN_LOAD * sensors * unevenness
    for i in range(sensors):
        for j in range(i + 1):
            entry = 2 * (i * sensors + j)
            value = complex(sums[entry], sums[entry + 1]) * corrections[i] * corrections[j].conjugate()
            covariance[i, j] = value * scale + load * noise[i, j]
            covariance[j, i] = covariance[i, j].conjugate()
    return max(energy, 0.0), unevenness
