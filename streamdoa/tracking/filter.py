"""A Kalman filter on the sphere, for a source that keeps still, glides, or darts about as a person does.

The state is a direction's cosines, so no angle wraps and the zenith is like any other point. One filter
for each gait runs beside the others, and they interact (the IMM method). Each axis of the track's frame has
its own covariance. After every step the estimate is put back on the sphere, or on the disc or segment that
it projects to.
"""

import math
from typing import Any

import numpy as np

from streamdoa.arrays.region import confine
from streamdoa.kernels.compiled import lean_kernel
from streamdoa.kernels.lanes import Array
from streamdoa.tracking.frames import along, dot, orient
from streamdoa.tracking.motion import DARTING, GAITS, GLIDING, STILL, Motion

PLACE, RATE, PLACE_VARIANCE, CROSS, RATE_VARIANCE, MOMENTS = 0, 1, 2, 3, 4, 5
LEAST_CHANCE = 1e-4
NEAR_NORMAL = 0.1
"""A squared length of the cosines. Within it a source passes over a level array, rather than round it."""

FILTER_FIELDS = [
    ("cosines", np.float64, 3),  # the filters' blend
    ("rates", np.float64, 3),
    ("home", np.float64, 3),  # the cosines, averaged over a second or two
    ("variances", np.float64, 3),  # along the rows of `frame`
    ("frame", np.float64, (3, 3)),
    ("noise", np.float64, 3),  # the variances of its last vote's worth of sightings
    ("doubt", np.float64, 3),  # the variances of an error that its sightings share
    ("restless", np.float64),  # the chance of darting, averaged over some seconds
    ("chances", np.float64, GAITS),
    ("moments", np.float64, (GAITS, 3, MOMENTS)),  # along each row of `frame`; places are from `cosines`
    ("fits", np.float64, (2, GAITS)),  # of the last sighting tried: the density, and the misfit
    ("mixed", np.float64, (GAITS, MOMENTS)),  # scratch
]
VECTOR_FIELDS = ("cosines", "rates", "home", "frame")
"""Those that turn with the array. The rest are given along the frame."""


@lean_kernel
def _blend(state: Any, rank: int) -> None:
    """Move `cosines` to the filters' mean. The frame follows, and carries their moments round with it."""
    u, rates, frame, moments = state.cosines, state.rates, state.frame, state.moments
    rates[0] = rates[1] = rates[2] = 0.0
    for axis in range(rank):
        place = rate = variance = 0.0
        for gait in range(GAITS):
            place += state.chances[gait] * moments[gait, axis, PLACE]
            rate += state.chances[gait] * moments[gait, axis, RATE]
        for gait in range(GAITS):
            own = moments[gait, axis]
            own[PLACE] -= place
            variance += state.chances[gait] * (own[PLACE_VARIANCE] + own[PLACE] * own[PLACE])
        state.variances[axis] = variance
        for i in range(3):
            u[i] += place * frame[axis, i]
            rates[i] += rate * frame[axis, i]
    confine(rank, u)


@lean_kernel
def _reframe(state: Any, motion: Motion, dt: float) -> None:
    """Over a level array the frame turns with the source, whose rate turns too, as it goes round."""
    u, frame = state.cosines, state.frame
    cosine, sine = frame[0, 0], frame[0, 1]
    orient(frame, u, state.noise[0] - state.noise[1], motion.scatter)
    turn = dt * (u[0] * state.rates[1] - u[1] * state.rates[0]) / (u[0] ** 2 + u[1] ** 2 + NEAR_NORMAL)
    cosine, sine = cosine - turn * sine, sine + turn * cosine
    keep, swap = cosine * frame[0, 0] + sine * frame[0, 1], cosine * frame[1, 0] + sine * frame[1, 1]
    scale = 1 / math.sqrt(1 + turn * turn)
    for gait in range(GAITS):
        for kind in (PLACE, RATE):
            first, second = state.moments[gait, 0, kind] * scale, state.moments[gait, 1, kind] * scale
            state.moments[gait, 0, kind] = keep * first - swap * second
            state.moments[gait, 1, kind] = swap * first + keep * second


@lean_kernel
def _noise(state: Any, motion: Motion, axis: int, variances: Array, doubt: Array, share: float) -> float:
    row = state.frame[axis]
    return along(row, variances) + share * along(row, doubt) + motion.scatter * dot(row, state.cosines) ** 2


@lean_kernel
def _liveliness(state: Any, motion: Motion, gait: int, axis: int) -> float:
    """The variance of the rate in the long run. A still source has that with which it may set off."""
    upward = (motion.scatter > 0) * dot(state.frame[axis], state.cosines) ** 2
    variance = motion.dart_variance if gait == DARTING else motion.glide_variance
    variance += motion.haste * dot(state.rates, state.rates)
    return variance * math.pow(motion.rise, upward)


@lean_kernel
def start(state: Any, motion: Motion, seen: Array, variances: Array, doubt: Array) -> None:
    odds = 1 + motion.first_glide + motion.first_dart
    state.chances[STILL], state.chances[GLIDING] = 1 / odds, motion.first_glide / odds
    state.chances[DARTING] = state.restless = motion.first_dart / odds
    for axis in range(3):
        state.cosines[axis], state.rates[axis] = seen[axis], 0.0
        state.home[axis] = seen[axis]
        state.noise[axis], state.doubt[axis] = variances[axis], doubt[axis]
    orient(state.frame, seen, variances[0] - variances[1], motion.scatter)
    for axis in range(3):
        state.variances[axis] = _noise(state, motion, axis, variances, doubt, motion.doubt_scatter)
        for gait in range(GAITS):
            own = state.moments[gait, axis]
            own[PLACE] = own[RATE] = own[CROSS] = 0.0
            own[PLACE_VARIANCE], own[RATE_VARIANCE] = (
                state.variances[axis],
                _liveliness(state, motion, gait, axis),
            )


@lean_kernel
def predict(state: Any, motion: Motion, rank: int, dt: float) -> None:
    chances, moments, mixed = state.chances, state.moments, state.mixed
    state.restless += (chances[DARTING] - state.restless) * min(dt / motion.restless_memory, 1.0)
    takes = motion.stops, motion.glides, motion.darts + motion.restless_darts * state.restless**2
    stays = 1 / (1 + dt * (takes[0] + takes[1] + takes[2]))
    keeps = 0.0, math.exp(-dt / motion.glide_memory), math.exp(-dt / motion.dart_memory)
    for axis in range(rank):
        state.home[axis] += (state.cosines[axis] - state.home[axis]) * min(dt / motion.home_memory, 1.0)
    for axis in range(rank):
        for gait in range(GAITS):
            place = rate = squares = products = rate_squares = 0.0
            for former in range(GAITS):
                share = (
                    chances[former]
                    * (dt * takes[gait] + (former == gait))
                    / (dt * takes[gait] + chances[gait])
                )
                old = moments[former, axis]
                place += share * old[PLACE]
                rate += share * old[RATE]
                squares += share * (old[PLACE_VARIANCE] + old[PLACE] * old[PLACE])
                products += share * (old[CROSS] + old[PLACE] * old[RATE])
                rate_squares += share * (old[RATE_VARIANCE] + old[RATE] * old[RATE])
            cross, spread = products - place * rate, rate_squares - rate * rate
            new, keep, span = mixed[gait], keeps[gait], dt * (gait != STILL)
            new[PLACE], new[RATE] = place + span * rate, keep * rate
            new[PLACE_VARIANCE] = (
                squares - place * place + span * (2 * cross + span * spread) + motion.drift * dt
            )
            new[CROSS] = keep * (cross + span * spread)
            new[RATE_VARIANCE] = spread + (1 - keep * keep) * (
                _liveliness(state, motion, gait, axis) - spread
            )
        new, pull = mixed[DARTING], motion.spring * dt
        new[RATE] -= pull * (
            new[PLACE] + dot(state.frame[axis], state.cosines) - dot(state.frame[axis], state.home)
        )
        new[RATE_VARIANCE] -= pull * (2 * new[CROSS] - pull * new[PLACE_VARIANCE])
        new[CROSS] -= pull * new[PLACE_VARIANCE]
        for gait in range(GAITS):
            for kind in range(MOMENTS):
                moments[gait, axis, kind] = mixed[gait, kind]
    for gait in range(GAITS):
        chances[gait] = stays * (chances[gait] + dt * takes[gait])
    _blend(state, rank)
    if motion.scatter > 0:
        _reframe(state, motion, dt)
    if rank == 3 or dot(state.cosines, state.cosines) > 1 - 1e-9:
        for gait in range(GAITS):
            outward = 0.0
            for axis in range(rank):
                outward += moments[gait, axis, RATE] * dot(state.frame[axis], state.cosines)
            for axis in range(rank if rank == 3 or outward > 0 else 0):
                moments[gait, axis, RATE] -= outward * dot(state.frame[axis], state.cosines)


@lean_kernel
def likelihood(state: Any, motion: Motion, rank: int, seen: Array, variances: Array, doubt: Array) -> float:
    """The density of a sighting, as a multiple of an even one. It leaves each filter's part in `fits`."""
    densities, misfits, dimensions, total = state.fits[0], state.fits[1], min(rank, 2), 0.0
    for gait in range(GAITS):
        densities[gait], misfits[gait] = 1.0, 0.0
    for axis in range(rank):
        offset = dot(state.frame[axis], seen) - dot(state.frame[axis], state.cosines)
        noise = _noise(state, motion, axis, variances, doubt, 1.0)
        for gait in range(GAITS):
            own, lag = state.moments[gait, axis], motion.lag * (gait != STILL)
            spread = own[PLACE_VARIANCE] - lag * (2 * own[CROSS] - lag * own[RATE_VARIANCE]) + noise
            misfits[gait] += (offset - own[PLACE] + lag * own[RATE]) ** 2 / spread
            densities[gait] *= spread
    for gait in range(GAITS):
        log_density = -(motion.tail + dimensions) / 2 * math.log(1 + misfits[gait] / motion.tail)
        log_density -= dimensions / (2 * rank) * math.log(densities[gait])
        densities[gait] = math.exp(log_density) * (0.2 if dimensions == 1 else 0.04) + 1e-100
        total += state.chances[gait] * densities[gait]
    return total


@lean_kernel
def correct(
    state: Any, motion: Motion, rank: int, seen: Array, variances: Array, doubt: Array, weight: float
) -> None:
    """Take in the sighting that `likelihood` last tried, as if it had been made `weight` times."""
    densities, chances, total = state.fits[0], state.chances, 0.0
    best = max(densities[0], densities[1], densities[2])
    for gait in range(GAITS):
        chances[gait] *= (densities[gait] / best) ** (motion.temper * weight)
        total += chances[gait]
    for gait in range(GAITS):
        chances[gait] = (chances[gait] / total + LEAST_CHANCE) / (1 + GAITS * LEAST_CHANCE)
    for axis in range(rank):
        offset = dot(state.frame[axis], seen) - dot(state.frame[axis], state.cosines)
        noise = _noise(state, motion, axis, variances, doubt, motion.doubt_scatter) / weight
        for gait in range(GAITS):
            own, lag = state.moments[gait, axis], motion.lag * (gait != STILL)
            with_place = own[PLACE_VARIANCE] - lag * own[CROSS]
            with_rate = own[CROSS] - lag * own[RATE_VARIANCE]
            spread = with_place - lag * with_rate + noise
            surprise = (offset - own[PLACE] + lag * own[RATE]) / spread
            own[PLACE] += with_place * surprise
            own[RATE] += with_rate * surprise
            own[PLACE_VARIANCE] -= with_place * with_place / spread
            own[CROSS] -= with_place * with_rate / spread
            own[RATE_VARIANCE] -= with_rate * with_rate / spread
    for axis in range(rank):
        state.noise[axis] += (variances[axis] - state.noise[axis]) * min(weight, 1.0)
    _blend(state, rank)
