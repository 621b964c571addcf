"""The steady sources as sightings, and what they mean for the ballots of the same step.

The long window knows how many sources there are, and the ballots know where a dominant one is now. So a
source that the ballots back is sighted where they put it, and may move as fast as a talker. Ballots that
lie between two sources, or on a known echo, are dropped.
"""

import math

from streamdoa.arrays.region import confine, distance
from streamdoa.evidence.sightings import FRAME_S
from streamdoa.kernels.compiled import lean_kernel
from streamdoa.kernels.lanes import Array

VOTES_A_FRAME = 0.5
BACKING_S, AMPLE_BACKING = 0.2, 0.5
"""Ballots lead while they have earned this many votes a frame, over about this long."""
SCATTER = 0.03
"""In cosines: the deviation that the tracker is told for one vote, which sets how far it reaches."""


@lean_kernel
def sight_steady(
    directions: Array, step_s: float, rank: int, reach: float, polled: Array, sightings: Array
) -> None:
    """Fill `sightings`, a row a slot, and amend the ballots' `polled` ones. A ballot draws from `reach`."""
    frames, pace = step_s / FRAME_S, 1 - math.exp(-step_s / BACKING_S)
    for slot in range(len(directions)):
        own, sighting = directions[slot], sightings[slot]
        own.source &= own.lasted > 0
        own.backing -= pace * own.backing
        sighting.votes = VOTES_A_FRAME * frames * own.source
        sighting.score, sighting.power, sighting.swell = 1.0, own.power, 0.0
        sighting.steady, sighting.proven = 1.0, True
        for axis in range(rank):
            sighting.cosines[axis], sighting.doubt[axis] = own.place[axis], own.doubt[axis] + own.extent[axis]
            sighting.variances[axis] = SCATTER**2
        if own.source:
            confine(rank, sighting.cosines)
    for ballot in polled:
        if ballot.votes == 0 or ballot.steady < 0.5:
            continue
        sources, source, echo = 0, 0, False
        for slot in range(len(directions)):
            own = directions[slot]
            if own.source and distance(own.place, ballot.cosines) < reach:
                sources, source = sources + 1, slot
            echo |= own.echo and own.lasted > 0 and distance(own.cosines, ballot.cosines) < reach / 2
        if sources == 1 and sightings[source].votes:
            directions[source].backing += pace * ballot.votes / frames
            if directions[source].backing > AMPLE_BACKING:
                ballot.proven, sightings[source].votes = True, 0.0
                continue
        if sources or echo:
            ballot.votes = 0.0
