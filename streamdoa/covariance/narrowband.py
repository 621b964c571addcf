"""The window over complex IQ: one band, in which every sample is a snapshot."""

import math

import numpy as np

from streamdoa.arrays.response import Response
from streamdoa.covariance import sliding
from streamdoa.covariance.channel import Tuner
from streamdoa.covariance.noise import blend
from streamdoa.covariance.sliding import SlidingSum, slide
from streamdoa.covariance.window import Statistics, Window
from streamdoa.kernels.compiled import bind, lean_kernel
from streamdoa.kernels.lanes import Array
from streamdoa.planning.iq import Channel

LOAD = 0.01
"""This much of the noise's shape is added to S, lest small errors in a source's model become more sources."""
LEAST_WHITE = 1e-3
UNEVEN_LOAD = 1.5
"""Unequal levels mean unequal gains, or coherent paths. No plane wave fits them, so they raise the load."""
LEVEL_MEMORY, LEVEL_PRIOR = 4000, 50
"""In snapshots: how long the sensors' levels are averaged, and how firmly they start equal."""
CHUNK = 256


class NarrowbandWindow(Window):
    """`snapshots` is the window's length in samples. It is rounded to whole steps, and is at least one.

    With a `channel`, only that is heard. Each step is summed in `cells` parts, for those who look for bursts.
    """

    def __init__(
        self,
        response: Response,
        wavenumber: float,
        step: int,
        snapshots: int,
        corrections: Array,
        learnt: Array | None,
        channel: Channel | None = None,
        cells: int = 1,
    ) -> None:
        self.response, self.length = response, max(1, round(snapshots / step))
        sensors = len(self.positions)
        sliding.check_window_size(step * sensors * np.dtype(np.complex64).itemsize)
        self.samples = np.zeros((step, sensors), np.complex64)
        self._tuner = Tuner(channel, self.samples) if channel else None
        self.baseband = self._tuner.baseband if self._tuner else self.samples
        """The newest step's snapshots."""
        self.independence = channel.independence if channel else 1.0
        self.wavenumbers = np.array([wavenumber])
        self.noise = np.eye(sensors, dtype=complex)[None]
        if learnt is not None:
            self.noise = blend(learnt, self.noise, 1 - LEAST_WHITE)
        self.statistics = Statistics(
            self.noise.copy(), np.zeros(1), self.wavenumbers, np.linalg.inv(self.noise)
        )
        self.corrections = corrections[:, 0].astype(complex)
        """What each sensor's samples are multiplied by."""
        self.held = self.count = 0
        """Its snapshots, without digital silence, and how many independent ones they make."""
        self.power = 0.0
        """The window's mean power a sensor."""
        self.unevenness = 0.0
        """The share of a source's power that the sensors' unequal levels scatter to other directions."""
        self.load = LOAD
        self.edges = np.arange(cells + 1) * len(self.baseband) // cells
        self.cells = np.zeros((cells, sensors, sensors), complex)
        """The lower triangle of the sum of x x^H from each edge to the next, with no corrections."""
        term = np.zeros(2 * sensors**2 + 1)
        self._sum = sliding.make_sliding_sum(self.length, len(term), np.float64)
        chunk = np.zeros((2 * sensors + 1, min(np.diff(self.edges).max(), CHUNK)))
        add = bind(_outer_products, self.baseband, self.edges, chunk, self.cells, term)
        self.steps = (self._tuner.run, add, self._slide) if self._tuner else (add, self._slide)
        self._advance = bind(
            _advance,
            self._sum,
            term,
            self.statistics,
            self.noise[0],
            np.ones(sensors),
            self.corrections,
            len(self.baseband),
            response.even,
        )

    @property
    def capacity(self) -> int:
        """The `count` of a full window."""
        return math.ceil(self.length * len(self.baseband) * self.independence)

    def _slide(self) -> None:
        self.held, self.power, self.unevenness, self.load = self._advance()
        self.count = math.ceil(self.held * self.independence)

    def clear(self) -> None:
        sliding.clear(self._sum)
        self.held = self.count = 0
        if self._tuner:
            self._tuner.clear()

    def splice(self, filled: int) -> None:
        if self._tuner:
            self._tuner.note_break(filled)


@lean_kernel
def _outer_products(samples: Array, edges: Array, chunk: Array, cells: Array, term: Array) -> None:
    """Fill `cells`, a chunk of samples at a time so that time is the inner axis.

    `term` gets their sum, and last the count of samples that are not silent.
    """
    sensors, size, loudness = samples.shape[1], chunk.shape[1], chunk[-1]
    for entry in range(len(term)):
        term[entry] = 0
    for cell in range(len(cells)):
        for i in range(sensors):
            for j in range(i + 1):
                cells[cell, i, j] = 0
        for start in range(edges[cell], edges[cell + 1], size):
            part = samples[start : min(start + size, edges[cell + 1])]
            for i in range(sensors):
                real, imag = chunk[2 * i], chunk[2 * i + 1]
                for n in range(len(part)):
                    real[n], imag[n] = part[n, i].real, part[n, i].imag
                for n in range(len(part)):
                    loudness[n] = loudness[n] * (i > 0) + abs(real[n]) + abs(imag[n])
                for j in range(i + 1):
                    re = im = 0.0
                    for n in range(len(part)):
                        re += real[n] * chunk[2 * j, n] + imag[n] * chunk[2 * j + 1, n]
                        im += imag[n] * chunk[2 * j, n] - real[n] * chunk[2 * j + 1, n]
                    cells[cell, i, j] += complex(re, im)
                    term[2 * (i * sensors + j)] += re
                    term[2 * (i * sensors + j) + 1] += im
            heard = 0
            for n in range(len(part)):
                heard += loudness[n] > 0
            term[-1] += heard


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
) -> tuple[int, float, float, float]:
    """Slide, renew the statistics, and return the window's snapshots, power a sensor, unevenness and load."""
    slide(window, term)
    covariance, sums = statistics.covariance[0], window.total
    sensors = len(covariance)
    energy = 0.0
    for i in range(sensors):
        energy += sums[2 * i * (sensors + 1)] * abs(corrections[i]) ** 2 / sensors
    held = round(sums[-1])
    energy = max(energy, 0.0) * (held > 0)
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
    return held, energy / max(held, 1), unevenness, load
