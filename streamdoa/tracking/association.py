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
from streamdoa.tracking.filter import correct, likelihood, start
from streamdoa.tracking.motion import Motion
from streamdoa.tracking.voices import listen, unlikeness

OVERHEAD = 0.08
"""In cosines. A flat array hears anything common to its channels as a source this near its normal."""
LEAST_SWELL = 0.3
"""What an overhead sound needs if it is to count. Hum and electrical noise are steadier."""
STEADY_FROM, STEADY_UNTIL = 0.7, 0.5
"""A candidate is steady once this share of its recent votes is, and until that falls below the second."""
STEADY_VOTES = 30.0
"""How many votes are recent: about a second's."""
MOST_UNLIKE = 20.0
ANCHOR_RATIO, ANCHOR_SIGMAS = 4.0, 3.0


@lean_kernel
def _begin(own: Any, motion: Motion, sighting: Any) -> None:
    own.used, own.id, own.met, own.power = True, 0, 0, sighting.power
    own.burst = own.support = own.peak = own.silence = own.age = own.twinned = own.steadiness = 0.0
    own.voice_votes = own.lately_votes = own.recent = 0.0
    own.since_met = own.since_proven = math.inf
    start(own, motion, sighting.cosines, sighting.variances, sighting.doubt)


@lean_kernel
def _follow(own: Any, rank: int, motion: Motion, rules: Rules, sighting: Any, votes: float) -> None:
    """Move a candidate towards its sighting, unless that knows much less than it does.

    A tone's onset tells its direction. What follows is a standing wave, which only shows that it goes on.
    """
    seen, doubt, known, pace = sighting.cosines, 0.0, 0.0, votes / (votes + own.burst + 1e-9)
    for axis in range(rank):
        doubt += sighting.doubt[axis]
        known += own.doubt[axis] + own.noise[axis]
    near = distance(own.cosines, seen) ** 2 < ANCHOR_SIGMAS**2 * doubt
    if near and doubt > ANCHOR_RATIO * known:
        likelihood(own, motion, rank, own.cosines, own.noise, own.doubt)
        correct(own, motion, rank, own.cosines, own.noise, own.doubt, votes)
        pace = votes * rules.doubt_creep
    else:
        correct(own, motion, rank, seen, sighting.variances, sighting.doubt, votes * rules.filter_share)
    for axis in range(rank):
        own.doubt[axis] += (sighting.doubt[axis] - own.doubt[axis]) * pace


@lean_kernel
def _credit(own: Any, rules: Rules, sighting: Any, share: float) -> None:
    """Count `share` of a sighting's votes towards a candidate's being a source, and sounding."""
    votes = sighting.votes * share
    own.power += (sighting.power - own.power) * votes / (votes + own.burst)
    own.recent = min(own.recent, STEADY_VOTES) + votes
    own.steadiness += (sighting.steady - own.steadiness) * votes / own.recent
    own.steady = own.steadiness > (STEADY_UNTIL if own.steady else STEADY_FROM)
    own.support += votes
    reach = OVERHEAD + math.sqrt(min(own.variances[0] + own.variances[1], own.noise[0] + own.noise[1]))
    overhead = rules.doubts_overhead and math.hypot(own.cosines[0], own.cosines[1]) < reach
    if overhead and (sighting.swell < LEAST_SWELL or sighting.steady > STEADY_UNTIL):
        own.support = min(own.support, max(own.support - votes, rules.half_trust))
        return
    own.burst += votes
    own.peak = max(own.peak, own.support)
    if sighting.proven:
        own.since_proven, own.peak = 0.0, max(own.peak, rules.established)
    onset = sighting.swell > rules.heard_swell and sighting.score * share > rules.heard
    if onset or sighting.proven or own.burst > rules.heard_burst:
        own.silence = 0.0
    if sighting.proven or own.burst > rules.clear_burst or own.age == 0:
        own.lull = 0.0
        for axis in range(3):
            own.heard_at[axis] = own.cosines[axis]


@lean_kernel
def _stake_claims(candidates: Array, rank: int, motion: Motion, rules: Rules, sighting: Any) -> float:
    """Fill each candidate's `claim`. Returns the tracks' mean factor for sound, which favours none."""
    plain = by_sound = 1e-200
    for index in range(len(candidates)):
        other = candidates[index]
        other.claim[0], other.claim[1] = 0.0, 1.0
        if not other.used:
            other.support = 0.0
        elif distance(other.cosines, sighting.cosines) < 1 and not (
            sighting.proven and other.since_proven == 0
        ):
            claim = likelihood(other, motion, rank, sighting.cosines, sighting.variances, sighting.doubt)
            other.claim[0] = claim * other.support / (other.support + rules.half_trust)
            if other.id and sighting.spectrum[0] != 0:
                unlike = unlikeness(sighting.spectrum, other.voice) - rules.voice_spread / (
                    other.voice_votes + 1
                )
                other.claim[1] = math.exp(-rules.timbre * min(unlike, MOST_UNLIKE))
            plain += other.claim[0] * (other.id > 0)
            by_sound += other.claim[0] * other.claim[1] * (other.id > 0)
    return by_sound / plain


@lean_kernel
def is_trace(candidates: Array, rules: Rules, sighting: Any) -> bool:
    """Whether a steady sighting is only the trace that a talker has left in the long window.

    It is not, if it goes on where a steady source is already followed.
    """
    trace = False
    for index in range(len(candidates) if sighting.proven and sighting.steady > STEADY_UNTIL else 0):
        other = candidates[index]
        apart = distance(other.heard_at, sighting.cosines) if other.used else math.inf
        if other.steady and other.since_proven < rules.trace_lull and apart < rules.trace_reach / 2:
            return False
        talks = other.id > 0 and not other.steady and other.lull < rules.trace_lull < other.age
        trace |= talks and apart < rules.trace_reach
    return trace


@lean_kernel
def assign(candidates: Array, region: Region, motion: Motion, rules: Rules, sighting: Any) -> None:
    """Give a sighting to the likeliest candidate, weighted by how sure that is, or start one."""
    # Doubt thins every claim on a sighting, but does not make a new source likelier.
    noise = sighting.variances[0] + sighting.variances[1]
    stranger = rules.stranger * noise / (noise + sighting.doubt[0] + sighting.doubt[1])
    best, top, everything, spare = -1, stranger, stranger, -1
    tracks, usual = 0.0, _stake_claims(candidates, region.rank, motion, rules, sighting)
    for index in range(len(candidates)):
        other = candidates[index]
        claim = other.claim[0] * (other.claim[1] / usual if other.id else rules.untried)
        everything += claim
        tracks += claim * (other.id > 0)
        if claim > top:
            best, top = index, claim
        if not (other.used and other.id) and (spare < 0 or other.support < candidates[spare].support):
            spare = index
    own, share = candidates[best if best >= 0 else spare], top / everything
    sure = share
    if best >= 0 and own.id:
        # A track that has coasted claims widely, and must not be led off by whatever faint sound comes.
        share = top / (everything + rules.clutter * (1 - sighting.score) / (sighting.score + 1e-9))
        sure = share * (top / tracks) ** rules.caution
    if best >= 0:
        _follow(own, region.rank, motion, rules, sighting, sure * sighting.votes)
    else:
        _begin(own, motion, sighting)
    if sighting.spectrum[0] != 0 or best < 0:
        trust = rules.meeting_trust if own.since_met < rules.meeting_memory else 1.0
        listen(
            own, sighting.spectrum, sure * sighting.votes, trust, (rules.voice_memory, rules.lately_memory)
        )
    _credit(own, rules, sighting, share)
