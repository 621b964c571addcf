"""Sharing each bin out among the sources, and what each source learns from its share.

A track's covariance starts as a plane wave in a diffuse field. Each bin of each frame is then shared
out among the tracks and the background by how well its direction fits them (a mixture of complex
angular Gaussians), and each learns from its share. So a covariance comes to hold its source's
reflections, which a plane wave lacks and which are most of what would leak into the other tracks.
"""

from typing import NamedTuple

import numpy as np

from streamdoa.beamforming.triangles import forward
from streamdoa.kernels import lanes
from streamdoa.kernels.compiled import lean_kernel
from streamdoa.kernels.lanes import COMPLEX, REAL, Array, abs2, at_least, conj, maximum, minimum, total

RENEWAL_FRAMES = 6
"""Factoring the covariances is most of the cost, so the filters stand for this long."""
ROUNDS = 2
LEAST_ACTIVITY = 1e-3
LEAST_FIT = np.float32(1e-12)
TINY = np.float32(1e-20)


class Mixture(NamedTuple):
    """Source 0 is the background. Matrices are triangles, shape (sources, bands, entries)."""

    shapes: Array  # sums of unit snapshots
    powers: Array  # sums of snapshots as they came
    roots: Array  # the Cholesky factors of the shapes as they were last renewed
    volumes: Array  # the Nth roots of those shapes' determinants, (sources, bands)
    recent: Array  # the frames since then, (bands, frames, N)
    shares: Array  # (bands, sources, frames)
    levels: Array  # a snapshot's power as the source's shape measures it, likewise
    activities: Array  # the rest is room to work in
    vector: Array
    outers: Array


def make_mixture(sources: int, blocks: int, sensors: int) -> Mixture:
    matrices = lanes.zeros((3, sources, blocks, sensors * (sensors + 1) // 2), COMPLEX)
    scalars = lanes.zeros((2, blocks, sources, RENEWAL_FRAMES), REAL)
    return Mixture(
        matrices[0],
        matrices[1],
        matrices[2],
        lanes.zeros((sources, blocks), REAL),
        lanes.zeros((blocks, RENEWAL_FRAMES, sensors), COMPLEX),
        scalars[0],
        scalars[1],
        np.zeros((2, sources), np.float32),
        lanes.zeros(sensors, COMPLEX),
        lanes.zeros(RENEWAL_FRAMES, COMPLEX),
    )


@lean_kernel
def share_out(mixture: Mixture, recent: Array, bins: Array, frame: int, spectrum: Array) -> None:
    """Take `bins` of `spectrum`, shape (N, all bins), as this frame. `recent` is the mixture's, as floats."""
    blocks, sources, _ = mixture.shares.shape
    sensors, vector = len(spectrum), mixture.vector
    for band, k in enumerate(bins):
        for i in range(sensors):
            recent[band >> 3, frame, i, 0, band & 7] = spectrum[i, k].real
            recent[band >> 3, frame, i, 1, band & 7] = spectrum[i, k].imag
    for block in range(blocks):
        fits, levels = mixture.shares[block, :, frame], mixture.levels[block, :, frame]
        for source in range(sources):
            for i in range(sensors):
                vector[i] = +mixture.recent[block, frame, i]
            forward(mixture.roots[source, block], vector)
            level = abs2(vector[0])
            for i in range(1, sensors):
                level += abs2(vector[i])
            levels[source] = maximum(level * (1 / sensors), TINY)
            fits[source] = levels[source] * mixture.volumes[source, block]
        best = +fits[0]
        for source in range(1, sources):
            best = minimum(best, fits[source])
        for source in range(sources):
            fit = ratio = best / fits[source]
            for _ in range(1, sensors):
                fit = maximum(fit * ratio, LEAST_FIT)
            fits[source] = fit * at_least(levels[0], 2 * TINY)
    # A source that holds much of a frame is the likelier owner of its doubtful bins.
    activities, held = mixture.activities[0], mixture.activities[1]
    for source in range(sources):
        activities[source], held[source] = 1, 0
    for turn in range(ROUNDS + 1):
        for block in range(blocks):
            fits = mixture.shares[block, :, frame]
            whole = fits[0] * activities[0] + TINY
            for source in range(1, sources):
                whole += fits[source] * activities[source]
            for source in range(sources):
                share = fits[source] * activities[source] / whole
                held[source] += total(share)
                if turn == ROUNDS:
                    fits[source] = share
        for source in range(sources):
            activities[source], held[source] = held[source] / len(bins) + LEAST_ACTIVITY, 0


@lean_kernel
def learn(mixture: Mixture, frames: int, kept: Array) -> None:
    """Add the first `frames` recent frames to each source's sums, and keep its share `kept` of the result."""
    blocks, sources, _ = mixture.shares.shape
    sensors, outers = len(mixture.vector), mixture.outers
    for block in range(blocks):
        recent, shares, weights = mixture.recent[block], mixture.shares[block], mixture.levels[block]
        for source in range(sources):
            for frame in range(frames):
                weights[source, frame] = shares[source, frame] / weights[source, frame]
        entry = 0
        for i in range(sensors):
            for j in range(i + 1):
                for frame in range(frames):
                    outers[frame] = recent[frame, i] * conj(recent[frame, j])
                for source in range(sources):
                    # In a long silence the sums would fade into denormal numbers, which are slow.
                    shape = mixture.shapes[source, block, entry] + np.complex64(1e-30 + 1e-30j)
                    power = mixture.powers[source, block, entry] + np.complex64(1e-30 + 1e-30j)
                    for frame in range(frames):
                        shape += outers[frame] * weights[source, frame]
                        power += outers[frame] * shares[source, frame]
                    mixture.shapes[source, block, entry] = shape * kept[source]
                    mixture.powers[source, block, entry] = power * kept[source]
                entry += 1
