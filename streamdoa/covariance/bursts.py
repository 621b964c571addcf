"""Finding packets that are too short to show in the whole window.

The window sums each step in cells. A run of cells that holds more than the window leads one to expect is a
burst, and is looked at alone, with the whole window as its noise.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from streamdoa.covariance.narrowband import NarrowbandWindow
from streamdoa.kernels.lanes import Array
from streamdoa.planning.iq import Channel

CELL_S, LEAST_CELL = 0.0005, 8
"""A cell's length in seconds, and its least in independent samples. A burst of two cells fills one."""
LEAST_CELLS = 8
"""A window of fewer cells dilutes a burst too little to need help."""
SURE_DEVIATIONS = 5.0
"""Noise passes in one cell of 3 million, and must then pass the test of its eigenvalues too."""
EDGE_MARGIN = 3.0
"""In units of 1 / sqrt(snapshots), beyond the edge of the eigenvalues that noise gives."""
REMEMBERED_CELLS = 64
MEDIAN_DIFFERENCE = 0.954
"""Between two independent Gaussians, in their standard deviations."""
LEAST_SAMPLES = 3.0
"""What has its energy in fewer is an impulse."""
ALREADY_SEEN = 4.0
"""A signal is left to the window if that holds this many times the noise's power along it."""
SAME_SIGNAL = 0.9
MOST_RUNS, MOST_BURSTS = 16, 4
"""In one step, which bounds its cost. The strongest are taken."""


class Burst(NamedTuple):
    """F F^H is what stands above the window's covariance, once `whitener` has made that the identity."""

    factor: Array
    whitener: Array
    snapshots: float  # independent ones
    share: float  # of the window's samples


def count_cells(step: int, step_s: float, channel: Channel | None) -> int:
    """How many cells to cut a step of this many samples into."""
    least = channel.decimation * math.ceil(LEAST_CELL / channel.independence) if channel else LEAST_CELL
    return max(1, min(round(step_s / CELL_S), step // least))


class BurstFinder:
    def __init__(self, window: NarrowbandWindow) -> None:
        self._window, self._sizes = window, np.diff(window.edges)
        cells = len(self._sizes)
        self._worthwhile = (
            cells * window.length >= LEAST_CELLS and self._sizes.min() * window.independence >= LEAST_CELL
        )
        self._scales = np.outer(window.corrections, window.corrections.conj())
        self._cells = window.cells.reshape(cells, -1).view(float)
        # A cell holds only the lower triangle of its sum, so what is off the diagonal counts twice.
        self._folding = np.tril(2 - np.eye(len(self._scales))) * self._scales.conj()
        self._recent = np.ones(max(cells, REMEMBERED_CELLS))

    def find(self) -> list[Burst]:
        """Those in the newest step, strongest first."""
        bursts: list[Burst] = []
        if self._worthwhile and self._window.power:
            for first, last, independence in self._runs():
                burst = self._examine(first, last, independence)
                if burst and all(_likeness(burst, other) < SAME_SIGNAL for other in bursts):
                    bursts.append(burst)
                if len(bursts) == MOST_BURSTS:
                    break
        return bursts

    def _runs(self) -> Iterator[tuple[int, int, float]]:
        """Each run's cells, and what a sample counts for, which the cells' own scatter tells."""
        window, sizes, recent = self._window, self._sizes, self._recent
        inverse = np.linalg.inv(window.statistics.covariance[0])
        # Whitening twice leaves out the window's strong signals, so that their own swells are no bursts.
        form = inverse @ inverse
        usual = np.vdot(form, window.statistics.covariance[0] - window.load * window.noise[0]).real
        levels = self._cells @ (form * self._folding).view(float).ravel() / sizes
        levels /= max(usual, 1e-12) * window.power
        recent[: -len(levels)], recent[-len(levels) :] = recent[len(levels) :], levels
        chance = math.sqrt(form.trace().real / sizes[0]) / inverse.trace().real
        least = chance / math.sqrt(window.independence)
        if levels.max() < _bar(least):
            return
        spread = max(float(np.median(abs(np.diff(recent)))) / MEDIAN_DIFFERENCE, least)
        runs = np.flatnonzero(np.diff(levels > _bar(spread), prepend=False, append=False)).reshape(-1, 2)
        for first, last in sorted(runs.tolist(), key=lambda run: -(levels[slice(*run)] - 1).sum())[
            :MOST_RUNS
        ]:
            yield first, last, (chance / spread) ** 2

    def _examine(self, first: int, last: int, independence: float) -> Burst | None:
        window = self._window
        samples, usual = (
            window.baseband[window.edges[first] : window.edges[last]],
            window.statistics.covariance[0],
        )
        lower = window.cells[first:last].sum(axis=0) * self._scales / (len(samples) * window.power)
        covariance = lower + np.tril(lower, -1).conj().T + window.load * window.noise[0]
        powers, axes = np.linalg.eigh(usual)
        whitener = (axes / np.sqrt(powers)).conj().T
        values, vectors = np.linalg.eigh(whitener @ covariance @ whitener.conj().T)
        middle, count = (len(values) - 1) // 2, len(samples) * independence
        floor = max(values[middle], 1.0)
        chosen = values > floor * (1 + (math.sqrt(len(values)) + EDGE_MARGIN) / math.sqrt(count)) ** 2
        if not chosen.any() or powers @ abs(vectors[:, -1]) ** 2 > ALREADY_SEEN * powers[middle]:
            return None
        beam = samples @ (vectors[:, -1].conj() @ whitener * window.corrections)
        excess = abs(beam) ** 2 / window.power - floor
        if excess.sum() ** 2 < LEAST_SAMPLES * (excess @ excess):
            return None
        factor = vectors[:, chosen] * np.sqrt(values[chosen] / floor - 1)
        return Burst(factor, whitener / math.sqrt(floor), count, len(samples) / window.held)


def _bar(spread: float) -> float:
    """The level that noise hardly ever reaches. The cube root of a gamma variate is nearly Gaussian."""
    return (1 + SURE_DEVIATIONS * spread / 3) ** 3


def _likeness(one: Burst, other: Burst) -> float:
    first, second = one.factor[:, -1], other.factor[:, -1]
    return float(abs(np.vdot(first, second)) / (np.linalg.norm(first) * np.linalg.norm(second))) ** 2
