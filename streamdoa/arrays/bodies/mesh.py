"""Measured directions, joined into triangles or arcs, so that what lies between them can be interpolated."""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import ConvexHull, KDTree

from streamdoa.arrays.bodies.base import Floats
from streamdoa.arrays.grids import make_grid

Indices = NDArray[np.intp]

ON_ONE_CIRCLE = 0.03
"""Directions that are all this near to one plane, about 2 degrees, are one ring or arc."""
HOLE_MEDIANS, LEAST_HOLE_DEG, MOST_HOLE_DEG, MOST_ARC_HOLE_DEG = 3.0, 16.0, 35.0, 23.0
"""A circle free of measurements is a hole if its radius is this many times the usual, within these limits.

So the cap under a dummy head stays out, and steps of up to 45 degrees are bridged.
"""
EDGE = math.radians(2)
"""A direction this near the mesh counts as measured."""
CANDIDATES = 24
SAMPLE_SPACING = 0.08
_CROWDED = 0.7
"""In grid spacings."""


class Mesh:
    """`cells` has three indices into `points` for each triangle. An arc's step repeats one of its two."""

    def __init__(self, points: Floats) -> None:
        self.points = points
        centred = points - points.mean(axis=0)
        axes = np.linalg.svd(centred, full_matrices=False)[2]
        if abs(centred @ axes[2]).max() < ON_ONE_CIRCLE:
            order = np.argsort(np.arctan2(points @ axes[1], points @ axes[0]))
            triangles, edges = np.zeros((0, 3), np.intp), np.c_[order, np.roll(order, 1)]
        else:
            hull = ConvexHull(points)
            corners = hull.simplices.astype(np.intp)
            triangles = corners[_bridged(np.arccos(np.clip(-hull.equations[:, 3], -1, 1)), MOST_HOLE_DEG)]
            edges = np.array(sorted(_edges(corners) - _edges(triangles)), np.intp).reshape(-1, 2)
        halves = np.arcsin(
            np.minimum(np.linalg.norm(points[edges[:, 0]] - points[edges[:, 1]], axis=1) / 2, 1)
        )
        # An edge between two corners of triangles spans a hole. Any other is a step of a lone ring.
        loose = ~np.isin(edges, triangles).all(axis=1)
        edges = edges[loose][_bridged(halves[loose], MOST_ARC_HOLE_DEG)]
        self.cells: Indices = np.concatenate([triangles, edges[:, [0, 1, 1]]])
        self.dimensions = 2 if len(triangles) else 1
        self._shares = np.linalg.pinv(points[self.cells], rtol=1e-9)
        self._middles = KDTree(_unit(points[self.cells].sum(axis=1)))

    @cached_property
    def samples(self) -> Floats:
        """Directions all over the mesh: its corners, and enough between them to show its extent."""
        if self.dimensions == 2:
            between = np.r_[make_grid(3, SAMPLE_SPACING), [[0, 0, 1], [0, 0, -1]]]
            between = between[self.covers(between, 1e-6)]
        else:
            between = _unit(self.points[self.cells[:, :2]].sum(axis=1))
        return np.concatenate([self.points[np.unique(self.cells)], between])

    def locate(self, directions: Floats) -> tuple[Indices, Floats, Floats]:
        """For each direction: three points, their weights, and the nearest direction on the mesh."""
        count = min(CANDIDATES, len(self.cells))
        near = self._middles.query(directions, count)[1].reshape(len(directions), count)
        weights = np.maximum(np.einsum("qa,qcab->qcb", directions, self._shares[near]), 1e-12)
        weights /= weights.sum(axis=2, keepdims=True)
        reached = _unit(np.einsum("qcb,qcba->qca", weights, self.points[self.cells[near]]))
        best = np.arange(len(directions)), np.einsum("qca,qa->qc", reached, directions).argmax(axis=1)
        return self.cells[near[best]], weights[best], reached[best]

    def covers(self, directions: Floats, margin: float = EDGE) -> NDArray[np.bool_]:
        return np.asarray(np.linalg.norm(self.locate(directions)[2] - directions, axis=1) < margin)

    def grid(self, spacing: float) -> Floats:
        """Directions about `spacing` apart, over the mesh and along its edge."""
        everywhere = make_grid(3, spacing)
        reached = self.locate(everywhere)[2]
        moved = np.linalg.norm(reached - everywhere, axis=1)
        # Those that had farthest to come mark the ends and corners, so they stay.
        near = reached[np.argsort(-moved.round(9), kind="stable")][(moved >= 1.5 * spacing).sum() :]
        return np.asarray(near[thin_out(near, _CROWDED * spacing)])


def thin_out(points: Floats, least: float) -> Indices:
    """The indices that remain if each point in turn drives out the later ones nearer than `least`."""
    tree, kept = KDTree(points), np.ones(len(points), bool)
    for index, point in enumerate(points):
        if kept[index]:
            kept[tree.query_ball_point(point, least)] = False
            kept[index] = True
    return np.flatnonzero(kept)


def _bridged(radii: Floats, most_deg: float) -> NDArray[np.bool_]:
    usual = np.median(radii) if len(radii) else 0.0
    return np.asarray(radii <= np.clip(HOLE_MEDIANS * usual, *np.radians([LEAST_HOLE_DEG, most_deg])))


def _edges(triangles: Indices) -> set[tuple[int, int]]:
    return {(min(a, b), max(a, b)) for a, b in triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2).tolist()}


def _unit(vectors: Floats) -> Floats:
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))
