"""A body's response in a form that kernels can read.

It is the free field's response times a gain for each sensor. The gains and their slopes are kept at nodes
a few degrees apart, and a direction takes them from its nearest node. The fast turns of phase are all in
the free field's part, which is exact, so directions still move smoothly.
"""

import math
from typing import NamedTuple

import numpy as np

from streamdoa.arrays.bodies.response import LEAST_SPREAD, BodyResponse
from streamdoa.arrays.region import confine, distance
from streamdoa.arrays.response import Response
from streamdoa.kernels import lanes
from streamdoa.kernels.compiled import lean_kernel
from streamdoa.kernels.lanes import Array, abs2, conj, phasor

NODE_SPACINGS = {1: 0.035, 2: 0.09}
"""In cosines, by the dimensions of what is known."""
_VALUES_AT_ONCE = 250_000


class Table(NamedTuple):
    nodes: Array  # cosines, in rising order of the first
    gains: Array  # (nodes, bands, 1 + rank, N): the gains, and then their slopes
    reach: float  # a direction that is farther than this from every node was not measured
    dimensions: int


def make_table(response: Response, wavenumbers: Array, in_lanes: bool) -> Table | None:
    """None for a free field."""
    if not isinstance(response, BodyResponse):
        return None
    spacing = NODE_SPACINGS[response.dimensions]
    nodes = response.grid(spacing)
    nodes = nodes[np.argsort(nodes[:, 0], kind="stable")]
    shape = len(wavenumbers) // (lanes.WIDTH if in_lanes else 1), 1 + response.rank, len(response.positions)
    gains = lanes.zeros((len(nodes), *shape), lanes.COMPLEX if in_lanes else np.dtype(complex))
    for part in parts(len(nodes), response, wavenumbers):
        values = response.gains_and_slopes(nodes[part], wavenumbers).transpose(1, 3, 0, 2)
        gains[part] = (lanes.pack(values) if in_lanes else values).swapaxes(0, 1)
    return Table(nodes, gains, spacing, response.dimensions)


def tabulate(
    response: Response, wavenumbers: Array, points: Array, in_lanes: bool, whole: bool
) -> Array | None:
    """A body's `whole` responses, or else its gains, with shape (bands, points, N). None for a free field."""
    if not isinstance(response, BodyResponse):
        return None
    shape = len(wavenumbers) // (lanes.WIDTH if in_lanes else 1), len(points), len(response.positions)
    out = lanes.zeros(shape, lanes.COMPLEX if in_lanes else np.dtype(complex))
    for part in parts(len(points), response, wavenumbers):
        values = (response.steer if whole else response.gains)(points[part], wavenumbers).swapaxes(1, 2)
        out[:, part] = lanes.pack(values) if in_lanes else values
    return out


def parts(count: int, response: Response, wavenumbers: Array) -> list[slice]:
    size = max(_VALUES_AT_ONCE // (len(wavenumbers) * len(response.positions)), 1)
    return [slice(first, first + size) for first in range(0, count, size)]


@lean_kernel
def _nearest(nodes: Array, cosines: Array) -> int:
    """Looks outwards from the nodes that have the same first cosine, for as long as one could be nearer."""
    low, high = 0, len(nodes) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if nodes[middle, 0] < cosines[0] else (low, middle)
    best, least = low, math.inf
    for way in (1, -1):
        node = low if way > 0 else low - 1
        while 0 <= node < len(nodes) and (nodes[node, 0] - cosines[0]) ** 2 < least:
            square = 0.0
            for axis in range(3):
                square += (nodes[node, axis] - cosines[axis]) ** 2
            if square < least:
                best, least = node, square
            node += way
    return best


@lean_kernel
def look_up(
    table: Table,
    positions: Array,
    wavenumbers: Array,
    cosines: Array,
    atoms: Array,
    slopes: Array,
    spreads: Array,
) -> None:
    """Fill one slot of a model, having brought `cosines` back to where the response is known."""
    bands, rank, sensors = slopes.shape
    index = _nearest(table.nodes, cosines)
    node, gains = table.nodes[index], table.gains[index]
    away = distance(node, cosines)
    if away > table.reach:
        for axis in range(3):
            cosines[axis] = node[axis] + (cosines[axis] - node[axis]) * table.reach / away
        confine(rank, cosines)
    radial = 1.0 if rank == 3 else 0.0
    for band in range(bands):
        atom, per_radian = atoms[band], 1 / (wavenumbers[band] * (2 * math.pi))
        for i in range(sensors):
            lead = positions[i, 0] * cosines[0] + positions[i, 1] * cosines[1] + positions[i, 2] * cosines[2]
            wave, gain = phasor(wavenumbers[band] * lead), +gains[band, 0, i]
            for axis in range(rank):
                gain += gains[band, 1 + axis, i] * (cosines[axis] - node[axis])
            atom[i] = gain * wave
            turned, scaled = atom[i] * 1j, wave * per_radian
            for axis in range(rank):
                along = positions[i, axis] - radial * lead * cosines[axis]
                slopes[band, axis, i] = turned * along + gains[band, 1 + axis, i] * scaled
        everything = per_radian * 0
        for axis in range(rank):
            slope, overlap, square = slopes[band, axis], atom[0] * 0, per_radian * 0
            for i in range(sensors):
                overlap += conj(atom[i]) * slope[i]
            for i in range(sensors):
                slope[i] -= atom[i] * overlap * (1 / sensors)
                square += abs2(slope[i])
            spreads[band, axis] = square
            everything += square
        for axis in range(rank):
            spreads[band, axis] += everything * (
                radial * cosines[axis] ** 2 / table.dimensions + LEAST_SPREAD
            )
