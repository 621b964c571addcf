"""Moving a direction off the grid, by a Newton step uphill on its gain.

The gain in a band is `x - 1 - ln x`, with `x = max(p / q, 1)`. Its derivatives are found first with
respect to each sensor's path lead, which needs no geometry, and then carried over to the three
cosines and the wavefront's curvature.
"""

import math
from typing import NamedTuple

import numpy as np

from streamdoa.arrays.region import confine
from streamdoa.covariance.window import Statistics
from streamdoa.kernels.compiled import lean_kernel
from streamdoa.kernels.lanes import Array, conj, imag, maximum, real, total
from streamdoa.live.algebra import inner, multiply
from streamdoa.live.model import Model, aim

UNKNOWNS = 4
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
    jacobian: Array
    system: Array
    step: Array


def make_ascent(positions: Array, rank: int, beamwidth: float, near_field: bool) -> Ascent:
    radius = float(np.linalg.norm(positions, axis=1).max())
    return Ascent(
        rank,
        min(LONGEST_STEP_BEAMS * beamwidth, LONGEST_STEP),
        min(1 / NEAREST_M, 0.5 / radius) if near_field and len(positions) > rank + 1 else 0.0,
        CURVATURE_PRIOR,
        np.zeros((len(positions), UNKNOWNS)),
        np.zeros((UNKNOWNS, UNKNOWNS + 1)),
        np.zeros(UNKNOWNS),
    )


@lean_kernel
def lead_derivatives(model: Model, statistics: Statistics, slot: int) -> None:
    """For a direction that is out of T, fill `model.matrix`.

    Its last row gets the gain's slope in each lead. The lower triangle of the rest gets minus the
    expected second derivatives, which are never negative definite and so always lead uphill.
    """
    sensors = len(model.positions)
    image, heard, back, turned = model.vectors[0], model.vectors[1], model.vectors[2], model.vectors[3]
    out = model.matrix
    for i in range(sensors + 1):
        for j in range(sensors):
            out[i, j] = statistics.weights[0] * 0
    for band in range(len(model.noise)):
        inverse, atom = model.inverse[band], model.atoms[slot, band]
        multiply(inverse, atom, image)
        multiply(statistics.covariance[band], image, heard)
        multiply(inverse, heard, back)
        per_q = 1 / inner(atom, image)
        ratio = maximum(inner(image, heard) * per_q, 1)
        radians = statistics.wavenumbers[band] * (2 * math.pi)
        slope = statistics.weights[band] * (1 - 1 / ratio) * radians * per_q * 2
        bend = slope * radians * (ratio - 1)
        for i in range(sensors):
            out[sensors, i] += slope * imag(conj(atom[i]) * (back[i] - image[i] * ratio))
            turned[i] = conj(atom[i]) * image[i]
            left, across = conj(atom[i]) * bend, turned[i] * (bend * per_q)
            for j in range(i + 1):
                out[i, j] += real(left * inverse[i, j] * atom[j]) - real(across * conj(turned[j]))


@lean_kernel
def _normal_equations(model: Model, ascent: Ascent, slot: int) -> None:
    """Carry the derivatives from leads to cosines and curvature."""
    jacobian, system, cosines = ascent.jacobian, ascent.system, model.directions[slot].cosines
    sensors = len(jacobian)
    for i in range(sensors):
        x, y, z = model.positions[i, 0], model.positions[i, 1], model.positions[i, 2]
        along = x * cosines[0] + y * cosines[1] + z * cosines[2]
        for axis in range(3):
            jacobian[i, axis] = model.positions[i, axis] - (
                along * cosines[axis] if ascent.rank == 3 else 0.0
            )
        jacobian[i, CURVATURE] = (along * along - x * x - y * y - z * z) / 2 if ascent.most_curvature else 0.0
    for a in range(UNKNOWNS):
        for b in range(UNKNOWNS + 1):
            system[a, b] = 0
    for i in range(sensors):
        slope = total(model.matrix[sensors, i])
        for j in range(i + 1):
            bend = total(model.matrix[i, j]) * (0.5 if i == j else 1.0)
            for a in range(UNKNOWNS):
                for b in range(UNKNOWNS):
                    system[a, b] += bend * (jacobian[i, a] * jacobian[j, b] + jacobian[j, a] * jacobian[i, b])
        for a in range(UNKNOWNS):
            system[a, UNKNOWNS] += slope * jacobian[i, a]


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
    direction, system, step = model.directions[slot], ascent.system, ascent.step
    lead_derivatives(model, statistics, slot)
    _normal_equations(model, ascent, slot)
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
    aim(model, statistics, slot)
