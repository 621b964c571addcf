"""A beam on each direction of the long window, which says at every step whether its sound goes on.

The window remembers for seconds, but a track must end with its sound, and a talker who has left a trace in
it is no machine. So the newest snapshots go through each beam, and a sequential test (CUSUM) looks for a
drop in its power. The beams' cross-spectra are kept too, for `echoes`.
"""

import math
from typing import NamedTuple

import numpy as np

from streamdoa.arrays.region import distance
from streamdoa.covariance.background import HANN_DEPENDENCE, LOAD, Background
from streamdoa.covariance.floor import Floor
from streamdoa.covariance.stft import Snapshots
from streamdoa.kernels import lanes
from streamdoa.kernels.compiled import lean_kernel
from streamdoa.kernels.lanes import COMPLEX, REAL, Array, abs2, conj, sqrt, total
from streamdoa.live.algebra import inner, multiply
from streamdoa.live.model import SURE_NATS, Model

WATCHED = np.dtype(
    [
        ("watched", np.bool_),
        ("source", np.bool_),  # the survey's verdict
        ("echo", np.bool_),
        ("place", np.float64, 3),  # a source's middle, if several directions make it up
        ("extent", np.float64, 3),  # and their variance
        ("cosines", np.float64, 3),
        ("doubt", np.float64, 3),
        ("gain", np.float64),
        ("power", np.float64),
        ("share", np.float64),  # of the background's power, as a mean over the bands
        ("alarm", np.float64),  # the evidence, in nats, that it has stopped
        ("lasted", np.float64),  # the seconds of calm, at one level, since it last did
        ("backing", np.float64),  # the recent votes of ballots for it
    ],
    align=True,
)
LAGS = 3
"""Beams are compared up to two half frames apart, which shows delays of up to 40 ms."""
STOPPED = 0.3
"""A sound has stopped when its power is less than this share of the model's."""
SHORTEST_STOP_S = 0.04
JUMP = 0.15
"""In cosines. A slot that moves so far at once holds another source."""


class Watch(NamedTuple):
    """By slot of the model, and then by band."""

    step_s: float
    keep: Array
    stride: int  # frames from one lag to the next
    directions: Array
    filters: Array  # T a, scaled so that the model expects a power of 1
    shares: Array  # how much of that is the direction's own
    scales: Array  # 1 / sqrt(q)
    rests: Array  # and how much is other sound
    overlaps: Array  # (later, earlier, band): the cross-spectrum that the model expects of two beams
    outputs: Array  # of the last few frames, in a ring
    frames: Array  # one number: how many there have been
    crosses: Array  # (later, earlier, lag, band, bin)
    counts: Array  # (later, earlier): the weight of the snapshots in them


def make_watch(window: Background, slots: int, step_s: float) -> Watch:
    (blocks, width), sensors = window.snapshots.wavenumbers.shape, len(window.positions)
    stride = max(round(1 / window.floor.pace), 1)
    return Watch(
        step_s,
        window.keep,
        stride,
        np.zeros(slots, WATCHED),
        lanes.zeros((slots, blocks, sensors), COMPLEX),
        lanes.zeros((slots, blocks), REAL),
        lanes.zeros((slots, blocks), REAL),
        lanes.zeros((slots, blocks), REAL),
        lanes.zeros((slots, slots, blocks), COMPLEX),
        lanes.zeros((slots, (LAGS - 1) * stride + 1, blocks * width), COMPLEX),
        np.zeros(1, np.int64),
        lanes.zeros((slots, slots, LAGS, blocks * width), COMPLEX),
        np.zeros((slots, slots)),
    )


@lean_kernel
def focus(model: Model, weights: Array, floor: Floor, watch: Watch, count: float, least_gain: float) -> None:
    """Aim the beams at the directions with this much gain, in a window of `count` snapshots."""
    blocks, width = floor.level.shape
    for slot in range(len(model.directions)):
        found, own = model.directions[slot], watch.directions[slot]
        watched = found.used and found.gain > least_gain
        if not (watched and own.watched and distance(found.cosines, own.cosines) < JUMP):
            own.source = own.echo = False
            own.alarm = own.lasted = own.backing = 0.0
            for other in range(len(model.directions)):
                watch.counts[slot, other] = watch.counts[other, slot] = 0.0
        own.watched, own.gain, own.power, own.share = watched, found.gain * watched, 0.0, 0.0
        for axis in range(3):
            own.cosines[axis], own.doubt[axis] = found.cosines[axis], 1 / (count * found.sharpness[axis] + 4)
        for block in range(blocks if watched else 0):
            beam, power = watch.filters[slot, block], +model.powers[slot, block]
            multiply(model.inverse[block], model.atoms[slot, block], beam)
            q = inner(model.atoms[slot, block], beam)
            for i in range(len(beam)):
                beam[i] *= 1 / sqrt(q)
            watch.shares[slot, block], watch.scales[slot, block] = power * q, 1 / sqrt(q)
            watch.rests[slot, block] = 1 - power * q - inner(beam, beam) * LOAD
            own.share += total(power * weights[block])
            for i in range(width):
                own.power += total(power * floor.level[block, i])
            for other in range(len(model.directions)):
                overlap = beam[0] * 0
                for i in range(len(beam)):
                    overlap += conj(model.atoms[other, block, i]) * beam[i]
                watch.overlaps[other, slot, block] = overlap


@lean_kernel
def listen(snapshots: Snapshots, floor: Floor, watch: Watch) -> None:
    """Put the newest snapshots through the beams."""
    (blocks, width), slots, ring = floor.level.shape, len(watch.directions), watch.outputs.shape[1]
    frames = snapshots.weights.shape[1] // width
    for first in range(0, frames * width, width):
        watch.frames[0] += 1
        now, weight = watch.frames[0] % ring, 0.0
        for slot in range(slots):
            own = watch.directions[slot]
            if not own.watched:
                continue
            lack = mass = heard = kept = whole = floor.calm[0, 0] * 0
            for block in range(blocks):
                beam, share = watch.filters[slot, block], +watch.shares[slot, block]
                for i in range(width):
                    y, calm = snapshots.vectors[block, first + i], +floor.calm[block, first + i]
                    output = conj(beam[0]) * y[0]
                    for sensor in range(1, len(y)):
                        output += conj(beam[sensor]) * y[sensor]
                    output *= sqrt(calm * floor.relative[block, first + i])
                    watch.outputs[slot, now, block * width + i] = output
                    bar = watch.rests[slot, block] * floor.relative[block, first + i] + share * STOPPED
                    lack += share * (bar * calm - abs2(output))
                    mass += calm
                    heard += share * calm
                kept += share * floor.kept[block]
                whole += share
            weight, seconds = total(mass), watch.step_s / frames
            nats = min(total(lack) * floor.pace / HANN_DEPENDENCE, SURE_NATS * seconds / SHORTEST_STOP_S)
            own.alarm = min(max(own.alarm + nats, 0.0), SURE_NATS)
            own.lasted *= math.pow(total(kept) / (total(whole) + 1e-9), 1 / frames)
            own.lasted += seconds * total(heard) / (total(whole) * width + 1e-9)
            own.lasted *= own.alarm < SURE_NATS
        keep = math.pow(watch.keep[0], 1 / frames)
        for later in range(slots):
            for earlier in range(slots):
                own, other = watch.directions[later], watch.directions[earlier]
                if later == earlier or not own.watched or 2 * other.gain < own.gain:
                    continue
                past = keep if watch.counts[later, earlier] else 0.0
                watch.counts[later, earlier] = watch.counts[later, earlier] * past + weight
                for lag in range(LAGS):
                    cross, new = watch.crosses[later, earlier, lag], watch.outputs[later, now]
                    old = watch.outputs[earlier, (now + ring - lag * watch.stride) % ring]
                    for i in range(len(cross)):
                        cross[i] = cross[i] * past + new[i] * conj(old[i])
