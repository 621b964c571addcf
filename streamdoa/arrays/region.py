"""The directions that an array can tell apart, and their names in azimuth and elevation.

The estimator works in the array's own frame, whose axes are the principal axes of the sensors.
There a direction is its *cosines*: the components of its unit vector along the axes that the array
spans, and zero along the others. They fill a segment for a line, a disc for a flat array and the
sphere for a 3-D one. Cosines are what the array measures, so their errors are near Gaussian even
at end-fire or the horizon, where errors in angle are not.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.frame import UPRIGHT as UPRIGHT
from streamdoa.arrays.frame import own_frame
from streamdoa.arrays.geometry import DECIMALS, SensorArray
from streamdoa.arrays.grids import make_grid
from streamdoa.errors import InputError
from streamdoa.kernels.compiled import lean_kernel

Floats = NDArray[np.float64]
Span = tuple[float, float]

UNKNOWN_AZIMUTH_STD_DEG = 360 / math.sqrt(12)
MARGIN_DEG = 3.0
"""A source this little outside the region is reported on its edge."""
GRID_MARGIN_DEG = 2.0
_TINY = 1e-3
EVERYWHERE = (-180.0, 360.0), (-90.0, 90.0)
WIDEST_STEP_DEG = 47.0
"""Measured azimuths that are farther apart than this have an unmeasured sector between them."""


class Region(NamedTuple):
    """Rows of `axes` are the frame's axes. Spans of azimuth are (start, width) in degrees.

    `known` holds the spans of azimuth and elevation in which the array's response is known. Unlike the
    limits, it drops no source: a sound beyond it can only be placed on its edge.
    """

    rank: int
    axes: Floats
    azimuth: Span
    elevation: Span
    excluded: Floats
    known: tuple[Span, Span] = EVERYWHERE


def _sector(span: Span) -> Span:
    low, high = span
    return float(low), float(min(high - low, 360) if high > low else (high - low) % 360)


def _known(measured: Floats) -> tuple[Span, Span]:
    """The least spans that hold some directions."""
    elevations = np.degrees(np.arcsin(np.clip(measured[:, 2], -1, 1))).round(6)
    azimuths = np.sort(np.degrees(np.arctan2(measured[:, 1], measured[:, 0]))[abs(elevations) < 89].round(6))
    gaps = np.diff(azimuths, append=azimuths[0] + 360)
    widest = int(gaps.argmax())
    sector = float(azimuths[(widest + 1) % len(gaps)]), float(360 - gaps[widest])
    return EVERYWHERE[0] if gaps[widest] < WIDEST_STEP_DEG else sector, (
        float(elevations.min()),
        float(elevations.max()),
    )


def _cosines_known(array: SensorArray, side: Region) -> Floats:
    """A fine grid over all that this side of the array can hear."""
    if not (array.body and array.body.mesh):
        return make_grid(array.rank, 0.004 if array.rank == 1 else 0.04)
    local = array.body.mesh.samples @ array.turn.T @ side.axes.T
    facing = local[:, array.rank] > -_TINY if array.rank < 3 else slice(None)
    return np.asarray(local[facing] * (np.arange(3) < array.rank))


def make_region(
    array: SensorArray,
    azimuth: Span | None = None,
    elevation: Span | None = None,
    exclude: tuple[Span, ...] = (),
) -> Region:
    """The region to search. A line or flat array faces its other side if more of the limits lie there."""
    front = Region(
        array.rank,
        own_frame(array),
        _sector(azimuth or (-180, 180)),
        (float(elevation[0]), float(elevation[1])) if elevation else (-90.0, 90.0),
        np.array([_sector(span) for span in exclude]).reshape(-1, 2),
    )
    mesh = array.body.mesh if array.body else None
    if mesh:
        front = front._replace(known=_known(mesh.samples @ array.turn.T))
    elif not (azimuth or elevation or exclude):
        return front
    sides = [front]
    if array.rank < 3:
        flip = np.where(np.arange(3) == array.rank, -1.0, 1.0)
        sides.append(front._replace(axes=front.axes * flip[:, None]))
    cover = [
        mark_inside(side._replace(excluded=front.excluded[:0]), _cosines_known(array, side)).sum()
        for side in sides
    ]
    region = sides[-1] if cover[-1] > 1.2 * cover[0] else front
    if not mark_inside(region, _cosines_known(array, region)).any():
        raise InputError(
            f"The azimuth, elevation and exclude settings leave no {'measured ' * bool(mesh)}direction to "
            "search: widen them."
        )
    return region


def local_positions(array: SensorArray, region: Region) -> Floats:
    """The sensors in the array's own frame."""
    turned = np.round(array.positions @ region.axes.T, DECIMALS)
    return np.ascontiguousarray(turned * (np.arange(3) < region.rank) + 0.0)


@lean_kernel
def confine(rank: int, cosines: Floats) -> None:
    """Move `cosines` to the nearest point that is a direction."""
    length = math.sqrt(cosines[0] ** 2 + cosines[1] ** 2 + cosines[2] ** 2)
    if length > 1 or (rank == 3 and length > 0):
        for axis in range(3):
            cosines[axis] /= length


@lean_kernel
def distance(first: Floats, second: Floats) -> float:
    return math.sqrt((first[0] - second[0]) ** 2 + (first[1] - second[1]) ** 2 + (first[2] - second[2]) ** 2)


@lean_kernel
def wrap(degrees: float) -> float:
    """Into (-180, 180]."""
    return 180.0 - (180.0 - degrees) % 360.0


@lean_kernel
def angles(region: Region, a: float, b: float, c: float) -> tuple[float, float]:
    """Azimuth and elevation, in degrees, of the direction nearest the cosines (a, b, c)."""
    axes = region.axes
    if region.rank == 1 and abs(axes[0, 2]) <= UPRIGHT:
        # A line hears a cone. Take the source to lie where the cone meets the horizontal plane.
        level = math.hypot(axes[0, 0], axes[0, 1])
        along = min(max(a / level, -1.0), 1.0)
        side = math.sqrt(1 - along * along)
        x = along * axes[0, 0] / level + side * axes[1, 0]
        y = along * axes[0, 1] / level + side * axes[1, 1]
        return wrap(math.degrees(math.atan2(y, x))), 0.0
    if region.rank == 1:
        b = math.sqrt(max(1 - a * a, 0.0))
    elif region.rank == 2:
        c = math.sqrt(max(1 - a * a - b * b, 0.0))
    x = a * axes[0, 0] + b * axes[1, 0] + c * axes[2, 0]
    y = a * axes[0, 1] + b * axes[1, 1] + c * axes[2, 1]
    z = a * axes[0, 2] + b * axes[1, 2] + c * axes[2, 2]
    return wrap(math.degrees(math.atan2(y, x))), math.degrees(math.atan2(z, math.hypot(x, y)))


def line_axis_deg(region: Region) -> float | None:
    """The azimuth along which a level line lies. None for one along x, and for any other array."""
    axis = round(math.degrees(math.atan2(region.axes[0, 1], region.axes[0, 0])), 3) % 180
    return axis if axis and not measures_elevation(region) else None


def measures_elevation(region: Region) -> bool:
    return region.rank > 1 or abs(region.axes[0, 2]) > UPRIGHT


@lean_kernel
def _within(azimuths: Span, elevations: Span, azimuth: float, elevation: float) -> tuple[float, float]:
    start, width = azimuths
    offset = (azimuth - start) % 360.0
    if offset > width:
        azimuth = wrap(start + width if offset - width < 360.0 - offset else start)
    return azimuth, min(max(elevation, elevations[0]), elevations[1])


@lean_kernel
def clamp(region: Region, azimuth: float, elevation: float) -> tuple[float, float]:
    """The nearest angles that are known and within the limits."""
    azimuth, elevation = _within(region.known[0], region.known[1], azimuth, elevation)
    return _within(region.azimuth, region.elevation, azimuth, elevation)


@lean_kernel
def inside(region: Region, cosines: Floats, margin: float) -> bool:
    """Whether a direction is outside every excluded sector and within `margin` degrees of the limits."""
    azimuth, elevation = angles(region, cosines[0], cosines[1], cosines[2])
    for sector in range(len(region.excluded)):
        if (azimuth - region.excluded[sector, 0]) % 360.0 <= region.excluded[sector, 1]:
            return False
    nearest = _within(region.azimuth, region.elevation, azimuth, elevation)
    # A single elevation says "report azimuth alone", and a level line knows nothing of elevation.
    free = region.elevation[0] == region.elevation[1] or (
        region.rank == 1 and abs(region.axes[0, 2]) <= UPRIGHT
    )
    return abs(wrap(nearest[0] - azimuth)) <= margin and (free or abs(nearest[1] - elevation) <= margin)


@lean_kernel
def _mark(region: Region, grid: Floats, margin: float, marks: NDArray[np.bool_]) -> None:
    for point in range(len(grid)):
        marks[point] = inside(region, grid[point], margin)


def mark_inside(region: Region, grid: Floats, margin: float = GRID_MARGIN_DEG) -> NDArray[np.bool_]:
    """`inside`, for each row of `grid`."""
    marks = np.zeros(len(grid), np.bool_)
    _mark(region, np.ascontiguousarray(grid), margin, marks)
    return marks
