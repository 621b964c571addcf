"""Confirming, merging and ending tracks.

A candidate becomes a track, and gets its id, when it has gathered enough votes. Reflections are what
make this hard: they are near their source or, on a flat array, share its azimuth, and they win a
small but steady share of its votes. So the bar rises with the votes of stronger candidates, most of
all of those nearby.
"""

import math
from typing import Any

from streamdoa.arrays.region import MARGIN_DEG, Region, distance, inside
from streamdoa.kernels.compiled import lean_kernel
from streamdoa.kernels.lanes import Array
from streamdoa.tracking.association import assign
from streamdoa.tracking.candidates import Rules
from streamdoa.tracking.filter import Motion, predict

TAKEOVER, TAKEOVER_S = 1.5, 0.5
"""With the count of tracks at its limit, a candidate needs this many times the weakest one's support."""


@lean_kernel
def _nearness(own: Any, other: Any, rank: int, reach: float, azimuth_reach: float) -> float:
    """From 1 for the same direction to 0 for unrelated ones."""
    u, v = own.cosines, other.cosines
    apart = distance(u, v) / reach
    if rank == 2:
        turn = math.atan2(u[0] * v[1] - u[1] * v[0], u[0] * v[0] + u[1] * v[1])
        apart = min(apart, abs(turn) / azimuth_reach)
    return 1 / (1 + apart**4)


@lean_kernel
def _twins(weaker: Any, stronger: Any, rules: Rules) -> bool:
    """Whether two candidates are one source. Two tracks that pass each other are not."""
    if distance(weaker.cosines, stronger.cosines) > rules.twin_distance:
        return False
    closing = 0.0
    for axis in range(3):
        closing += (weaker.moving * weaker.rates[axis] - stronger.moving * stronger.rates[axis]) ** 2
    return bool(weaker.id == 0 or stronger.id == 0 or closing < rules.twin_rate**2)


@lean_kernel
def _make_room(candidates: Array, rules: Rules, support: float) -> bool:
    """Whether one more track may be shown, ending the weakest if that is what it takes."""
    count, weakest, least = 0, -1, math.inf
    for index in range(len(candidates)):
        other = candidates[index]
        if other.used and other.id:
            count += 1
            standing = other.support * math.exp(-other.silence / TAKEOVER_S)
            if standing < least:
                weakest, least = index, standing
    if count >= rules.most and support > TAKEOVER * least:
        candidates[weakest].id = 0
        return True
    return count < rules.most


@lean_kernel
def _inherit(candidates: Array, rank: int, rules: Rules, heir: Any) -> bool:
    """If a track fell silent before `heir` began, and may have moved to where it is, `heir` is that track."""
    best, least = -1, rules.heir_gate
    for index in range(len(candidates)):
        other = candidates[index]
        if other.used and other.id and other.silence > heir.age:
            misfit = 0.0
            for axis in range(rank):
                misfit += (other.cosines[axis] - heir.cosines[axis]) ** 2 / (
                    other.variances[axis] + heir.variances[axis]
                )
            if misfit < least:
                best, least = index, misfit
    if best >= 0:
        other = candidates[best]
        heir.id, heir.peak, other.used = other.id, max(heir.peak, other.peak), False
        heir.support += other.support
        heir.moving = other.moving
        for axis in range(rank):
            heir.rates[axis] = other.rates[axis]
    return best >= 0


@lean_kernel
def _review(candidates: Array, region: Region, rules: Rules, last_id: Array, own: Any) -> None:
    """Merge, confirm or demote one candidate."""
    rank, rival, neighbour, loudest, shade = region.rank, 0.0, 0.0, 0.0, 0.0
    own.twinned = max(own.twinned - rules.dt, 0.0)
    for index in range(len(candidates)):
        other = candidates[index]
        if other.used and other.support > own.support:
            twins = _twins(own, other, rules)
            own.twinned += 2 * rules.dt * twins
            if twins and (
                own.id == 0
                or other.id == 0
                or own.twinned > rules.twin_patience * min(own.peak / rules.established, 1.0)
            ):
                own.used = False
                other.id = min(own.id, other.id) if own.id and other.id else own.id + other.id
                return
            rival = max(rival, other.support)
            near = _nearness(own, other, rank, rules.shade_beams * rules.beamwidth, rules.shade_azimuth)
            shade = max(shade, (other.id > 0) * min(other.burst, 1.0) * near)
            loudest = max(loudest, other.power if other.id else 0.0)
            near = _nearness(own, other, rank, rules.neighbourhood, rules.azimuth_neighbourhood)
            neighbour = max(neighbour, other.support * near)
    bar = rules.rival_share * rival + rules.neighbour_share * neighbour + rules.shade_cost * shade
    bar += rules.quiet_cost * math.log(1 + rules.quiet_share * loudest / (own.power + 1e-30))
    if own.id:
        if own.peak < bar or not inside(region, own.cosines, 2 * MARGIN_DEG):
            own.id = 0
    elif (
        max(own.burst - rules.burst_needed, own.support - rules.support_needed) > bar
        and own.silence == 0
        and inside(region, own.cosines, MARGIN_DEG)
        and not _inherit(candidates, region.rank, rules, own)
        and _make_room(candidates, rules, own.support)
    ):
        last_id[0] += 1
        own.id = last_id[0]


@lean_kernel
def step(
    candidates: Array, sightings: Array, region: Region, motion: Motion, rules: Rules, last_id: Array
) -> None:
    """Advance by `rules.dt`, and take in the sightings."""
    burst_kept, support_kept = (
        math.exp(-rules.dt / rules.burst_memory),
        math.exp(-rules.dt / rules.support_memory),
    )
    for index in range(len(candidates)):
        own = candidates[index]
        if own.used:
            predict(own, motion, region.rank, rules.dt)
            own.silence += rules.dt
            own.age += rules.dt
            own.burst *= burst_kept
            own.support *= support_kept
    for slot in range(len(sightings)):
        if sightings[slot].votes > 0:
            assign(candidates, region, motion, rules, sightings[slot])
    for index in range(len(candidates)):
        own = candidates[index]
        earned = min(rules.least_hold + rules.hold * own.peak / rules.established, rules.hold)
        if own.silence > (earned if own.id else rules.patience):
            own.used = False
        if own.used and (own.id or own.burst > rules.burst_needed or own.support > rules.support_needed):
            _review(candidates, region, rules, last_id, own)
