"""The place that a group of bearings points at, for many groups at once."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamdoa.positions.bearings import TAIL, Bearings, Floats, Indices, misfit
from streamdoa.positions.poses import Pose, spacing

ROOM_SPACING_M = 3.0
"""Every length that depends on the site is given for arrays this far apart, and grows with their spacing."""
REACH_M, HEIGHT_M = 5.0, 1.0
"""How far sources usually are beyond the arrays, and above or below where they are expected."""
INDOORS_M, MOUTH_M = (0.5, 4.0), 1.4
"""Arrays at such a mean z are taken to be measured from a floor, with mouths between sitting and standing
height above it. Elsewhere sources are expected level with the arrays."""
EARSHOT_M = 6.0
"""An array tracks a source this far away half as often as a near one."""
STEPS = 3

Group = tuple[int, ...]
"""Rising indices of bearings, at most one from each array."""


class Site:
    """The arrays' places, and where sources are expected before any bearing is known."""

    def __init__(self, poses: tuple[Pose, ...]) -> None:
        self.arrays = np.array([pose.place for pose in poses], float)
        self.scale = max(spacing(poses) / ROOM_SPACING_M, 1.0)
        self.centre = self.arrays.mean(axis=0)
        if INDOORS_M[0] <= self.centre[2] <= INDOORS_M[1]:
            self.centre[2] = MOUTH_M
        self.variances = (self.scale * np.array([REACH_M, REACH_M, HEIGHT_M])) ** 2
        self.variances[:2] += self.arrays[:, :2].var(axis=0)

    def expectation(self, places: Floats) -> tuple[Floats, Floats]:
        """The log density of each place, and the precision along each axis. Its tails are heavy."""
        squares = (places - self.centre) ** 2 / self.variances
        density = -(TAIL + 1) / 2 * np.log1p(squares / TAIL) - np.log(2 * np.pi * self.variances) / 2
        return density.sum(axis=1), (TAIL + 1) / (TAIL + squares) / self.variances


class Fit(NamedTuple):
    """`information` is from the bearings and the site alone. `evidence` is a log-likelihood ratio."""

    places: Floats
    covariances: Floats
    information: Floats
    evidence: Floats


def padded(groups: Sequence[Group]) -> tuple[Indices, Floats]:
    """The groups as rows of one length, and 1 where an entry is real."""
    width = max(map(len, groups))
    rows = np.array([group + (-1,) * (width - len(group)) for group in groups], np.intp)
    return np.maximum(rows, 0), (rows >= 0).astype(float)


def fit(
    site: Site, bearings: Bearings, groups: Sequence[Group], starts: Floats, priors: Floats | None = None
) -> Fit:
    """Robust Gauss-Newton steps from `starts`. With `priors`, their covariances, those count as evidence."""
    rows, real = padded(groups)
    members, count = bearings.take(rows), len(groups)
    # The arrays share a floor and a ceiling, so more elevations do not average their error away.
    levels = np.maximum((real * ~members.line).sum(axis=1), 1)
    shares = real[..., None] / np.stack([np.ones(count), levels], axis=1)[:, None]
    # One bearing says nothing of range, and the site's expectation would drag the source along it.
    crossing = (real.sum(axis=1) > 1)[:, None]
    memory = np.zeros((count, 3, 3)) if priors is None else np.linalg.inv(priors)
    heights = np.full(count, site.variances[2]) if priors is None else priors[:, 2, 2]
    places = starts
    for step in range(STEPS + 1):
        found = misfit(members, places, heights)
        ranges = np.linalg.norm(places[:, None] - members.origin, axis=2)
        weights = shares * found.measured * (TAIL + 1) / (TAIL * found.variances + found.errors**2)
        slopes = found.slopes.reshape(count, -1, 3)
        weighted = (slopes * weights.reshape(count, -1, 1)).transpose(0, 2, 1)
        density, precisions = site.expectation(places)
        precisions *= crossing
        information = weighted @ slopes + precisions[:, None] * np.eye(3)
        covariances = np.asarray(np.linalg.inv(information + memory), float)
        heights = covariances[:, 2, 2]
        if step < STEPS:
            pull = weighted @ found.errors.reshape(count, -1, 1) + memory @ (starts - places)[..., None]
            move = (covariances @ (pull + (precisions * (site.centre - places))[..., None]))[..., 0]
            # Angles are linear in place only over a part of the distance to the nearest array.
            longest = (np.where(real, ranges, np.inf).min(axis=1) + 0.1) / 2
            places = places + move / np.maximum(np.linalg.norm(move, axis=1) / longest, 1)[:, None]
    gains = found.gains() - np.log1p((ranges / (EARSHOT_M * site.scale)) ** 2)
    volume = (np.linalg.slogdet(covariances)[1] + 3 * math.log(2 * math.pi)) / 2
    return Fit(places, covariances, information, (gains * real).sum(axis=1) + density + volume)


def intersect(covariances: Floats, information: Floats) -> Floats:
    """In each direction the smaller of two uncertainties (ellipsoidal intersection).

    A track's error lasts for seconds, so hearing it again must not shrink the deviation as a Kalman
    update would.
    """
    roots = np.linalg.cholesky(covariances)
    gains, axes = np.linalg.eigh(roots.transpose(0, 2, 1) @ information @ roots)
    shrunk = roots @ axes / np.sqrt(np.maximum(gains, 1))[:, None]
    return np.asarray(shrunk @ shrunk.transpose(0, 2, 1))
