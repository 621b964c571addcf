"""Keeping an id with its source where association would not: after a move in silence, and a crossing."""

import math
from typing import Any

from streamdoa.arrays.region import distance
from streamdoa.evidence.sightings import PARTS
from streamdoa.kernels.compiled import lean_kernel
from streamdoa.kernels.lanes import Array
from streamdoa.tracking.candidates import Rules
from streamdoa.tracking.filter import likelihood
from streamdoa.tracking.motion import STILL, Motion
from streamdoa.tracking.voices import crossed, unlikeness


@lean_kernel
def _strayed(track: Any, heir: Any, rules: Rules) -> float:
    """The odds that a track has set off or turned back unheard, as a filter cannot foresee, and is `heir`.

    Neighbours who take turns are both still. One person who has moved is seldom still before and after.
    """
    moving, was_moving = 1 - heir.chances[STILL], max(1 - track.chances[STILL], track.restless)
    unheard = track.lull - (1 - moving) * min(heir.age, track.lull)
    reach = min(rules.stray_speed * unheard, rules.stray_reach) + 1e-9
    misfit = (distance(track.heard_at, heir.cosines) / reach) ** 2
    log_odds = rules.stray_after * moving**4 + rules.stray_before * was_moving - rules.stray_cost
    return math.exp(log_odds - misfit / 2 - rules.stray_votes / heir.support)


@lean_kernel
def forebear(candidates: Array, rank: int, motion: Motion, rules: Rules, heir: Any) -> tuple[int, float]:
    """The track whose sound has most likely gone on as `heir`, and the odds of that.

    Two sources are heard together or by turns, but a track that has lost its source never sounds again. So it
    must have been silent since about when `heir` began, be able to have moved there, and sound alike.
    """
    best, top = -1, 0.0
    for index in range(len(candidates)):
        other = candidates[index]
        if (
            other.used
            and other.id
            and other.lull > min(heir.age, rules.heir_silence)
            and other.steady == heir.steady
        ):
            chance = rules.voice_spread * (1 / heir.lately_votes + 1 / other.voice_votes)
            likeness = (rules.voice_change + chance - unlikeness(heir.lately, other.voice)) / (
                rules.voice_doubt + chance
            )
            odds = likelihood(other, motion, rank, heir.cosines, heir.noise, heir.doubt) / rules.heir_density
            odds += _strayed(other, heir, rules)
            odds *= math.exp(rules.voice_weight * likeness * (heir.lately[0] != 0))
            if odds > top:
                best, top = index, odds
    return best, top


@lean_kernel
def inherit(track: Any, heir: Any) -> None:
    """Let a newcomer be the track from now on."""
    track.used, heir.id, heir.met, heir.since_met = False, track.id, track.met, track.since_met
    heir.support += track.support
    heir.peak, heir.age = max(heir.peak, track.peak), track.age
    heir.restless, heir.voice_votes = max(heir.restless, track.restless), track.voice_votes
    for part in range(PARTS):
        heir.voice[part] = track.voice[part]


@lean_kernel
def untangle(first: Any, second: Any, rules: Rules) -> None:
    """Give two tracks each other's ids if they have met, and now sound like each other."""
    if distance(first.cosines, second.cosines) < rules.meeting_distance:
        first.since_met = second.since_met = 0.0
        first.met, second.met = second.id, first.id
    if first.met == second.id and first.since_met < rules.meeting_memory:
        votes = 1 / (
            1 / first.voice_votes + 1 / second.voice_votes + 1 / first.lately_votes + 1 / second.lately_votes
        )
        if crossed(first, second) * votes > rules.swap_evidence:
            first.id, second.id, first.met, second.met = second.id, first.id, first.id, second.id
            first.voice_votes, second.voice_votes = second.voice_votes, first.voice_votes
            for part in range(PARTS):
                first.voice[part], second.voice[part] = second.voice[part], first.voice[part]
