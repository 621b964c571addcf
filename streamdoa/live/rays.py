"""Fitting rays, off the grid, to the signals in a narrowband covariance, and weighing each fit.

A signal that comes by several paths takes one dimension of the covariance, whatever the number of rays. So K
rays A are fitted to the k signals F by least squares, F = A X, with K >= k.

An extra ray also fits errors of calibration. Each fit is therefore given its Bayesian evidence, with the size
of those errors unknown: a ray earns its place only by leaving far less than its share of the residual.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamdoa.kernels.lanes import Array
from streamdoa.live.base import Search

MOST_STEPS = 20
LONGEST_STEP, AT_REST = 0.2, 1e-4
"""In beamwidths."""
DAMPING = 0.05
"""Times the residual. A good fit takes whole Gauss-Newton steps, and a poor one cautious steps."""
FARTHEST = 1.1
"""Noise can put a ray on the horizon just outside the cosines that are directions. A fit may follow it."""
LEVEL_ARRAY = 0.999
EXTRA_RAY_ODDS = 0.1
STATED_ELEVATION_ODDS = 20.0
WEAK_RAY = 0.01
"""Rays of less than this share of the power are all about as likely."""
VOLUMES = {1: 2.0, 2: math.pi, 3: 4 * math.pi}
"""Of all directions, in cosines, by the array's rank."""
_RIDGE = 1e-9


class Signals(NamedTuple):
    """F F^H is what stands above the noise, after `whitener` has made that noise white."""

    factor: Array  # F, shape (sensors, signals)
    whitener: Array
    scatter: float  # the variance that chance gives an entry of F

    @property
    def energy(self) -> float:
        return float(np.vdot(self.factor, self.factor).real)


@dataclass(frozen=True)
class Fit:
    cosines: Array
    level: bool
    """Whether the rays were held to one elevation."""
    amplitudes: Array
    """X, a row for each ray."""
    variances: Array
    """Of the cosines."""
    misfit: float
    """The share of the signals' power that is left."""
    excess: float
    """How many times what chance would leave that is, and at least 1."""
    evidence: float
    """In nats, up to a constant."""


class Fitter:
    """Most emitters are on the ground. So rays may be held level, which leaves fewer unknowns."""

    def __init__(self, search: Search) -> None:
        region, window = search.region, search.window
        self._response, self._wavenumbers = window.response, window.wavenumbers
        self._rank, self._beamwidth = region.rank, search.beamwidth
        self._up, self._spanned = region.axes[:, 2], np.arange(3) < region.rank
        low, high = region.elevation
        self._elevation = math.radians(low if low == high else 0.0)
        self._level_odds = STATED_ELEVATION_ODDS if low == high else 1.0
        upright = region.rank == 3 or (region.rank == 2 and abs(self._up[2]) > LEVEL_ARRAY)
        self.can_level = bool(upright and (low == high or low <= 0 <= high))

    def freedom(self, signals: Signals, rays: int, level: Array | bool) -> Array:
        """The real degrees of freedom that are left to the residual."""
        sensors, count = signals.factor.shape
        return np.asarray(2 * count * (sensors - rays) - rays * np.where(level, 1, min(self._rank, 2)))

    def atoms(self, cosines: Array) -> Array:
        """Shape (sensors, directions)."""
        return np.asarray(self._response.steer(cosines, self._wavenumbers)[0])

    def levelled(self, cosines: Array) -> Array:
        """The directions at the same azimuths and the one elevation."""
        flat = cosines - (cosines @ self._up)[..., None] * self._up
        flat *= math.cos(self._elevation) / (np.linalg.norm(flat, axis=-1, keepdims=True) + _RIDGE)
        return np.asarray((flat + math.sin(self._elevation) * self._up) * self._spanned)

    def tangents(self, cosines: Array, level: Array) -> Array:
        """The ways that rays may move, shape (starts, rays, 1 or 2, 3). A level ray's second is 0."""
        ways = np.zeros((*cosines.shape[:2], min(self._rank, 2), 3))
        if self._rank < 3:
            ways[:] = np.eye(3)[: self._rank]
        if self._rank == 3 or level.any():
            around = cosines @ np.cross(self._up, np.eye(3)) * self._spanned + _RIDGE * np.eye(3)[0]
            around /= np.linalg.norm(around, axis=-1, keepdims=True)
            if self._rank == 3:
                ways[:, :, 0], ways[:, :, 1] = around, np.cross(cosines, around)
            ways[level, :, 0], ways[level, :, 1] = around[level], 0
        return ways

    def _confined(self, cosines: Array, level: Array) -> Array:
        lengths = np.linalg.norm(cosines, axis=-1, keepdims=True)
        cosines = cosines / np.maximum(*((lengths, _RIDGE) if self._rank == 3 else (lengths / FARTHEST, 1)))
        return np.where(level[:, None, None], self.levelled(cosines), cosines) if level.any() else cosines

    def fit(self, signals: Signals, starts: Array, level: Array) -> list[Fit]:
        """Descend from each start, shape (starts, rays, 3), by Gauss-Newton steps with X projected out."""
        energy = signals.energy
        target, floor = signals.factor / math.sqrt(energy), signals.scatter / energy
        cosines, (count, rays, _) = self._confined(starts, level), starts.shape
        freedom = self.freedom(signals, rays, level)
        for remaining in reversed(range(MOST_STEPS)):
            ways = self.tangents(cosines, level)
            atoms, slopes, norms = self._linearise(signals.whitener, cosines, ways)
            gram = atoms.conj().mT @ atoms + _RIDGE * np.eye(rays)
            inverse = np.linalg.solve(gram, atoms.conj().mT)
            amplitudes = inverse @ target
            residual = target - atoms @ amplitudes
            misfit = (abs(residual) ** 2).sum(axis=(1, 2))
            slopes = slopes - atoms @ (inverse @ slopes)
            rows = np.repeat(amplitudes, ways.shape[2], axis=1)
            bend = ((slopes.conj().mT @ slopes) * (rows.conj() @ rows.mT)).real
            pull = ((slopes.conj().mT @ residual) * rows.conj()).real.sum(axis=2, keepdims=True)
            damping = (DAMPING * misfit + _RIDGE)[:, None, None] / self._beamwidth**2
            steps = np.linalg.solve(bend + damping * np.eye(bend.shape[1]), pull).reshape(count, rays, -1)
            lengths = abs(steps).max(axis=(1, 2)) / self._beamwidth
            resting = lengths < AT_REST + 0.05 * np.sqrt(misfit)
            if not remaining or resting.all() or (resting & (misfit < floor * freedom / 2)).any():
                break
            steps /= np.maximum(lengths / LONGEST_STEP, 1)[:, None, None]
            cosines = self._confined(cosines + (steps[..., None] * ways).sum(axis=2), level)
        error = np.maximum(2 * misfit / np.maximum(freedom, 1), floor)
        evidence, spreads = self._weigh(target, level, error, gram, amplitudes, bend)
        evidence -= misfit / error
        spreads = spreads.reshape(count, rays, -1, 1)
        variances = np.where(level[:, None, None], spreads[:, :, 0], (spreads * ways**2).sum(axis=2))
        amplitudes = amplitudes * (math.sqrt(energy) / norms[..., None])
        columns = cosines, level, amplitudes, variances * self._spanned, misfit, error / floor, evidence
        return [Fit(*row) for row in zip(*columns, strict=True)]

    def _linearise(self, whitener: Array, cosines: Array, ways: Array) -> tuple[Array, Array, Array]:
        """Unit atoms and their slopes along each way, as columns for each start, and the atoms' norms."""
        count, rays, _ = cosines.shape
        points, sensors = cosines.reshape(-1, 3), len(whitener)
        atoms = whitener @ self.atoms(points)
        norms = np.linalg.norm(atoms, axis=0)
        slopes = whitener @ self._response.slopes(points, self._wavenumbers)[:, 0] / norms
        along = ways.reshape(count * rays, -1, 3)[..., : len(slopes)] @ slopes.transpose(2, 0, 1)
        return (
            (atoms / norms).T.reshape(count, rays, sensors).mT,
            along.reshape(count, -1, sensors).mT,
            norms.reshape(count, rays),
        )

    def _weigh(
        self, target: Array, level: Array, error: Array, gram: Array, amplitudes: Array, bend: Array
    ) -> tuple[Array, Array]:
        """Laplace's integral over amplitudes and directions, and each unknown's variance.

        `error` is the variance of an entry of the residual.
        """
        (sensors, count), rays = target.shape, gram.shape[1]
        powers = (abs(amplitudes) ** 2).sum(axis=2)
        expected = powers / count + WEAK_RAY
        evidence = -count * (sensors - rays) * np.log(error) - powers.sum(axis=1) / 2
        spanned = gram * expected[:, None] + error[:, None, None] * np.eye(rays)
        evidence -= count * np.linalg.slogdet(spanned)[1] + (powers / expected).sum(axis=1)
        volume = np.where(level, 2 * math.pi, VOLUMES[self._rank])
        prior = 2 * math.pi / volume ** (2 / np.where(level, 1, min(self._rank, 2)))
        precision = 2 * bend / (error * prior)[:, None, None] + np.eye(bend.shape[1])
        evidence -= np.linalg.slogdet(precision)[1] / 2
        evidence += (
            math.lgamma(rays + 1) + rays * math.log(EXTRA_RAY_ODDS) + level * math.log(self._level_odds)
        )
        return evidence, np.linalg.inv(precision).diagonal(axis1=1, axis2=2) / prior[:, None]
