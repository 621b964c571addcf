"""The noise that the onsets' ballots are cast against: reverberation, and the background as it is now.

A bin that stands far above the background is spoilt only by its own sound's reverberation. One that
barely does is half background, and a fan in it would draw the ballot. So in each band the two shapes
are mixed by the background's share of the bins that have been voting.
"""

import math
from typing import NamedTuple

import numpy as np

from streamdoa.covariance.floor import Floor
from streamdoa.kernels import lanes
from streamdoa.kernels.compiled import lean_kernel
from streamdoa.kernels.lanes import COMPLEX, REAL, Array, minimum, real
from streamdoa.live.algebra import invert, multiply

MEMORY_S = 0.1
ENTRIES_A_TURN = 40
"""If Q has more, the bands take turns, because an inverse costs the cube of its size."""


class Mixing(NamedTuple):
    boost: float = 2.0
    """The background gets this many times its share: the bins that vote are those where it peaks."""
    most: float = 0.9


class Whitener(NamedTuple):
    """The outputs, by band, are `inverse`, `boost` and `diffuse`."""

    mixing: Mixing
    keep: float
    turns: int
    turn: Array
    usual: Array  # the shape with no background
    reverberation: Array  # transposed
    shares: Array  # recent sums of the weight, and of the background's part in it
    inverse: Array
    boost: Array  # the mean diagonal of the inverse
    diffuse: Array  # any direction's match with pure reverberation
    product: Array


def make_whitener(usual: Array, reverberation: Array, step_s: float) -> Whitener:
    sensors, inverse = usual.shape[1], np.linalg.inv(usual)
    whitened = inverse @ reverberation
    evenness = np.einsum("fij,fji->f", whitened, whitened).real / np.trace(whitened, 0, 1, 2).real ** 2
    packed = lanes.pack(usual.astype(complex))
    return Whitener(
        Mixing(),
        math.exp(-step_s / MEMORY_S),
        min(math.ceil(sensors**2 / ENTRIES_A_TURN), len(packed)),
        np.zeros(1, np.int64),
        packed,
        lanes.pack(reverberation.astype(complex).mT),
        lanes.zeros((len(packed), 2), REAL),
        lanes.pack(inverse.astype(complex)),
        lanes.pack(np.trace(inverse, 0, 1, 2).real / sensors),
        lanes.pack((sensors * evenness - 1) / (sensors - 1)),
        lanes.zeros((sensors, sensors), COMPLEX),
    )


@lean_kernel
def whiten(floor: Floor, background: Array, whitener: Whitener) -> None:
    """`background` is the long window's covariance."""
    blocks, sensors, _ = background.shape
    whitener.turn[0] += 1
    for block in range(blocks):
        weight, part = whitener.shares[block, 0] * whitener.keep, whitener.shares[block, 1] * whitener.keep
        for shot in range(floor.foreground.shape[1]):
            weight += floor.foreground[block, shot]
            part += floor.foreground[block, shot] / (floor.relative[block, shot] + 1e-9)
        whitener.shares[block, 0], whitener.shares[block, 1] = weight + 1e-9, part + 1e-12
        if (block + whitener.turn[0]) % whitener.turns:
            continue
        share = minimum(part * whitener.mixing.boost / (weight + 1e-3), whitener.mixing.most)
        inverse, product = whitener.inverse[block], whitener.product
        for i in range(sensors):
            for j in range(i + 1):
                inverse[i, j] = whitener.usual[block, i, j] * (1 - share) + background[block, i, j] * share
        invert(inverse)
        boost = trace = squares = share * 0
        for i in range(sensors):
            multiply(inverse, whitener.reverberation[block, i], product[i])
            boost += real(inverse[i, i])
            trace += real(product[i, i])
            squares += real(product[i, i] * product[i, i])
            for j in range(i):
                squares += real(product[i, j] * product[j, i]) * 2
        whitener.boost[block] = boost * (1 / sensors)
        whitener.diffuse[block] = (squares * sensors / (trace * trace) - 1) * (1 / (sensors - 1))
