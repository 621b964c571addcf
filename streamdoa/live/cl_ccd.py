"""Covariance learning by cyclic coordinate descent, on a small set of directions off the grid.

A cycle takes each direction out of the inverse model covariance by Sherman-Morrison, moves it
uphill, gives it its most likely power and puts it back. A sweep then offers a newcomer.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from streamdoa.arrays.region import distance
from streamdoa.covariance.wideband import WidebandWindow
from streamdoa.covariance.window import Statistics
from streamdoa.kernels import lanes
from streamdoa.kernels.compiled import bind, lean_kernel
from streamdoa.kernels.fusing import Step, in_turn
from streamdoa.kernels.lanes import Array
from streamdoa.live.ascent import Ascent, advance, derivatives, make_ascent
from streamdoa.live.base import Estimator, Search
from streamdoa.live.lags import make_lags
from streamdoa.live.model import Model, aim_by, fit_noise, fit_power, renew, shift_power
from streamdoa.live.sweep import mask_known, sweep_newest

OUTSIDER_HANDICAP = 1.5
"""A point outside the region must score this many times the best inside, so that aliases fall inside."""
LEAST_GAIN = 0.02
COHERENCE_PENALTY = 5.0
"""Bands in which even noise is alike on all sensors say little of direction, and count less in the sweep."""
TWINS, LOBE = 0.3, 0.7
"""In beamwidths."""
FARTHEST_TWINS = 0.15
NOISE_AT_REST = 0.15


class Limits(NamedTuple):
    least_gain: float
    twin_distance: float
    kept: int


class ClCcd(Estimator):
    """On audio: one cycle an update, and newcomers that stand trial in the next."""

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        window, model, beamwidth = cast(WidebandWindow, search.window), self.model, search.beamwidth
        limits = Limits(LEAST_GAIN, min(TWINS * beamwidth, FARTHEST_TWINS), search.slots - 1)
        lags, scores = (
            make_lags(window.response, window.wavenumbers, search.grid),
            np.zeros(len(search.grid)),
        )
        coherence = (abs(window.noise) ** 2).mean(axis=(1, 2))
        emphasis = lanes.pack(1 / (1 + COHERENCE_PENALTY * coherence))
        cycle, admit = bind_steps(model, search, scores)
        self._steps = (
            partial(cycle, limits),
            bind(sweep_newest, window.newest, lanes.pack(window.vote_noise), emphasis, lags, scores),
            bind(mask_known, model.directions, search.grid, scores, TWINS * beamwidth, LOBE * beamwidth),
            partial(admit, 0.0),
        )
        self.iterations = 1

    @property
    def steps(self) -> tuple[Step, ...]:
        return self._steps

    def update(self) -> None:
        in_turn(*self._steps)


def bind_steps(
    model: Model, search: Search, scores: Array, moves: bool = True
) -> tuple[Callable[..., float], Callable[..., bool]]:
    ascent = make_ascent(model.positions, search.region.rank, search.beamwidth, search.near_field)
    ascent = ascent if moves else ascent._replace(longest_step=0.0)
    state = model, search.window.statistics
    preference = np.where(search.wanted, 1, 1 / OUTSIDER_HANDICAP)
    return (
        bind(_cycle, *state, ascent, then=(Limits(0.0, 0.0, 0),)),
        bind(_admit, *state, search.grid, scores, preference, then=(0.0,)),
    )


@lean_kernel
def _prune(directions: Array, limits: Limits) -> None:
    """Drop directions with little gain or a stronger twin, and then all but the strongest few."""
    for own in directions:
        for other in directions:
            if (
                other.used
                and other.gain > own.gain
                and distance(other.cosines, own.cosines) < limits.twin_distance
            ):
                own.used = False
        own.used &= own.gain >= limits.least_gain
    while True:
        count, weakest = 0, -1
        for slot in range(len(directions)):
            if directions[slot].used:
                count += 1
                if weakest < 0 or directions[slot].gain < directions[weakest].gain:
                    weakest = slot
        if count <= limits.kept:
            return
        directions[weakest].used = False


@lean_kernel
def _cycle(model: Model, statistics: Statistics, ascent: Ascent, limits: Limits) -> float:
    """Returns how far from rest the model was: the longest step, or infinity if the noise was far off."""
    _prune(model.directions, limits)
    moved = 0.0
    renew(model, statistics)
    for slot in range(len(model.directions)):
        if model.directions[slot].used:
            shift_power(model, slot, -1.0)
            # This is `climb`, spelt out: each level of calls has all below it compiled once more.
            derivatives(model, statistics, ascent, slot)
            advance(model.directions[slot], ascent)
            aim_by(model, statistics, slot, model.table)
            fit_power(model, statistics, slot)
            moved = max(moved, model.directions[slot].moved)
    return math.inf if fit_noise(model, statistics) > NOISE_AT_REST else moved


@lean_kernel
def _admit(
    model: Model, statistics: Statistics, grid: Array, scores: Array, preference: Array, least_score: float
) -> bool:
    """Fit the best grid point in a free slot. The next cycle decides whether it stays."""
    best, top = -1, least_score / OUTSIDER_HANDICAP
    for point in range(len(grid)):
        if scores[point] * preference[point] > top and scores[point] > least_score:
            best, top = point, scores[point] * preference[point]
    for slot in range(len(model.directions) if best >= 0 else 0):
        newcomer = model.directions[slot]
        if not newcomer.used:
            newcomer.used, newcomer.curvature = True, 0.0
            for axis in range(3):
                newcomer.cosines[axis] = grid[best, axis]
            aim_by(model, statistics, slot, model.table)
            fit_power(model, statistics, slot)
            return True
    return False
