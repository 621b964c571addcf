"""A Stone Soup detection reader over the subscriber. It needs the `stonesoup` extra."""

import math
import time
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

import numpy as np

from streamdoa.errors import InputError, missing_package

try:
    from stonesoup.base import Property
    from stonesoup.buffered_generator import BufferedGenerator
    from stonesoup.models.measurement.nonlinear import Cartesian2DToBearing, CartesianToElevationBearing
    from stonesoup.reader import DetectionReader
    from stonesoup.types.angle import Bearing, Elevation
    from stonesoup.types.array import StateVector
    from stonesoup.types.detection import Detection
except ModuleNotFoundError as error:
    raise ImportError(str(missing_package("The Stone Soup reader", "stonesoup"))) from error

from streamdoa import results
from streamdoa.publish.subscriber import Subscriber

MIN_STD_DEG = 0.01
"""Keeps a noise covariance invertible."""


class BearingReader(DetectionReader):  # type: ignore[misc]
    """Yields each update as a time and a set of Stone Soup detections.

    Every detection has a measurement model with its array's pose and its own variance. With two
    entries in `mapping`, or from a line array, it is [bearing]; otherwise [elevation, bearing].
    Times are naive UTC, as Stone Soup's own readers give them, and never go back.
    """

    subscriber: Subscriber = Property(doc="Where updates come from. Any iterable of them will do.")
    positions: dict[str, Any] = Property(
        default=None,
        doc="Each stream's array centre in metres. Other streams are skipped. Default: the origin.",
    )
    headings_deg: dict[str, float] = Property(
        default=None, doc="How far each stream's +x is turned counter-clockwise from the world's. Default: 0."
    )
    ndim_state: int = Property(default=6, doc="The length of the tracker's state.")
    mapping: tuple[int, ...] = Property(default=(0, 2, 4), doc="Where x, y and perhaps z are in that state.")
    use_tracks: bool = Property(default=False, doc="Read the active tracks instead of the raw detections.")
    start: datetime = Property(default=None, doc="The time at t = 0, for updates that have no Unix time.")

    @BufferedGenerator.generator_method  # type: ignore[untyped-decorator]
    def detections_gen(self) -> Iterator[tuple[datetime, set[Any]]]:
        if len(self.mapping) not in (2, 3):
            raise InputError("mapping must give the places of x and y in the state, and perhaps that of z.")
        epochs: dict[str, float] = {}
        last_t: dict[str, float] = {}
        latest = -math.inf
        for update in self.subscriber:
            if self.positions is not None and update.stream not in self.positions:
                continue
            if update.stream not in epochs:
                epochs[update.stream] = _seconds(self.start) if self.start else time.time() - update.t
            elif update.t < last_t[update.stream]:  # the input restarted, and its time with it
                epochs[update.stream] = (latest if self.start else max(latest, time.time())) - update.t
            last_t[update.stream] = update.t
            seconds = epochs[update.stream] + update.t if update.unix_time is None else update.unix_time
            # Streams interleave a little out of order, and a Kalman filter cannot predict backwards.
            latest = max(latest, seconds)
            stamp = datetime.fromtimestamp(latest, UTC).replace(tzinfo=None)
            found = (
                [track for track in update.tracks if track.active] if self.use_tracks else update.detections
            )
            yield stamp, {self._detection(entry, update, stamp) for entry in found}

    def _detection(
        self, entry: results.Track | results.Detection, update: results.Update, stamp: datetime
    ) -> Any:
        position = [*(self.positions or {}).get(update.stream, ()), 0.0, 0.0, 0.0]
        heading = math.radians((self.headings_deg or {}).get(update.stream, 0.0))
        angles, spreads = [Bearing(math.radians(entry.azimuth_deg))], [entry.azimuth_std_deg]
        model, axes = Cartesian2DToBearing, 2
        if len(self.mapping) == 3 and entry.elevation_deg is not None:
            angles.insert(0, Elevation(math.radians(entry.elevation_deg)))
            spreads.insert(0, entry.elevation_std_deg or 0.0)
            model, axes = CartesianToElevationBearing, 3
        metadata = {"stream": update.stream, "seq": update.seq, "level_db": entry.level_db}
        if isinstance(entry, results.Track):
            metadata |= {"id": entry.id, "confidence": entry.confidence}
        else:
            metadata |= {"score": entry.score}
        return Detection(
            StateVector(angles),
            timestamp=stamp,
            metadata=metadata,
            measurement_model=model(
                ndim_state=self.ndim_state,
                mapping=tuple(self.mapping[:axes]),
                noise_covar=np.diag(np.radians(np.maximum(spreads, MIN_STD_DEG)) ** 2),
                translation_offset=StateVector(position[:axes]),
                rotation_offset=StateVector([0.0, 0.0, heading]),
            ),
        )


def _seconds(moment: datetime) -> float:
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
