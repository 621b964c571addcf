"""A Kalman filter on the sphere, for a source that may be still or moving.

The state is a direction's cosines, so no angle wraps and the zenith is like any other point. Two
filters run side by side and interact (the IMM method): one for a source that stays put, which can
average for seconds, and one of constant velocity. Each axis has its own covariance. After every
step the estimate is put back on the sphere, or on the disc or segment that it projects to.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from streamdoa.arrays.region import confine
from streamdoa.kernels.compiled import lean_kernel

FILTER_FIELDS = [
    ("cosines", np.float64, 3),  # the two filters' blend
    ("variances", np.float64, 3),
    ("moving", np.float64),  # the probability of the second filter
    ("still", np.float64, 3),
    ("still_variances", np.float64, 3),
    ("place", np.float64, 3),
    ("rates", np.float64, 3),
    ("place_variances", np.float64, 3),
    ("crosses", np.float64, 3),
    ("rate_variances", np.float64, 3),
]


class Motion(NamedTuple):
    """How sources move, in cosines and seconds."""

    lag: float = 0.039
    """How old a sighting is."""
    drift: float = 5.2e-05
    """The variance that a still source gains in a second."""
    rate_variance: float = 0.1
    rate_memory: float = 5.0
    changes: float = 0.03
    """How often a second a source decides anew whether to move."""
    moving_share: float = 0.63
    tail: float = 3.5
    """Sightings scatter as Student's t with these degrees of freedom."""
    temper: float = 1.1
    """Successive sightings share errors, so each says only this much about which filter is right."""


@lean_kernel
def _blend(state: Any, rank: int) -> None:
    moving = state.moving
    for axis in range(rank):
        apart = state.place[axis] - state.still[axis]
        state.cosines[axis] = state.still[axis] + moving * apart
        state.variances[axis] = moving * state.place_variances[axis] + (1 - moving) * (
            state.still_variances[axis] + moving * apart * apart
        )
    confine(rank, state.cosines)


@lean_kernel
def start(state: Any, motion: Motion, sighting: Any) -> None:
    state.moving = motion.moving_share
    for axis in range(3):
        state.cosines[axis] = state.still[axis] = state.place[axis] = sighting.cosines[axis]
        state.variances[axis] = state.still_variances[axis] = state.place_variances[axis] = (
            sighting.variances[axis]
        )
        state.rates[axis] = state.crosses[axis] = 0
        state.rate_variances[axis] = motion.rate_variance


@lean_kernel
def predict(state: Any, motion: Motion, rank: int, dt: float) -> None:
    chance = min(motion.changes * dt, 1.0)
    sets_off, stops = (
        chance * (1 - state.moving) * motion.moving_share,
        chance * state.moving * (1 - motion.moving_share),
    )
    state.moving += sets_off - stops
    was_still, was_moving = sets_off / state.moving, stops / (1 - state.moving)
    keep = math.exp(-dt / motion.rate_memory)
    for axis in range(rank):
        apart = state.place[axis] - state.still[axis]
        wider = state.place_variances[axis] - state.still_variances[axis]
        state.still[axis] += was_moving * apart
        state.still_variances[axis] += (
            was_moving * (wider + (1 - was_moving) * apart * apart) + motion.drift * dt
        )

        rate, cross = (1 - was_still) * state.rates[axis], (1 - was_still) * state.crosses[axis]
        spread = state.rate_variances[axis] + was_still * (motion.rate_variance - state.rate_variances[axis])
        state.place[axis] += dt * rate - was_still * apart
        state.place_variances[axis] += was_still * ((1 - was_still) * apart * apart - wider) + dt * (
            2 * cross + dt * spread
        )
        state.rates[axis], state.crosses[axis] = keep * rate, keep * (cross + dt * spread)
        state.rate_variances[axis] = spread + (1 - keep * keep) * (motion.rate_variance - spread)
    u, rates = state.place, state.rates
    if rank == 3 or u[0] ** 2 + u[1] ** 2 > 1:
        confine(rank, u)
        outward = u[0] * rates[0] + u[1] * rates[1] + u[2] * rates[2]
        for axis in range(rank):
            rates[axis] -= outward * u[axis]
    _blend(state, rank)


@lean_kernel
def _density(misfit: float, volume: float, rank: int, tail: float) -> float:
    dimensions = min(rank, 2)
    log_density = -(tail + dimensions) / 2 * math.log(1 + misfit / tail) - dimensions / (2 * rank) * math.log(
        volume
    )
    return math.exp(log_density) * (0.2 if dimensions == 1 else 0.04) + 1e-300


@lean_kernel
def likelihoods(state: Any, motion: Motion, rank: int, sighting: Any) -> tuple[float, float]:
    """Of a sighting, if the source is still and if it moves."""
    lag = motion.lag
    still_misfit = misfit = 0.0
    still_volume = volume = 1.0
    for axis in range(rank):
        seen, noise = sighting.cosines[axis], sighting.variances[axis]
        spread = state.still_variances[axis] + noise
        still_misfit += (seen - state.still[axis]) ** 2 / spread
        still_volume *= spread
        spread = (
            state.place_variances[axis]
            - lag * (2 * state.crosses[axis] - lag * state.rate_variances[axis])
            + noise
        )
        misfit += (seen - state.place[axis] + lag * state.rates[axis]) ** 2 / spread
        volume *= spread
    return _density(still_misfit, still_volume, rank, motion.tail), _density(
        misfit, volume, rank, motion.tail
    )


@lean_kernel
def correct(state: Any, motion: Motion, rank: int, sighting: Any, weight: float) -> None:
    """Take in a sighting, as if it had been made `weight` times."""
    if_still, if_moving = likelihoods(state, motion, rank, sighting)
    odds = state.moving / (1 - state.moving) * min(if_moving / if_still, 1e9) ** (motion.temper * weight)
    state.moving = min(max(odds / (1 + odds), 1e-3), 1 - 1e-3)
    lag = motion.lag
    for axis in range(rank):
        seen, noise = sighting.cosines[axis], sighting.variances[axis] / weight
        gain = state.still_variances[axis] / (state.still_variances[axis] + noise)
        state.still[axis] += gain * (seen - state.still[axis])
        state.still_variances[axis] *= 1 - gain

        with_place = state.place_variances[axis] - lag * state.crosses[axis]
        with_rate = state.crosses[axis] - lag * state.rate_variances[axis]
        spread = with_place - lag * with_rate + noise
        surprise = (seen - state.place[axis] + lag * state.rates[axis]) / spread
        state.place[axis] += with_place * surprise
        state.rates[axis] += with_rate * surprise
        state.place_variances[axis] -= with_place * with_place / spread
        state.crosses[axis] -= with_place * with_rate / spread
        state.rate_variances[axis] -= with_rate * with_rate / spread
    _blend(state, rank)
