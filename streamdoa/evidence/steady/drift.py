"""Noticing that a steady sound is on the move, which the long window takes for a row of sources.

The power is then the background's, as ever, and one plane wave holds much of it. But the same direction
also wins the poll that is deaf to the background, so the long window has it in the wrong place.
"""

from streamdoa.arrays.region import distance
from streamdoa.evidence.votes import CHANGED_EXCESS, STEADY_EXCESS, STEADY_FAINTNESS
from streamdoa.kernels.compiled import lean_kernel
from streamdoa.kernels.lanes import Array, total

DOMINANT_MATCH = 0.3
WAKE = 1.0
"""In cosines. Within this of a moving sound, a direction may be only where it has been."""
SETBACK = 0.85
"""Such a direction keeps this share of its time as steady, for each frame of movement."""


@lean_kernel
def notice_drift(relative: Array, pace: float, ballots: Array, watched: Array) -> None:
    """Mark such ballots as steady, and set the `watched` directions back. `relative` is the floor's."""
    blocks, width = len(relative), relative.shape[1] // ballots.shape[1]
    for frame in range(ballots.shape[1]):
        first, second = ballots[0, frame, 0], ballots[1, frame, 0]
        if first.slot < 0 or first.slot != second.slot or second.match < DOMINANT_MATCH:
            continue
        power = count = 0.0
        for block in range(blocks):
            for shot in range(frame * width, (frame + 1) * width):
                power += total(relative[block, shot])
                count += total(relative[block, shot] * 0 + 1)
        if first.excess > CHANGED_EXCESS and power < STEADY_EXCESS * count:
            first.excess = second.excess = 1.0
            first.faintness = second.faintness = STEADY_FAINTNESS
            for own in watched:
                if distance(own.cosines, second.cosines) < WAKE:
                    own.lasted *= SETBACK**pace
