"""The level of the steady background in each bin, and what of the newest snapshots stands above it.

Speech leaves every bin quiet now and then, and a fan does not. So the least recent power bounds the
background (minimum statistics), and within those bounds its level is the mean of the calm frames.
"""

import math
from typing import NamedTuple

import numpy as np

from streamdoa.covariance.onsets import QUIETEST
from streamdoa.covariance.stft import Snapshots
from streamdoa.kernels import lanes
from streamdoa.kernels.compiled import lean_kernel
from streamdoa.kernels.lanes import REAL, Array, at_least, maximum, minimum, total

SMOOTHING_FRAMES = 4.0
"""In half frames, as are all counts here. The minimum is taken of the power smoothed over this many."""
DROP = 5.0
"""But it is at most this many times the last two frames' mean, lest a short pause go unseen."""
SPANS, SPAN_S = 4, 0.4
"""The minimum is that of the last few spans: a sound that lasts for all of them becomes background."""
LEAST_LEVEL, MOST_LEVEL = 0.9, 5.0
"""Times the minimum. A tone's mean is its minimum, and Gaussian noise's is up to three times as much."""
LEVEL_S = 1.0
DROWNED = 1.5
"""In a step whose foreground has this many times its weight, the background is not worth a poll."""
UNSET = 1e30


class Margins(NamedTuple):
    """In multiples of the background's level."""

    foreground: float = 1.0
    """A bin counts as foreground by how far it exceeds this."""
    calm: float = 2.0
    """It is wholly background while its smoothed power is less than this, and not at all from one more."""
    modelled: float = 0.3
    """The share of its weight that the background keeps in the short window, so as to stay modelled."""


class Floor(NamedTuple):
    """By band and by bin within it, or by band and snapshot."""

    margins: Margins
    pace: float  # the hop, in half frames
    hop_s: float
    smoothed: Array
    last: Array  # the power of the frame before
    seen: Array  # how many frames are in `smoothed`
    minima: Array  # by span
    level: Array
    heard: Array  # how many frames are in `level`
    frames: Array  # one number: how many there have been
    calm: Array  # output: 1 for a snapshot that is all background, 0 for one that is not
    relative: Array  # output: its power over the level
    kept: Array  # output, by band: less than 1 if the level had to jump, which makes the past stale
    foreground: Array  # output: the snapshots' weights in the poll of what stands out
    background: Array  # output: and in the poll of the rest


def make_floor(snapshots: Snapshots, hop_s: float, pace: float) -> Floor:
    bins, shots = snapshots.wavenumbers.shape, snapshots.weights.shape
    smoothed, last, seen, level, heard = lanes.zeros((5, *bins), REAL)
    calm, relative, foreground, background = lanes.zeros((4, *shots), REAL)
    minima, frames, kept = (
        lanes.zeros((*bins, SPANS), REAL),
        np.zeros(1, np.int64),
        lanes.zeros(bins[0], REAL),
    )
    state, outputs = (
        (smoothed, last, seen, minima, level, heard, frames),
        (calm, relative, kept, foreground, background),
    )
    floor = Floor(Margins(), pace, hop_s, *state, *outputs)
    forget(floor)
    return floor


def forget(floor: Floor) -> None:
    floor.minima[...], floor.level[...] = UNSET, QUIETEST
    floor.seen[...] = floor.heard[...] = floor.frames[...] = 0


@lean_kernel
def follow_floor(snapshots: Snapshots, floor: Floor) -> None:
    """Learn from the newest snapshots, and share out their weights."""
    blocks, width = floor.level.shape
    margins, pace, span_frames = floor.margins, floor.pace, math.ceil(SPAN_S / floor.hop_s)
    most_heard = pace * LEVEL_S / floor.hop_s
    for block in range(blocks):
        floor.kept[block] = floor.kept[block] * 0 + 1
    for first in range(0, snapshots.weights.shape[1], width):
        span, fresh = floor.frames[0] // span_frames % SPANS, floor.frames[0] % span_frames == 0
        floor.frames[0] += 1
        for block in range(blocks):
            kept = floor.kept[block] * 0
            for i in range(width):
                shot, minima = first + i, floor.minima[block, i]
                power, clear = maximum(snapshots.powers[block, shot], QUIETEST), +snapshots.clear[block, shot]
                seen = floor.seen[block, i] = minimum(floor.seen[block, i] + clear * pace, SMOOTHING_FRAMES)
                smoothed = +floor.smoothed[block, i]
                smoothed += (power - smoothed) * (clear * pace / (seen + 1e-9))
                lately = (power + floor.last[block, i]) * (DROP / 2) + (1 - at_least(clear, 0.5)) * UNSET
                floor.smoothed[block, i] = smoothed = minimum(smoothed, lately)
                floor.last[block, i] += (power - floor.last[block, i]) * (clear * pace)
                least = maximum(smoothed, QUIETEST)
                settled = least + (1 - at_least(seen, SMOOTHING_FRAMES)) * UNSET
                minima[span] = settled if fresh else minimum(minima[span], settled)
                for other in range(SPANS):
                    least = minimum(least, minima[other])

                before = +floor.level[block, i]
                level = minimum(maximum(before, least * LEAST_LEVEL), least * MOST_LEVEL)
                same = minimum(level, before) / maximum(level, before)
                calm = minimum(maximum(margins.calm + 1 - smoothed / level, 0), 1) * clear
                heard = floor.heard[block, i] = minimum(
                    floor.heard[block, i] * same + calm * pace, most_heard
                )
                level += (power - level) * (calm * pace / (heard + 1e-3))
                floor.level[block, i] = level
                kept += same

                weight = +snapshots.weights[block, shot]
                above = maximum(1 - level * margins.foreground / power, 0)
                floor.calm[block, shot] = calm * at_least(power, 10 * QUIETEST)
                floor.relative[block, shot] = power / level
                floor.foreground[block, shot] = weight * above
                floor.background[block, shot] = weight * calm
                snapshots.weights[block, shot] -= minimum(weight, 1) * (1 - above) * (1 - margins.modelled)
            floor.kept[block] *= kept * (1 / width)
    surplus = floor.kept[0] * 0
    for block in range(blocks):
        for shot in range(floor.calm.shape[1]):
            surplus += floor.foreground[block, shot] - floor.background[block, shot] * DROWNED
    for block in range(blocks if total(surplus) > 0 else 0):
        for shot in range(floor.calm.shape[1]):
            floor.background[block, shot] *= 0
