"""Confirming, merging and ending tracks.

A candidate becomes a track, and gets its id, when it has gathered enough votes. Reflections are what
make this hard: they are near their source or, on a flat array, share its azimuth, and they win a
small but steady share of its votes. So the bar rises with the votes of stronger candidates, and more
while one nearby is sounding.
"""

import math
from typing import Any

from streamdoa.arrays.region import MARGIN_DEG, Region, distance, inside
from streamdoa.kernels.compiled import lean_kernel
from streamdoa.kernels.lanes import Array
from streamdoa.tracking.association import assign, is_trace
from streamdoa.tracking.candidates import Rules
from streamdoa.tracking.filter import predict
from streamdoa.tracking.frames import dot
from streamdoa.tracking.identity import forebear, inherit, untangle
from streamdoa.tracking.motion import Motion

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
def _twins(weaker: Any, stronger: Any, motion: Motion, rules: Rules) -> bool:
    """Whether two candidates are in one place. For tracks, that is as far as their filters can tell."""
    if weaker.since_proven == 0 and stronger.since_proven == 0:
        return False
    misfit, both = 0.0, weaker.id > 0 and stronger.id > 0
    for axis in range(3):
        row = stronger.frame[axis]
        spread = rules.twin_spread * (weaker.variances[axis] + stronger.variances[axis])
        spread += rules.twin_scatter * motion.scatter * dot(row, stronger.cosines) ** 2
        misfit += (dot(row, weaker.cosines) - dot(row, stronger.cosines)) ** 2 / (
            rules.twin_distance**2 + both * spread
        )
    return misfit < 1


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
def _bar(candidates: Array, rank: int, rules: Rules, own: Any) -> float:
    """The votes that a candidate needs beyond the usual, because it may be an echo of a stronger one."""
    rival = loudest = shade = 0.0
    for index in range(len(candidates)):
        other = candidates[index]
        if other.used and other.support > own.support:
            weight = rules.steady_rival if other.steady and not own.steady else 1.0
            rival = max(rival, weight * other.support)
            near = _nearness(own, other, rank, rules.shade_beams * rules.beamwidth, rules.shade_azimuth)
            shade = max(shade, weight * (other.id > 0) * min(other.burst, 1.0) * near)
            loudest = max(loudest, weight * other.power if other.id else 0.0)
    bar = rules.rival_share * rival + rules.shade_cost * shade
    return bar + rules.quiet_cost * math.log(1 + rules.quiet_share * loudest / (own.power + 1e-30))


@lean_kernel
def _pair(candidates: Array, motion: Motion, rules: Rules, own: Any) -> None:
    """Merge a candidate into a stronger twin, or sort out its id with a stronger track that it has met."""
    own.twinned = max(own.twinned - rules.twin_healing * rules.dt, 0.0)
    for index in range(len(candidates)):
        other = candidates[index]
        if other.used and other.support > own.support:
            both = own.id > 0 and other.id > 0
            if both:
                untangle(own, other, rules)
            if _twins(own, other, motion, rules):
                own.twinned += rules.dt
                if not both or own.twinned > rules.twin_patience * min(own.peak / rules.established, 1.0):
                    own.used = False
                    other.id = min(own.id, other.id) if both else own.id + other.id
                    return


@lean_kernel
def _review(
    candidates: Array, region: Region, motion: Motion, rules: Rules, last_id: Array, own: Any
) -> None:
    """Confirm or demote one candidate, or let it continue a silent track."""
    proven = own.since_proven <= rules.hold
    bar = 0.0 if proven else _bar(candidates, region.rank, rules, own)
    wanted = not (rules.ignores_steady and own.steady)
    if not (wanted and inside(region, own.cosines, MARGIN_DEG * (2 if own.id else 1))) or own.peak < bar:
        own.id = 0
    elif own.silence == 0:
        index, odds = forebear(candidates, region.rank, motion, rules, own)
        surplus = max(own.burst - rules.burst_needed, own.support - rules.support_needed)
        surplus = max(surplus, rules.support_share * own.support)
        undecided = odds * math.exp(rules.heir_hope * (1 - own.support / rules.heir_wait)) > 1
        if own.id:
            if odds > rules.ghost_odds and candidates[index].lull > own.age:
                candidates[index].used = False
        elif odds > 1:
            inherit(candidates[index], own)
        elif (proven or (surplus > bar and not undecided)) and _make_room(candidates, rules, own.support):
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
            own.lull += rules.dt
            own.age += rules.dt
            own.since_met += rules.dt
            own.since_proven += rules.dt
            own.burst *= burst_kept
            own.support *= support_kept
    for slot in range(len(sightings)):
        if sightings[slot].votes > 0 and not is_trace(candidates, rules, sightings[slot]):
            assign(candidates, region, motion, rules, sightings[slot])
    for index in range(len(candidates)):
        own = candidates[index]
        if not own.used:
            continue
        earned = min(rules.least_hold + rules.hold * own.peak / rules.established, rules.hold)
        if own.silence > (earned if own.id else rules.patience):
            own.used = False
        ripe = own.burst > rules.burst_needed or own.support > rules.support_needed or own.since_proven == 0
        if own.used and (own.id or ripe):
            _pair(candidates, motion, rules, own)
            if own.used:
                _review(candidates, region, motion, rules, last_id, own)
