"""The iterative adaptive approach: in each band, every grid point's power becomes p / q^2.

The model covariance R carries over from one window to the next. The rule does not multiply the old
power, so a direction that was silent comes back in one iteration.

IAA's estimate for a direction is a least-squares fit, weighted by the inverse covariance of all
else. What that fit explains is p / q. So a peak leaves the grid by climbing p / q, with its own lobe
taken out of R.
"""

import itertools
import math
from typing import NamedTuple, cast

import numpy as np

from streamdoa.covariance.narrowband import NarrowbandWindow
from streamdoa.covariance.window import Statistics
from streamdoa.kernels import lanes
from streamdoa.kernels.compiled import bind, lean_kernel
from streamdoa.kernels.lanes import Array, abs2, conj, maximum, minimum, real, total
from streamdoa.live.algebra import inner, invert, multiply, steer
from streamdoa.live.ascent import climb, make_ascent
from streamdoa.live.base import Search
from streamdoa.live.grids import ALIAS_COHERENCE, Grid
from streamdoa.live.model import Model
from streamdoa.live.placing import Assessor, PlacingEstimator
from streamdoa.live.table import tabulate

TOLERANCE = 0.05
"""It stops when an iteration moves less than this share of the spectrum's power."""
MOST_PRODUCTS = 250_000
"""An iteration's budget, in points x elements of bands x N^2. On a larger grid the bands take turns."""
LOBE_RADIUS = 0.7
"""In beamwidths."""
LOBE_COHERENCE = 0.4
"""On IQ, where a lobe includes its aliases."""


class Fit(NamedTuple):
    leads: Array  # (points, sensors)
    gains: Array | None  # of a body: (bands, points, sensors)
    powers: Array  # (bands, points)
    spectrum: Array  # their weighted sum over bands
    modelled: Array  # R
    noise: Array  # what R holds besides the grid's atoms
    evidence: Array  # T S T in one band


class Iaa(PlacingEstimator):
    """On audio."""

    most_iterations, climbs = 1, 2
    load = 0.03
    """This share of the grid's power is added to R as noise. T S T would be lost to float32 without it."""
    sensor_noise = True
    """Whether each sensor's noise is one more atom. If not, the caller keeps `fit.noise` up to date."""

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        model, statistics = self.model, search.window.statistics
        self.grid = Grid(search, search.grid, search.wanted)
        shape, kind, points = model.inverse.shape, model.inverse.dtype, self.grid.points
        self.fit = fit = Fit(
            points @ model.positions.T,
            tabulate(search.window.response, search.window.wavenumbers, points, not search.narrowband, False),
            lanes.zeros((shape[0], len(points)), model.noise.dtype),
            np.zeros(len(points)),
            lanes.zeros(shape, kind),
            lanes.zeros(shape, kind),
            lanes.zeros(shape[1:], kind),
        )
        white = np.zeros_like(search.window.noise) + np.eye(shape[1])
        self._white = white if search.narrowband else lanes.pack(white)
        ascent = make_ascent(model.positions, search.region.rank, search.beamwidth, False)
        self._iterate = bind(_iterate, model, statistics, fit, self.sensor_noise, self.load, then=(0, 0))
        self._turns = min(math.ceil(len(points) * math.prod(shape) / MOST_PRODUCTS), shape[0])
        self._firsts = itertools.cycle(range(self._turns))
        self._isolate = bind(_isolate, model, statistics, fit, then=(0, np.zeros(0, np.intp)))
        self._climb = bind(climb, model, statistics, ascent, then=(0,))
        self.reset()

    def reset(self) -> None:
        """With R white, the first iteration gives the periodogram."""
        super().reset()
        self.fit.modelled[...] = self._white
        self.fit.powers[...] = 0
        self.fit.spectrum[:] = 0

    def update(self) -> None:
        self.iterations = 1
        while (
            self._iterate(next(self._firsts), self._turns) > TOLERANCE
            and self.iterations < self.most_iterations
        ):
            self.iterations += 1
        peaks = self.grid.peaks(self.fit.spectrum, self.search.slots)
        self.place(self.grid.points[peaks])
        for slot, lobe in enumerate(self._lobes(peaks) if len(peaks) else ()):
            self._isolate(slot, np.flatnonzero(lobe))
            for _ in range(self.climbs):
                self._climb(slot)

    def _lobes(self, peaks: Array) -> Array:
        """Which points belong to each peak, shape (peaks, points)."""
        gaps = np.linalg.norm(self.grid.points - self.grid.points[peaks, None], axis=2)
        return np.asarray((gaps == gaps.min(axis=0)) & (gaps < LOBE_RADIUS * self.search.beamwidth))


class NarrowbandIaa(Iaa):
    most_iterations, climbs, load = 15, 3, 1e-5

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._assess = Assessor(search, self.model, search.window.statistics)

    def update(self) -> None:
        super().update()
        self._assess(self.search.least_gain(cast(NarrowbandWindow, self.search.window).count))

    def _lobes(self, peaks: Array) -> Array:
        atoms = self.grid.atoms
        coherence = abs(atoms[:, peaks].conj().T @ atoms) / len(atoms)
        twins = coherence[:, peaks] > ALIAS_COHERENCE
        shared = (twins[:, :, None] * coherence).max(axis=1)
        return np.asarray((shared == coherence.max(axis=0)) & (coherence > LOBE_COHERENCE))


@lean_kernel
def _atom(leads: Array, gains: Array | None, wavenumbers: Array, band: int, point: int, out: Array) -> None:
    steer(leads[point], wavenumbers[band], out)
    if gains is not None:
        for i in range(len(out)):
            out[i] *= gains[band, point, i]


@lean_kernel
def _add_atom(matrix: Array, atom: Array, power: Array) -> None:
    for i in range(len(atom)):
        scaled = atom[i] * power
        for j in range(i + 1):
            matrix[i, j] += scaled * conj(atom[j])


@lean_kernel
def _copy(source: Array, target: Array) -> None:
    for i in range(len(source)):
        for j in range(i + 1):
            target[i, j] = source[i, j]


@lean_kernel
def _iterate(
    model: Model, statistics: Statistics, fit: Fit, sensor_noise: bool, load: float, first: int, stride: int
) -> float:
    """Iterate once in every `stride`-th band from `first`. Returns the share of the spectrum that moved."""
    bands, sensors, _ = model.inverse.shape
    atom, heard, evidence = model.vectors[0], model.vectors[1], fit.evidence
    for band in range(first, bands, stride):
        inverse, modelled = model.inverse[band], fit.modelled[band]
        _copy(modelled, inverse)
        invert(inverse)
        for j in range(sensors):
            for i in range(sensors):
                atom[i] = inverse[i, j]
            multiply(statistics.covariance[band], atom, heard)
            multiply(inverse, heard, atom)
            for i in range(sensors):
                evidence[i, j] = atom[i]
        _copy(fit.noise[band], modelled)
        mass = statistics.weights[band] * 0
        for i in range(sensors):
            if sensor_noise:
                modelled[i, i] += real(evidence[i, i]) / real(inverse[i, i] * inverse[i, i])
        for point in range(len(fit.leads)):
            _atom(fit.leads, fit.gains, statistics.wavenumbers, band, point, atom)
            p = q = mass * 0
            for i in range(sensors):
                half = abs2(atom[i]) * 0.5
                p += real(evidence[i, i]) * half
                q += real(inverse[i, i]) * half
                for j in range(i):
                    pair = conj(atom[i]) * atom[j]
                    p += real(evidence[i, j] * pair)
                    q += real(inverse[i, j] * pair)
            power = maximum(p, 0) / (q * q * 2)
            fit.powers[band, point] = power
            mass += power
            _add_atom(modelled, atom, power)
        for i in range(sensors):
            modelled[i, i] += mass * load
    moved, everything = 0.0, 1e-30
    for point in range(len(fit.leads)):
        value = 0.0
        for band in range(bands):
            value += total(fit.powers[band, point] * statistics.weights[band])
        moved += abs(value - fit.spectrum[point])
        everything += value
        fit.spectrum[point] = value
    return moved / everything


@lean_kernel
def _isolate(model: Model, statistics: Statistics, fit: Fit, slot: int, lobe: Array) -> None:
    """Make T the inverse of R with `lobe` levelled, scaled so that p / q is 1 where there is no source."""
    bands, sensors, _ = model.inverse.shape
    image, heard = model.vectors[0], model.vectors[1]
    for band in range(bands):
        inverse, covariance, powers = model.inverse[band], statistics.covariance[band], fit.powers[band]
        _copy(fit.modelled[band], inverse)
        floor = powers[0] * 0 + 1e30
        for point in lobe:
            floor = minimum(floor, powers[point])
        for point in lobe:
            _atom(fit.leads, fit.gains, statistics.wavenumbers, band, point, image)
            _add_atom(inverse, image, floor - powers[point])
        invert(inverse)
        atom = model.atoms[slot, band]
        multiply(inverse, atom, image)
        multiply(covariance, image, heard)
        rest = -inner(image, heard) / inner(atom, image)
        for i in range(sensors):
            rest += inner(inverse[i], covariance[i])
        scale = (sensors - 1) / maximum(rest, 1e-6)
        for i in range(sensors):
            for j in range(sensors):
                inverse[i, j] *= scale
