"""SNIHT's kernels: steps downhill on the sum of |Y - A X|, in the signals X and in the directions."""

import math
from typing import NamedTuple

from streamdoa.arrays.region import confine
from streamdoa.covariance.window import Statistics
from streamdoa.kernels.compiled import lean_kernel
from streamdoa.kernels.lanes import Array, abs2, at_least, conj, maximum, minimum, sqrt, total
from streamdoa.live.algebra import inner
from streamdoa.live.model import Model

OUTLIER, REWEIGHTINGS = 2.0, 2
"""On audio, an entry over this many times its snapshot's level is an outlier."""


class Fit(NamedTuple):
    snapshots: Array  # Y, by band, snapshot and sensor
    weights: Array  # by band and snapshot
    signals: Array  # X, by band, snapshot and slot
    residuals: Array  # R, laid out as Y
    trust: Array  # 1 / |r| in one snapshot
    pulls: Array  # in one band, by slot and sensor: minus the cost's slope in the atom's entry
    stiffness: Array  # and its bend
    slopes: Array  # minus the cost's, by slot and cosine
    bends: Array
    energies: Array  # of the rows of X
    changes: Array  # the energy of each row's last step
    strides: Array  # each direction's last step on these snapshots, in cosines
    knee: Array  # one number: a residual below it counts as its square, which keeps psi continuous


@lean_kernel
def level_snapshots(vectors: Array, weights: Array, emphasis: Array, fit: Fit, first: int, stop: int) -> None:
    """Scale audio snapshots so that a typical entry has size 1, and weigh them."""
    bands, _, sensors = vectors.shape
    for band in range(bands):
        for shot in range(first, stop):
            root = emphasis[band] * 0 + 1e-6
            for i in range(sensors):
                root += sqrt(sqrt(abs2(vectors[band, shot, i])))
            scale = sensors * sensors / (root * root)
            for i in range(sensors):
                fit.snapshots[band, shot, i] = vectors[band, shot, i] * scale
            # A click is an onset too. Muting it leaves its snapshot small, and that takes the weight back.
            fit.weights[band, shot] = weights[band, shot] * emphasis[band] / maximum(scale * scale, 1)


@lean_kernel
def descend(model: Model, statistics: Statistics, fit: Fit, first: int, stop: int) -> None:
    """Step the signals of some snapshots, and sum up how the cost depends on each direction."""
    bands, _, sensors = fit.snapshots.shape
    slots, trust, zero = len(model.directions), fit.trust, statistics.wavenumbers[0] * 0
    least = fit.knee[0] ** 2
    for slot in range(slots):
        fit.energies[slot] = zero
        fit.changes[slot] = zero
        for axis in range(3):
            fit.slopes[slot, axis] = zero
            fit.bends[slot, axis] = zero
    for band in range(bands):
        radians = statistics.wavenumbers[band] * (2 * math.pi)
        for slot in range(slots):
            for i in range(sensors):
                fit.pulls[slot, i] = model.atoms[slot, band, i] * 0
                fit.stiffness[slot, i] = zero
        for shot in range(first, stop):
            residual, signals = fit.residuals[band, shot], fit.signals[band, shot]
            for i in range(sensors):
                value = +fit.snapshots[band, shot, i]
                for slot in range(slots):
                    if model.directions[slot].used:
                        value -= model.atoms[slot, band, i] * signals[slot]
                residual[i] = value
                trust[i] = 1 / sqrt(maximum(abs2(value), least))
            weight = +fit.weights[band, shot]
            for slot in range(slots):
                if not model.directions[slot].used:
                    continue
                atom = model.atoms[slot, band]
                step, mass = conj(atom[0]) * residual[0] * trust[0], abs2(atom[0]) * trust[0]
                for i in range(1, sensors):
                    step += conj(atom[i]) * residual[i] * trust[i]
                    mass += abs2(atom[i]) * trust[i]
                step *= 1 / mass
                signals[slot] += step
                energy = abs2(signals[slot]) * weight
                pull, bend = conj(signals[slot]) * (weight * radians), energy * radians * radians
                fit.energies[slot] += energy
                fit.changes[slot] += abs2(step) * weight
                for i in range(sensors):
                    residual[i] -= atom[i] * step
                    fit.pulls[slot, i] += residual[i] * pull * trust[i]
                    # Beyond the knee, the cost is straight in one of a residual's two dimensions.
                    fit.stiffness[slot, i] += bend * trust[i] * (1 - 0.5 * at_least(abs2(residual[i]), least))
        for slot in range(slots):
            for axis in range(model.slopes.shape[2] * model.directions[slot].used):
                slope, spread, own = model.slopes[slot, band, axis], +model.spreads[slot, band, axis], zero
                fit.slopes[slot, axis] += inner(slope, fit.pulls[slot])
                for i in range(sensors):
                    own += abs2(slope[i])
                for i in range(sensors):
                    # The spread exceeds the slope's own square along an axis that points at the source.
                    fit.bends[slot, axis] += fit.stiffness[slot, i] * (
                        abs2(slope[i]) + (spread - own) * (1 / sensors)
                    )


@lean_kernel
def move(model: Model, fit: Fit, rank: int, longest: float, energies: Array) -> float:
    """A Gauss-Newton step along each of the array's principal axes. Returns the longest."""
    moved = 0.0
    # The signals will follow the step and take up about one sensor's share of the bend.
    reach = 1 + 1 / len(model.positions)
    for slot in range(len(model.directions)):
        cosines = model.directions[slot].cosines
        energies[slot] = total(fit.energies[slot])
        before = cosines[0], cosines[1], cosines[2]
        for axis in range(rank):
            stride = reach * total(fit.slopes[slot, axis]) / (total(fit.bends[slot, axis]) + 1e-30)
            last = fit.strides[slot, axis]
            if stride * last < -0.5 * last * last:
                # The last step overshot by far. The reweighted least-squares step is shorter, and safe.
                stride *= 0.5 / reach
            fit.strides[slot, axis] = min(max(stride, -longest), longest)
            cosines[axis] += fit.strides[slot, axis]
        confine(rank, cosines)
        moved = max(
            moved, abs(cosines[0] - before[0]) + abs(cosines[1] - before[1]) + abs(cosines[2] - before[2])
        )
    return moved


@lean_kernel
def sign_covariance(fit: Fit, out: Array) -> None:
    """The lower triangle of psi psi^H in each band."""
    bands, shots, sensors = fit.residuals.shape
    least, trust = fit.knee[0] ** 2, fit.trust
    for band in range(bands):
        for i in range(sensors):
            for j in range(i + 1):
                out[band, i, j] *= 0
        for shot in range(shots):
            residual = fit.residuals[band, shot]
            for i in range(sensors):
                trust[i] = 1 / sqrt(maximum(abs2(residual[i]), least))
                sign = residual[i] * (trust[i] * fit.weights[band, shot])
                for j in range(i + 1):
                    out[band, i, j] += sign * conj(residual[j]) * trust[j]


@lean_kernel
def mute_outliers(vectors: Array, sizes: Array, headroom: float) -> None:
    """Turn down the entries that stand far above their snapshot's level, the more the farther.

    The level starts from a mean that large entries cannot move, and is then reweighted. On a body, a source
    may be `headroom` times as large at one sensor as at any other, so the level is no less than that.
    """
    bands, shots, sensors = vectors.shape
    for band in range(bands):
        for shot in range(shots):
            vector = vectors[band, shot]
            mass = first = second = abs2(vector[0]) * 0
            for i in range(sensors):
                sizes[i] = sqrt(abs2(vector[i]) + 1e-12)
                mass += 1 / sqrt(sizes[i])
                second = maximum(second, minimum(first, sizes[i]))
                first = maximum(first, sizes[i])
            limit = 1.5 * OUTLIER * sensors * sensors / (mass * mass)
            for _ in range(REWEIGHTINGS):
                mass = moment = limit * 0
                for i in range(sensors):
                    trust = abs2(minimum(limit / sizes[i], 1))
                    mass += trust
                    moment += trust * sizes[i]
                limit = OUTLIER * moment / mass
            limit = maximum(limit, second * (OUTLIER * headroom))
            for i in range(sensors):
                vector[i] *= abs2(minimum(limit / sizes[i], 1))
