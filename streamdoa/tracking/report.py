"""The tracker's candidates and sightings as tracks and detections, in degrees."""

import math
from itertools import starmap
from struct import Struct
from typing import Any

import numpy as np

from streamdoa.arrays.region import (
    MARGIN_DEG,
    Region,
    angle_deviations,
    angles,
    clamp,
    inside,
    measures_elevation,
    wrap,
)
from streamdoa.kernels.compiled import bind, lean_kernel
from streamdoa.kernels.lanes import Array
from streamdoa.results import Detection, Track

ACTIVE_S = 0.25
"""A track that has been silent for longer is coasting."""
LEAST_DETECTION_SCORE = 0.25
SURE_SUPPORT = 5.0
SILENT_POWER = 1e-20
RATE_SPAN_S = 0.05

# Rows have the fields of `Track` and `Detection`, in order, so that Python can read them without NumPy.
_PLACE = [(name, "d") for name in ("azimuth", "elevation", "azimuth_std", "elevation_std")]
_TRACK = np.dtype(
    [("id", "q"), *_PLACE, ("rate", "d"), ("level", "d"), ("score", "d"), ("active", "?")], True
)
_DETECTION = np.dtype([*_PLACE, ("level", "d"), ("score", "d")])
_read_tracks, _read_detections = Struct("=q7d?7x").iter_unpack, Struct("=6d").iter_unpack


class Report:
    """`bias` is the variance, in each cosine, of the errors that averaging does not remove.

    The candidates' time runs `stretch` times slower than the clock.
    """

    def __init__(
        self, candidates: Array, sightings: Array, region: Region, bias: Array, stretch: float = 1.0
    ) -> None:
        tracks, detections = np.zeros(len(candidates), _TRACK), np.zeros(len(sightings), _DETECTION)
        sizes, variances = np.zeros(2, np.int64), np.zeros(3)
        self._tracks, self._detections = tracks.view(np.uint8).data, detections.view(np.uint8).data
        self._sizes, self._has_elevation = sizes.data, measures_elevation(region)
        self.steps = (
            bind(_list_tracks, candidates, region, bias, variances, tracks, sizes[:1], stretch),
            bind(_list_detections, sightings, region, bias, variances, detections, sizes[1:]),
        )
        """They renew what `read` gives."""

    def read(self) -> tuple[tuple[Track, ...], tuple[Detection, ...]]:
        """The tracks by rising id, and the detections."""
        tracks = _read_tracks(self._tracks[: self._sizes[0]])
        detections = _read_detections(self._detections[: self._sizes[1]])
        if not self._has_elevation:
            tracks = (
                (number, azimuth, None, std, None, *rest) for number, azimuth, _, std, _, *rest in tracks
            )
            detections = ((azimuth, None, std, None, *rest) for azimuth, _, std, _, *rest in detections)
        return tuple(starmap(Track, tracks)), tuple(starmap(Detection, detections))


@lean_kernel
def _place(region: Region, source: Any, bias: Array, variances: Array, row: Any) -> None:
    cosines = source.cosines
    for axis in range(3):
        variances[axis] = source.variances[axis] + bias[axis]
    azimuth, elevation = angles(region, cosines[0], cosines[1], cosines[2])
    row.azimuth, row.elevation = clamp(region, azimuth, elevation)
    row.azimuth_std, row.elevation_std = angle_deviations(region, cosines, variances)
    row.level = 10 * math.log10(source.power + SILENT_POWER)


@lean_kernel
def _list_tracks(
    candidates: Array, region: Region, bias: Array, variances: Array, rows: Array, size: Array, stretch: float
) -> None:
    """Fill a row for each track, and set `size` to their bytes."""
    count = 0
    for own in candidates:
        if not (own.used and own.id):
            continue
        earlier = 0
        for other in candidates:
            earlier += other.used and 0 < other.id < own.id
        row, u, back = rows[earlier], own.cosines, own.moving * RATE_SPAN_S
        _place(region, own, bias, variances, row)
        before = angles(
            region, u[0] - back * own.rates[0], u[1] - back * own.rates[1], u[2] - back * own.rates[2]
        )
        row.rate = wrap(angles(region, u[0], u[1], u[2])[0] - before[0]) / (RATE_SPAN_S * stretch)
        row.score = 1 - math.exp(-own.support / SURE_SUPPORT)
        row.id, row.active = own.id, own.silence <= ACTIVE_S
        count += 1
    size[0] = count * rows.itemsize


@lean_kernel
def _list_detections(
    sightings: Array, region: Region, bias: Array, variances: Array, rows: Array, size: Array
) -> None:
    """Fill a row for each sighting that is worth telling, and set `size` to their bytes."""
    count = 0
    for own in sightings:
        if own.votes > 0 and own.score >= LEAST_DETECTION_SCORE and inside(region, own.cosines, MARGIN_DEG):
            _place(region, own, bias, variances, rows[count])
            rows[count].score = own.score
            count += 1
    size[0] = count * rows.itemsize
