"""Which candidate a sighting belongs to.

Each candidate claims a sighting in proportion to its likelihood and the candidate's support. The
best claim takes it, and counts it by how clearly it won. Two tracks that meet therefore both coast
through the crossing instead of being pulled together. A sighting that nobody claims starts a candidate.
"""

import math
from typing import Any

from streamdoa.arrays.region import Region, distance
from streamdoa.kernels.compiled import lean_kernel
from streamdoa.kernels.lanes import Array
from streamdoa.tracking.candidates import Rules
from streamdoa.tracking.filter import Motion, correct, likelihoods, start

OVERHEAD = 0.08
"""In cosines. A flat array hears anything common to its channels as a source this near its normal."""
LEAST_SWELL = 0.3
"""What an overhead sound needs if it is to count. Hum and electrical noise are steadier."""


@lean_kernel
def assign(candidates: Array, region: Region, motion: Motion, rules: Rules, sighting: Any) -> None:
    """Give a sighting to the likeliest candidate, weighted by how sure that is, or start one."""
    best, top, everything, spare = -1, rules.stranger, rules.stranger, -1
    tracks = 0.0
    for index in range(len(candidates)):
        other = candidates[index]
        if not other.used:
            other.support = 0.0
        elif distance(other.cosines, sighting.cosines) < 1:
            if_still, if_moving = likelihoods(other, motion, region.rank, sighting)
            claim = (
                (if_still + other.moving * (if_moving - if_still))
                * other.support
                / (other.support + rules.half_trust)
            )
            everything += claim
            tracks += claim * (other.id > 0)
            if claim > top:
                best, top = index, claim
        if not (other.used and other.id) and (spare < 0 or other.support < candidates[spare].support):
            spare = index
    votes = sighting.votes * top / everything
    if best >= 0:
        own = candidates[best]
        sure = (top / tracks) ** rules.caution if own.id else 1.0
        correct(own, motion, region.rank, sighting, sure * votes * rules.filter_share)
        own.power += (sighting.power - own.power) * votes / (votes + own.burst)
    else:
        own = candidates[spare]
        own.used, own.id, own.power = True, 0, sighting.power
        own.burst = own.support = own.peak = own.silence = own.age = own.twinned = 0.0
        start(own, motion, sighting)
    reach = OVERHEAD + math.sqrt(own.still_variances[0] + own.still_variances[1])
    overhead = rules.doubts_overhead and math.hypot(own.cosines[0], own.cosines[1]) < reach
    own.support += votes
    if overhead and sighting.swell < LEAST_SWELL:
        own.support = min(own.support, max(own.support - votes, rules.half_trust))
        return
    own.burst += votes
    own.peak = max(own.peak, own.support)
    onset = sighting.swell > rules.heard_swell and sighting.score * top / everything > rules.heard
    if onset or own.burst > rules.heard_burst:
        own.silence = 0.0
