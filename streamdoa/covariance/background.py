"""The long window: the covariance of the steady background, in which every calm snapshot counts alike."""

import numpy as np

from streamdoa.arrays.response import Response
from streamdoa.covariance.floor import Floor
from streamdoa.covariance.onsets import QUIETEST
from streamdoa.covariance.stft import Snapshots
from streamdoa.covariance.window import Statistics, Window
from streamdoa.kernels import lanes
from streamdoa.kernels.compiled import bind, lean_kernel
from streamdoa.kernels.lanes import COMPLEX, REAL, Array, conj, real, total

LOAD = 0.02
"""Of I, added to S lest errors of a decibel in the sensors' gains become sources."""
HANN_DEPENDENCE = 2.05
"""Neighbouring bins and half-overlapping frames share noise, so that this many tell as much as one."""
MOMENT, MASS, SQUARES = -3, -2, -1
"""After the lower triangle, the sums hold those of the wavenumber, the weights and their squares."""


class Background(Window):
    """It forgets with the time constant `memory`, in steps, and sooner in a band whose level jumps.

    `steps` take in the newest snapshots. The statistics are brought up to date only by `renew`.
    """

    def __init__(
        self,
        response: Response,
        wavenumbers: Array,
        noise: Array,
        snapshots: Snapshots,
        floor: Floor,
        memory: float,
    ) -> None:
        self.response, self.wavenumbers, self.noise, self.floor = response, wavenumbers, noise, floor
        self.snapshots, self.length = snapshots, round(memory)
        blocks, _, sensors = snapshots.vectors.shape
        self.sums = lanes.zeros((blocks, sensors * (sensors + 1) // 2 + 3), COMPLEX)
        self.keep = np.array([np.exp(-1 / memory)])
        """The share of the past that outlives a step."""
        middles = lanes.pack(wavenumbers)
        self.statistics = Statistics(
            lanes.pack(noise),
            lanes.zeros(blocks, REAL),
            lanes.pack(wavenumbers),
            lanes.pack(np.linalg.inv(noise)),
        )
        self.steps = (
            bind(
                _gather,
                snapshots,
                floor,
                self.keep,
                lanes.zeros(snapshots.weights.shape[1], COMPLEX),
                self.sums,
            ),
        )
        self.renew = bind(_renew, self.sums, middles, floor.pace / HANN_DEPENDENCE, self.statistics)
        """Returns how many independent snapshots the window holds, over all bands."""

    def clear(self) -> None:
        self.sums[...] = 0

    def suppose(self, covariances: Array) -> Array:
        """Set the statistics from a covariance in each bin, until `renew`. Returns each band's power."""
        bins, sensors, _ = covariances.shape
        bands = np.arange(bins) // self.snapshots.wavenumbers.shape[1]
        powers = np.trace(covariances, axis1=1, axis2=2).real / sensors
        counts = np.bincount(bands, minlength=len(self.wavenumbers))
        pooled = np.zeros((len(counts), sensors, sensors), complex)
        np.add.at(pooled, bands, covariances / ((powers + QUIETEST) * counts[bands])[:, None, None])
        self.statistics.covariance[...] = lanes.pack(pooled + LOAD * np.eye(sensors))
        self.statistics.weights[...] = lanes.pack(counts / bins)
        return np.bincount(bands, powers, len(counts))

    def forget(self, kept: int) -> None:
        """If called at every step, it leaves a memory of `kept` steps."""
        self.fade(kept / (kept + 1))

    def fade(self, share: float) -> None:
        """Keep only this share of the past."""
        sums = self.sums.view(np.float32).reshape(*self.sums.shape, -1)
        sums *= share
        sums[:, SQUARES] *= share


@lean_kernel
def _gather(snapshots: Snapshots, floor: Floor, keep: Array, weighted: Array, sums: Array) -> None:
    """Each snapshot gets back its power, relative to its bin's level."""
    blocks, shots, sensors = snapshots.vectors.shape
    width = snapshots.wavenumbers.shape[1]
    for block in range(blocks):
        y, calm, own = snapshots.vectors[block], floor.calm[block], sums[block]
        kept, entry = floor.kept[block] * keep[0], 0
        for i in range(sensors):
            for shot in range(shots):
                weighted[shot] = y[shot, i] * (calm[shot] * floor.relative[block, shot])
            for j in range(i + 1):
                value = own[entry] * kept
                for shot in range(shots):
                    value += weighted[shot] * conj(y[shot, j])
                own[entry] = value
                entry += 1
        moment, mass, squares = own[MOMENT] * kept, own[MASS] * kept, own[SQUARES] * (kept * kept)
        for shot in range(shots):
            moment += calm[shot] * snapshots.wavenumbers[block, shot % width]
            mass += calm[shot]
            squares += calm[shot] * calm[shot]
        own[MOMENT], own[MASS], own[SQUARES] = moment, mass, squares


@lean_kernel
def _renew(sums: Array, middles: Array, independence: float, statistics: Statistics) -> float:
    """A band that has heard nothing looks like white noise."""
    blocks, sensors, _ = statistics.covariance.shape
    count = 0.0
    for block in range(blocks):
        covariance, own, entry = statistics.covariance[block], sums[block], 0
        mass = real(own[MASS])
        power = mass * 0
        for i in range(sensors):
            power += real(own[i * (i + 3) // 2])
        scale = 1 / (power * (1 / sensors) + 1e-2)
        for i in range(sensors):
            for j in range(i + 1):
                covariance[i, j] = own[entry] * scale
                covariance[j, i] = conj(covariance[i, j])
                entry += 1
            covariance[i, i] += scale * 1e-2 + LOAD
        statistics.wavenumbers[block] = (real(own[MOMENT]) + middles[block] * 1e-2) / (mass + 1e-2)
        statistics.weights[block] = mass * mass / (real(own[SQUARES]) + 1)
        count += total(statistics.weights[block])
    for block in range(blocks):
        statistics.weights[block] *= 1 / (count + 1e-6)
    return count * independence
