"""The tracker's candidates and sightings as tracks and detections, in degrees."""

import math
from collections.abc import Callable
from dataclasses import fields, make_dataclass
from itertools import starmap
from struct import Struct
from typing import NamedTuple, TypeVar, cast

import numpy as np

from streamdoa.arrays.region import MARGIN_DEG, Region, angles, clamp, inside, measures_elevation, wrap
from streamdoa.kernels.compiled import bind, lean_kernel
from streamdoa.kernels.lanes import Array
from streamdoa.results import Detection, Track
from streamdoa.tracking.association import STEADY_UNTIL
from streamdoa.tracking.frames import along, angle_deviations, dot, orient
from streamdoa.tracking.sources import Sources

ACTIVE_S = 0.25
"""A track that has been silent for longer is coasting."""
LEAST_DETECTION_SCORE = 0.25
SURE_SUPPORT = 5.0
SILENT_POWER = 1e-20
RATE_SPAN_S = 0.05
LASTING_SCATTER = 0.3
"""The share of a level array's scatter in elevation that stays while the source does."""

# Rows have the fields of `Track` and `Detection`, in order, so that Python can read them without NumPy.
_PLACE = ("place", "d", 4)
_STATE = [("active", "?"), ("steady", "?"), ("restless", "d")]
_TRACK = np.dtype([("id", "q"), _PLACE, ("rate", "d"), ("level", "d"), ("score", "d"), *_STATE], True)
_DETECTION = np.dtype([_PLACE, ("level", "d"), ("score", "d")])
_read_tracks, _read_detections = Struct("=q7d??6xd").iter_unpack, Struct("=6d").iter_unpack

T = TypeVar("T", Track, Detection)


def _maker(frozen: type[T]) -> Callable[..., T]:
    """Builds a frozen dataclass from all its fields, as its mutable twin: that takes a third of the time."""
    twin = make_dataclass(frozen.__name__, [field.name for field in fields(frozen)], slots=True)

    def make(*values: object) -> T:
        made = twin(*values)
        made.__class__ = frozen
        return cast(T, made)

    return make


_make_track, _make_detection = _maker(Track), _maker(Detection)


class Scale(NamedTuple):
    """What turns cosines into the angles that are reported."""

    region: Region
    bias: Array  # the variance, in each cosine, of the errors that averaging does not remove
    scatter: float  # see `orient`
    stretch: float  # how many times slower than the clock the candidates' time runs
    ignores_steady: bool
    heading: Array  # one number, in degrees, that is added to each azimuth
    frame: Array  # scratch
    variances: Array


class Report:
    def __init__(self, candidates: Array, sightings: Array, scale: Scale, sources: Sources) -> None:
        tracks, detections = np.zeros(len(candidates), _TRACK), np.zeros(len(sightings), _DETECTION)
        sizes, self._sources = np.zeros(2, np.int64), sources
        self.heading = scale.heading
        self._tracks, self._detections = tracks.view(np.uint8).data, detections.view(np.uint8).data
        self._sizes, self._has_elevation = sizes.data, measures_elevation(scale.region)
        self.steps = (
            bind(_list_tracks, candidates, scale, tracks, sizes[:1]),
            bind(_list_detections, sightings, scale, detections, sizes[1:]),
        )
        """They renew what `read` gives."""

    def read(self) -> tuple[tuple[Track, ...], tuple[Detection, ...]]:
        """The tracks by rising id, and the detections. Call it once an update."""
        rows = list(_read_tracks(self._tracks[: self._sizes[0]]))
        detections = _read_detections(self._detections[: self._sizes[1]])
        tracks = [(*row[:-1], source) for row, source in zip(rows, self._sources.label(rows), strict=True)]
        if not self._has_elevation:
            tracks = [
                (number, azimuth, None, std, None, *rest) for number, azimuth, _, std, _, *rest in tracks
            ]
            detections = ((azimuth, None, std, None, *rest) for azimuth, _, std, _, *rest in detections)
        return tuple(starmap(_make_track, tracks)), tuple(starmap(_make_detection, detections))


@lean_kernel
def _place(scale: Scale, cosines: Array, frame: Array, doubt: Array, row: Array) -> None:
    """Fill a row with two angles and their deviations. `scale.variances` holds the errors that vary."""
    region, variances = scale.region, scale.variances
    for axis in range(3):
        variances[axis] += along(frame[axis], scale.bias) + along(frame[axis], doubt)
        variances[axis] += LASTING_SCATTER * scale.scatter * dot(frame[axis], cosines) ** 2
    azimuth, elevation = angles(region, cosines[0], cosines[1], cosines[2])
    azimuth, row[1] = clamp(region, azimuth, elevation)
    row[0] = wrap(azimuth + scale.heading[0]) if scale.heading[0] else azimuth
    row[2], row[3] = angle_deviations(region, cosines, frame, variances)


@lean_kernel
def _list_tracks(candidates: Array, scale: Scale, rows: Array, size: Array) -> None:
    """Fill a row for each track, and set `size` to their bytes."""
    count, region = 0, scale.region
    for own in candidates:
        if not (own.used and own.id):
            continue
        earlier = 0
        for other in candidates:
            earlier += other.used and 0 < other.id < own.id
        row, u, back = rows[earlier], own.cosines, RATE_SPAN_S
        for axis in range(3):
            scale.variances[axis] = own.variances[axis]
        _place(scale, u, own.frame, own.doubt, row.place)
        before = angles(
            region, u[0] - back * own.rates[0], u[1] - back * own.rates[1], u[2] - back * own.rates[2]
        )
        row.rate = wrap(angles(region, u[0], u[1], u[2])[0] - before[0]) / (back * scale.stretch)
        row.level = 10 * math.log10(own.power + SILENT_POWER)
        row.score = 1 - math.exp(-own.support / SURE_SUPPORT)
        row.id, row.active, row.steady, row.restless = (
            own.id,
            own.silence <= ACTIVE_S,
            own.steady,
            own.restless,
        )
        count += 1
    size[0] = count * rows.itemsize


@lean_kernel
def _list_detections(sightings: Array, scale: Scale, rows: Array, size: Array) -> None:
    """Fill a row for each sighting that is worth telling, and set `size` to their bytes."""
    count, frame = 0, scale.frame
    for own in sightings:
        wanted = own.votes > 0 and not (scale.ignores_steady and own.steady > STEADY_UNTIL)
        if wanted and own.score >= LEAST_DETECTION_SCORE and inside(scale.region, own.cosines, MARGIN_DEG):
            orient(frame, own.cosines, own.variances[0] - own.variances[1], scale.scatter)
            for axis in range(3):
                scale.variances[axis] = along(frame[axis], own.variances)
                scale.variances[axis] += scale.scatter * dot(frame[axis], own.cosines) ** 2
            row = rows[count]
            _place(scale, own.cosines, frame, own.doubt, row.place)
            row.level, row.score = 10 * math.log10(own.power + SILENT_POWER), own.score
            count += 1
    size[0] = count * rows.itemsize
