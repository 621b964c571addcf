"""A stream's updates gathered into columns, compactly enough for hours of them."""

import math
from array import array
from collections import defaultdict
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from streamdoa.results import Detection, Track, Update

ROW = np.dtype(
    [
        (name, float)
        for name in ("t", "azimuth", "azimuth_std", "elevation", "elevation_std", "active", "steady")
    ]
)
"""An elevation that is unknown is NaN."""


class History:
    """Where a log's time goes back, the part that follows is moved to come after, at one of `restarts`."""

    def __init__(self, first: Update) -> None:
        self.start = self.end = first.t
        self.restarts: list[float] = []
        self._offset = 0.0
        self._seq = -1
        self._run = 0
        self._tracks: defaultdict[tuple[int, int], array[float]] = defaultdict(lambda: array("d"))
        self._sources: dict[tuple[int, int], int] = {}
        self._detections = array("d")

    def add(self, update: Update) -> None:
        if update.seq <= self._seq:
            self._run += 1  # a new run gives out the same ids again
        self._seq = update.seq
        if update.t + self._offset < self.end:
            self._offset = self.end - update.t
            self.restarts.append(self.end)
        self.end = update.t + self._offset
        for track in update.tracks:
            self._tracks[self._run, track.id].extend(_row(self.end, track, track.active, track.steady))
            self._sources[self._run, track.id] = track.source_id
        for detection in update.detections:
            self._detections.extend(_row(self.end, detection, active=True, steady=False))

    def sources(self) -> list[tuple[int, dict[int, NDArray[np.void]]]]:
        """Each source's id, and the rows of its tracks by their ids."""
        found: defaultdict[tuple[int, int], dict[int, NDArray[np.void]]] = defaultdict(dict)
        for (run, track_id), rows in self._tracks.items():
            found[run, self._sources[run, track_id]][track_id] = np.frombuffer(rows, ROW)
        return [(source_id, tracks) for (_, source_id), tracks in found.items()]

    def tracked(self) -> NDArray[np.void]:
        """The rows of all the tracks."""
        return np.frombuffer(b"".join(self._tracks.values()), ROW)

    def detections(self) -> NDArray[np.void]:
        return np.frombuffer(self._detections, ROW)


def histories(updates: Iterable[Update]) -> dict[str, History]:
    """Each stream's history, in the order of their first updates."""
    found: dict[str, History] = {}
    for update in updates:
        if update.stream not in found:
            found[update.stream] = History(update)
        found[update.stream].add(update)
    return found


def _row(t: float, source: Track | Detection, active: bool, steady: bool) -> tuple[float, ...]:
    elevation = math.nan if source.elevation_deg is None else source.elevation_deg
    return (
        t,
        source.azimuth_deg,
        source.azimuth_std_deg,
        elevation,
        source.elevation_std_deg or 0.0,
        active,
        steady,
    )
