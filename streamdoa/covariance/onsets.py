"""How far to trust each time-frequency bin.

Just after a sound starts or swells, the direct wave dominates; later the room does. So a bin counts
by how far its power stands above its recent past. A steady tone has no onsets, and counts by how
long it has stood above the neighbouring bins: longer than a voice holds a harmonic.
"""

import math
from typing import NamedTuple

import numpy as np

from streamdoa.kernels.compiled import lean_kernel
from streamdoa.kernels.lanes import Array

RECENT_S = 0.045
ATTACK = np.float32(0.6)
"""The recent past jumps at once to this share of a new level, so that mostly a start's first frame counts."""
LEAST_WEIGHT = np.float32(0.001)
TONE_REACH = 4
"""A tone is compared with the bins this far to each side, beyond the main lobe of the taper."""
TONE_PROMINENCE = np.float32(10)
TONE_S = 0.15
TONE_PERSISTENCE = np.float32(0.85)
TONE_WEIGHT = np.float32(6)
"""A tone's few bins must outweigh the chance onsets of the noise in all the others."""
SWEEP_REACH, SWEEP_SHARE = 5, np.float32(0.95)
"""A siren can sweep too fast to stand out in any bin. It has this share of the power so near its peak."""
NOISE_MARGIN = np.float32(3)
"""A bin counts only above this many times the power of a known noise."""
QUIETEST = 1e-17
"""The noise power of a bin is at least this, about what 24-bit samples have. Below lies only rounding."""
TINY = np.float32(1e-30)


class Onsets(NamedTuple):
    """By bin. `power` and `tonal` have `TONE_REACH` spare bins at each end."""

    power: Array  # the caller's input: this frame's, summed over the sensors
    tonal: Array  # the share of recent frames in which the bin, or one that glided into it, stood out
    recent: Array  # its recent past as of each of the last few frames, in a ring
    frames: Array  # one number: how many there have been
    late: float  # how much more than half a frame the ring goes back, in hops
    rises: Array  # output: 0 for a bin that is no louder than before, 1 for a sudden start
    weights: Array  # output
    paces: Array  # of `recent` and of `tonal`
    sweeping: Array  # one number: the share of recent frames that held a single tone


def make_onsets(bins: int, hop_s: float, pace: float) -> Onsets:
    """`pace` is the hop in half frames. A frame is always compared with the past as it was half a frame ago.

    Frames that overlap more have more in common, so a start would look the gentler, the shorter the hop.
    """
    power, tonal = np.zeros((2, bins + 2 * TONE_REACH), np.float32)
    rises, weights = np.zeros((2, bins), np.float32)
    back = max(1 / pace, 1.0)
    recent = np.zeros((math.ceil(back), bins), np.float32)
    paces = np.array([1 - np.exp(-back * hop_s / RECENT_S), hop_s / TONE_S], np.float32)
    frames, sweeping = np.zeros(1, np.int64), np.zeros(1, np.float32)
    return Onsets(power, tonal, recent, frames, len(recent) - back, rises, weights, paces, sweeping)


def leading_tone(onsets: Onsets) -> int | None:
    """The bin of a steady tone that has most of the newest frame's power, if there is one."""
    power, tonal = (values[TONE_REACH:-TONE_REACH] for values in (onsets.power, onsets.tonal))
    peak = int(power.argmax())
    leads = 2 * power[max(peak - 1, 0) : peak + 2].sum() > power.sum()
    return peak if leads and tonal[peak] > TONE_PERSISTENCE and onsets.weights[peak] > 1 else None


@lean_kernel
def _tone_weight(persistence: np.float32) -> np.float32:
    """Negative until a tone has persisted."""
    return TONE_WEIGHT * (persistence - TONE_PERSISTENCE) / (np.float32(1) - TONE_PERSISTENCE)


@lean_kernel
def _weigh_sweep(onsets: Onsets) -> None:
    power, weights, sweeping = onsets.power[TONE_REACH:], onsets.weights, onsets.sweeping
    peak, top, everything, near = 0, TINY, np.float32(0), np.float32(0)
    for i in range(len(weights)):
        everything += power[i]
        if power[i] > top:
            peak, top = i, power[i]
    low, high = max(peak - SWEEP_REACH, 0), min(peak + SWEEP_REACH + 1, len(weights))
    for i in range(low, high):
        near += power[i]
    # At the band's edge, a slope such as a rumble's would pass for a peak.
    single = near > SWEEP_SHARE * everything and high - low > 2 * SWEEP_REACH
    sweeping[0] += onsets.paces[1] * (np.float32(single) - sweeping[0]) + TINY
    if single and top > NOISE_MARGIN * NOISE_MARGIN * QUIETEST:
        steady = _tone_weight(sweeping[0])
        for i in range(low, high):
            weights[i] = max(weights[i], steady * power[i] / top)


@lean_kernel
def weigh(onsets: Onsets, whole: bool) -> None:
    """After a frame that is not `whole` the past is unknown, and a sound is taken to have been there."""
    power, tonal, ring, frames, late, rises, weights, paces, _ = onsets
    oldest, newer = ring[frames[0] % len(ring)], ring[(frames[0] + 1) % len(ring)]
    frames[0] += 1
    zero, one = np.float32(0), np.float32(1)
    below = zero
    for i in range(len(weights)):
        k = i + TONE_REACH
        prominent = power[k] > TONE_PROMINENCE * max(power[i], power[k + TONE_REACH])
        before = max(below, tonal[k], tonal[k + 1]) if prominent else tonal[k]
        below = tonal[k]
        tonal[k] = before + paces[1] * (np.float32(prominent) - before) + TINY
        weights[i] = prominent
    for i in range(len(weights)):
        k = i + TONE_REACH
        per_power = one / (power[k] + TINY)
        recent = oldest[i] + np.float32(late) * (newer[i] - oldest[i])
        recent = recent if min(oldest[i], newer[i]) >= 0 else power[k]
        rise = max(one - recent * per_power, zero)
        rises[i] = rise * rise
        steady = weights[i] * _tone_weight(tonal[k])
        audible = max(one - NOISE_MARGIN * np.float32(QUIETEST) * per_power, zero)
        weights[i] = (max(rises[i], steady) + LEAST_WEIGHT) * audible
        oldest[i] = max(recent + paces[0] * (power[k] - recent), ATTACK * power[k]) + TINY
    for i in range(0 if whole else len(oldest)):
        oldest[i] = -1
    _weigh_sweep(onsets)
