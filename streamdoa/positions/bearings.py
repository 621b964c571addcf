"""Every array's tracks at one instant, in the room's frame, and how well they point at a place."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]
Key = tuple[int, int, int]
"""A track for as long as it lasts: its array, the run of that array's service, and its `source_id`."""

TAIL = 6.0
"""Errors follow Student's t with these degrees of freedom, since a reflection can pull a bearing far off."""
POSE_ERROR_RAD, POSE_ERROR_M = math.radians(1.0), 0.04
"""What a tape measure and an eye achieve. The distance includes the size of a mouth that turns."""
WALLS_RAD_M, MOST_WALLS_RAD = math.radians(1.3), math.radians(8.0)
"""The direct sound weakens with distance and the reflections hardly do, so a far array errs more."""
BENDING, MOST_BENDING_RAD = 2.5, math.radians(8.0)
"""Floors and ceilings reflect from the source's own azimuth. That bends an elevation, or a cone near its
line, by this many deviations. Beyond the limit, a flat array already reports its elevation as poor."""
MIRROR_COST = 2.0
"""In nats. A line or a flat array reports one of two mirror images, and most are set up to face the room."""
LEVEL_DOUBT_M2 = 0.25
"""The most doubt about a source's height that widens a line's cone."""

_PEAK = math.lgamma((TAIL + 1) / 2) - math.lgamma(TAIL / 2) - math.log(TAIL * math.pi) / 2
# The ranges over which an unrelated track's azimuth, cosine and elevation are spread.
_AZIMUTHS, _COSINES, _ELEVATIONS = 2 * math.pi, 2.0, math.pi / 3


class Bearings(NamedTuple):
    """One entry a track. Angles are radians; `elevation` is 0 for a `line`, which lies along `axis`."""

    array: Indices
    origin: Floats
    azimuth: Floats
    azimuth_variance: Floats
    elevation: Floats
    elevation_variance: Floats
    line: Flags
    axis: Floats
    active: Flags

    def take(self, chosen: Indices) -> "Bearings":
        return Bearings(*(column[chosen] for column in self))  # type: ignore[arg-type]


class Misfit(NamedTuple):
    """Of bearings against places. The last axis of `errors` and `variances` is across, then up.

    Across is azimuth, or for a line the cosine of its cone. `slopes` has one more axis, for x, y and z.
    """

    errors: Floats
    variances: Floats
    slopes: Floats
    offsets: Floats
    """The part of the log-likelihood ratio that depends on neither error nor variance."""
    measured: Floats
    """1 for each error that the array measures, else 0."""

    def widened(self, covariances: Floats) -> Floats:
        """The variances, if each place is this uncertain itself."""
        rows = self.slopes.reshape(len(covariances), -1, 3)
        added: Floats = np.einsum("hni,hni->hn", rows @ covariances, rows)
        return self.variances + added.reshape(self.errors.shape)

    def gains(self, covariances: Floats | None = None) -> Floats:
        """The log-likelihood ratio of "it points there" to "it is unrelated"."""
        variances = self.variances if covariances is None else self.widened(covariances)
        each = _PEAK - np.log(variances) / 2 - (TAIL + 1) / 2 * np.log1p(self.errors**2 / (TAIL * variances))
        each *= self.measured
        return np.asarray(each[..., 0] + each[..., 1] + self.offsets)


def wrap(radians: Floats) -> Floats:
    return np.asarray(radians - 2 * np.pi * np.rint(radians / (2 * np.pi)))


def misfit(bearings: Bearings, places: Floats, height_variances: Floats | None = None) -> Misfit:
    """`places` has shape (places, 3), and the bearings (tracks,) or (places, tracks)."""
    x, y, z = (places[:, axis, None] - bearings.origin[..., axis] for axis in range(3))
    level_2 = x * x + y * y + POSE_ERROR_M**2
    range_2, level = level_2 + z * z, np.sqrt(level_2)
    errors, variances = np.empty((2, *x.shape, 2))
    slopes, measured = np.zeros((*x.shape, 2, 3)), np.ones_like(errors)

    errors[..., 0] = wrap(bearings.azimuth - np.arctan2(y, x))
    variances[..., 0] = bearings.azimuth_variance + POSE_ERROR_RAD**2 + POSE_ERROR_M**2 / level_2
    variances[..., 0] += np.minimum(WALLS_RAD_M**2 * range_2, MOST_WALLS_RAD**2)
    slopes[..., 0, 0], slopes[..., 0, 1] = -y / level_2, x / level_2

    elevation, lean = np.arctan2(z, level), -z / (level * range_2)
    bending = np.minimum(BENDING**2 * bearings.elevation_variance, MOST_BENDING_RAD**2)
    variances[..., 1] = bearings.elevation_variance + bending + POSE_ERROR_RAD**2 + POSE_ERROR_M**2 / range_2
    direct, mirror = bearings.elevation - elevation, -bearings.elevation - elevation
    mirrored = direct**2 > mirror**2 + 2 * MIRROR_COST * variances[..., 1]
    errors[..., 1] = np.where(mirrored, mirror, direct)
    slopes[..., 1, 0], slopes[..., 1, 1], slopes[..., 1, 2] = x * lean, y * lean, level / range_2
    offsets = math.log(_AZIMUTHS * _ELEVATIONS) - MIRROR_COST * mirrored

    if bearings.line.any():
        line = np.broadcast_to(bearings.line, x.shape)
        along_x, along_y, reach = np.cos(bearings.axis), np.sin(bearings.axis), np.sqrt(range_2)
        cosine, sine = (x * along_x + y * along_y) / reach, np.sin(bearings.azimuth - bearings.axis)
        angle = variances[..., 0] - POSE_ERROR_M**2 * (1 / level_2 - 1 / range_2)
        spread = angle * (sine**2 + angle / 2) + bearings.azimuth_variance * (BENDING * sine * cosine) ** 2
        if height_variances is not None:
            # Level with the line a cone has no slope in z, yet a source above or below is still off it.
            spread += (cosine * np.minimum(height_variances, LEVEL_DOUBT_M2)[:, None] / range_2) ** 2 / 2
        errors[line, 0] = (np.cos(bearings.azimuth - bearings.axis) - cosine)[line]
        variances[line, 0] = spread[line]
        for axis, (along, offset) in enumerate(((along_x, x), (along_y, y), (np.zeros(1), z))):
            slopes[line, 0, axis] = ((along - cosine * offset / reach) / reach)[line]
        measured[line, 1] = 0
        behind = (y * along_x - x * along_y) * sine < 0
        offsets[line] = (math.log(_COSINES) - MIRROR_COST * behind)[line]
    return Misfit(errors, variances, slopes, offsets, measured)
