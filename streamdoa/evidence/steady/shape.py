"""The long window's noise as a mix of a few known shapes, whose shares are fitted in each band.

A faint source adds less to S than a wrong guess at the diffuse share would. Each step here is one of
Fisher scoring, along the line from the present Q towards one of the shapes.
"""

from typing import NamedTuple

import numpy as np

from streamdoa.covariance.wideband import DIFFUSE_SHARE
from streamdoa.covariance.window import Statistics
from streamdoa.kernels import lanes
from streamdoa.kernels.compiled import lean_kernel
from streamdoa.kernels.lanes import COMPLEX, Array, conj, maximum, minimum, real
from streamdoa.live.algebra import inner, invert, multiply
from streamdoa.live.model import Model

LONGEST_STEP = 0.9
LEAST_WHITE = 0.01
"""Keeps Q invertible."""


class Shape(NamedTuple):
    parts: Array  # (bands, shapes, N, N), each of trace N; the first is white
    shares: Array  # (bands, shapes)
    noise: Array  # Q
    change: Array
    scratch: Array


def make_shape(parts: list[Array]) -> Shape:
    """The first two `parts` are white and diffuse noise. The others start with no share."""
    shares = np.pad([1 - DIFFUSE_SHARE, DIFFUSE_SHARE], (0, len(parts) - 2))
    stacked = np.stack(np.broadcast_arrays(*parts), axis=1).astype(complex)
    bands, _, sensors, _ = stacked.shape
    return Shape(
        lanes.pack(stacked),
        lanes.pack(np.tile(shares, (bands, 1))),
        lanes.pack(np.einsum("fcij,c->fij", stacked, shares)),
        lanes.zeros((sensors, sensors), COMPLEX),
        lanes.zeros((2, sensors), COMPLEX),
    )


@lean_kernel
def fit_shape(model: Model, statistics: Statistics, shape: Shape, part: int) -> None:
    """Move Q towards or away from one shape, and renew its inverse. T must be renewed after this."""
    blocks, sensors, _ = shape.noise.shape
    change, column, heard = shape.change, shape.scratch[0], shape.scratch[1]
    for block in range(blocks):
        inverse, noise, shares = model.inverse[block], shape.noise[block], shape.shares[block]
        slope = bend = trace = size = model.noise[block] * 0
        for j in range(sensors):
            for i in range(sensors):
                column[i] = (shape.parts[block, part, i, j] - noise[i, j]) * model.noise[block]
            multiply(inverse, column, change[j])
            trace += real(change[j, j])
        for j in range(sensors):
            for i in range(sensors):
                column[i] = conj(inverse[j, i])
                bend += real(change[i, j] * change[j, i])
            multiply(statistics.covariance[block], column, heard)
            slope += inner(change[j], heard)
            size += real(heard[j])
        # The level s is free too, so only the part of the change that is no change of scale counts.
        step = (slope - trace * size * (1 / sensors)) / (bend - trace * trace * (1 / sensors) + 1e-2)
        least = LEAST_WHITE if part == 0 else 0.0
        step = maximum(step, (least - shares[part]) * 0.9 / (1 + 1e-6 - shares[part]))
        step = minimum(maximum(step, -2), LONGEST_STEP)
        if part:
            step = minimum(step, 1 - LEAST_WHITE / shares[0])
        for other in range(len(shares)):
            shares[other] *= 1 - step
        shares[part] += step
        for i in range(sensors):
            for j in range(sensors):
                value = shape.parts[block, 0, i, j] * shares[0]
                for other in range(1, len(shares)):
                    value += shape.parts[block, other, i, j] * shares[other]
                noise[i, j] = statistics.noise_inverse[block, i, j] = value
        invert(statistics.noise_inverse[block])
