"""Moving a direction off the grid, by a Newton step uphill on its gain.

The gain in a band is `x - 1 - ln x`, with `x = max(p / q, 1)`. Its derivatives follow from the
atom's slopes in the cosines and in the wavefront's curvature, so they hold for any array.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from streamdoa.arrays.region import confine
from streamdoa.covariance.window import Statistics
from streamdoa.kernels.compiled import lean_kernel
from streamdoa.kernels.lanes import Array, abs2, conj, maximum, real, total
from streamdoa.live.algebra import inner, multiply
from streamdoa.live.model import UNKNOWNS, Model, aim_by

CURVATURE = 3
LONGEST_STEP, LONGEST_STEP_BEAMS = 0.15, 0.4
NEAREST_M = 1 / 3
CURVATURE_PRIOR = 0.02
"""Pulls towards a plane wave, so that a small array, which cannot hear range, does not guess it."""


class Ascent(NamedTuple):
    """Limits on a step, and room to work it out."""

    rank: int
    longest_step: float
    most_curvature: float
    curvature_prior: float
    bows: Array  # the slope of each sensor's lead in the curvature
    system: Array
    step: Array


def make_ascent(positions: Array, rank: int, beamwidth: float, near_field: bool) -> Ascent:
    radius = float(np.linalg.norm(positions, axis=1).max())
    return Ascent(
        rank,
        min(LONGEST_STEP_BEAMS * beamwidth, LONGEST_STEP),
        min(1 / NEAREST_M, 0.5 / radius) if near_field and len(positions) > rank + 1 else 0.0,
        CURVATURE_PRIOR,
        np.zeros(len(positions)),
        np.zeros((UNKNOWNS, UNKNOWNS + 1)),
        np.zeros(UNKNOWNS),
    )


@lean_kernel
def derivatives(model: Model, statistics: Statistics, ascent: Ascent, slot: int) -> None:
    """For a direction that is out of T, fill `ascent.system`.

    Its last column gets the gain's slope in each unknown. The rest gets minus the expected second
    derivatives, which are never negative definite and so always lead uphill.
    """
    image, heard, back, slope = model.vectors[0], model.vectors[1], model.vectors[2], model.vectors[3]
    sums, overlaps, system, cosines = (
        model.matrix,
        model.overlaps,
        ascent.system,
        model.directions[slot].cosines,
    )
    rank, bowing = model.slopes.shape[2], ascent.most_curvature > 0
    size = len(system)  # a constant would have every loop unrolled, which is slow to compile
    for a in range(size):
        for b in range(size + 1):
            sums[a, b] = statistics.weights[0] * 0
    for i in range(len(slope)):
        x, y, z = model.positions[i, 0], model.positions[i, 1], model.positions[i, 2]
        ascent.bows[i] = ((x * cosines[0] + y * cosines[1] + z * cosines[2]) ** 2 - x * x - y * y - z * z) / 2
    for band in range(len(model.noise)):
        inverse, atom, slopes = model.inverse[band], model.atoms[slot, band], model.slopes[slot, band]
        multiply(inverse, atom, image)
        multiply(statistics.covariance[band], image, heard)
        per_q = 1 / inner(atom, image)
        ratio = maximum(inner(image, heard) * per_q, 1)
        radians = statistics.wavenumbers[band] * (2 * math.pi)
        pull = statistics.weights[band] * (1 - 1 / ratio) * radians * per_q * 2
        bend = pull * radians * (ratio - 1)
        for count in range(rank + bowing):
            a = count if count < rank else CURVATURE
            overlap = atom[0] * 0
            for i in range(len(atom)):
                slope[i] = +slopes[count, i] if count < rank else atom[i] * complex(0, ascent.bows[i])
                overlap += conj(slope[i]) * image[i]
            overlaps[count] = overlap
            multiply(inverse, slope, back)
            sums[a, UNKNOWNS] += pull * (inner(back, heard) - real(overlap) * ratio)
            sums[a, a] += bend * (inner(slope, back) - abs2(overlap) * per_q)
            for b in range(count):
                sums[a, b] += bend * (inner(slopes[b], back) - real(overlap * conj(overlaps[b])) * per_q)
    for a in range(size):
        system[a, UNKNOWNS] = total(sums[a, UNKNOWNS])
        for b in range(a + 1):
            system[a, b] = system[b, a] = total(sums[a, b])
    # On the sphere only the tangent plane is open.
    for b in range(size + 1 if rank == 3 else 0):
        radial = cosines[0] * system[0, b] + cosines[1] * system[1, b] + cosines[2] * system[2, b]
        for a in range(rank):
            system[a, b] -= cosines[a] * radial
    for a in range(size if rank == 3 else 0):
        radial = cosines[0] * system[a, 0] + cosines[1] * system[a, 1] + cosines[2] * system[a, 2]
        for b in range(rank):
            system[a, b] -= cosines[b] * radial


@lean_kernel
def _solve(system: Array, out: Array) -> None:
    """Gaussian elimination on a positive definite system whose last column is its right side."""
    size = len(out)
    for pivot in range(size):
        for row in range(pivot + 1, size):
            factor = system[row, pivot] / system[pivot, pivot]
            for column in range(pivot, size + 1):
                system[row, column] -= factor * system[pivot, column]
    for row in range(size - 1, -1, -1):
        value = system[row, size]
        for column in range(row + 1, size):
            value -= system[row, column] * out[column]
        out[row] = value / system[row, row]


@lean_kernel
def climb(model: Model, statistics: Statistics, ascent: Ascent, slot: int) -> None:
    """Move a direction that is out of T by one step, and aim its atoms there."""
    derivatives(model, statistics, ascent, slot)
    advance(model.directions[slot], ascent)
    aim_by(model, statistics, slot, model.table)


@lean_kernel
def advance(direction: Any, ascent: Ascent) -> None:
    """Take the step that `derivatives` has set up."""
    system, step = ascent.system, ascent.step
    ridge = 1e-3 * (abs(system[0, 0]) + abs(system[1, 1]) + abs(system[2, 2])) + 1e-9
    for axis in range(3):
        direction.sharpness[axis] = max(system[axis, axis], 0.0)
        system[axis, axis] += ridge
    system[CURVATURE, CURVATURE] += ascent.curvature_prior
    system[CURVATURE, UNKNOWNS] -= ascent.curvature_prior * direction.curvature
    _solve(system, step)
    length = math.sqrt(step[0] ** 2 + step[1] ** 2 + step[2] ** 2)
    if math.isfinite(length + step[CURVATURE]):
        scale = min(1.0, ascent.longest_step / (length + 1e-30))
        before = direction.cosines[0], direction.cosines[1], direction.cosines[2]
        for axis in range(ascent.rank):
            direction.cosines[axis] += scale * step[axis]
        confine(ascent.rank, direction.cosines)
        after = direction.cosines
        direction.moved = abs(after[0] - before[0]) + abs(after[1] - before[1]) + abs(after[2] - before[2])
        direction.curvature = min(
            max(direction.curvature + scale * step[CURVATURE], 0.0), ascent.most_curvature
        )
