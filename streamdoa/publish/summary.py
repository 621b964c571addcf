"""A run's tracks, summed up by source."""

import cmath
import math
from dataclasses import dataclass

from streamdoa.results import Track, Update


@dataclass(frozen=True, slots=True)
class Source:
    """One source over a whole run. The angles are means over the updates in which it was heard.

    `swept_deg` is the range of azimuth that it covered, and `level_db` its loudest level.
    """

    source_id: int
    azimuth_deg: float
    elevation_deg: float | None
    swept_deg: float
    start: float
    end: float
    level_db: float
    steady: bool
    track_ids: tuple[int, ...]


class Tally:
    """Takes one stream's updates, and keeps a few sums for each source."""

    def __init__(self) -> None:
        self._sums: dict[int, _Sums] = {}

    def add(self, update: Update) -> None:
        for track in update.tracks:
            if track.source_id not in self._sums:
                self._sums[track.source_id] = _Sums(update.t, track)
            elif track.active:
                self._sums[track.source_id].add(update.t, track)

    @property
    def sources(self) -> tuple[Source, ...]:
        """By rising `source_id`, which is the order in which they were first heard."""
        return tuple(sums.source(source_id) for source_id, sums in sorted(self._sums.items()))


class _Sums:
    def __init__(self, t: float, first: Track) -> None:
        self._start = t
        self._count = self._steady = 0
        self._azimuth = self._least = self._most = first.azimuth_deg
        """Unwrapped, so that the extremes give the angle swept."""
        self._direction = 0j
        self._elevation: float | None = None
        self._loudest = -math.inf
        self._track_ids: set[int] = set()
        self.add(t, first)

    def add(self, t: float, track: Track) -> None:
        self._end = t
        self._count += 1
        self._steady += track.steady
        self._azimuth += math.remainder(track.azimuth_deg - self._azimuth, 360)
        self._least, self._most = min(self._least, self._azimuth), max(self._most, self._azimuth)
        self._direction += cmath.rect(1, math.radians(track.azimuth_deg))
        self._loudest = max(self._loudest, track.level_db)
        self._track_ids.add(track.id)
        if track.elevation_deg is not None:
            self._elevation = (self._elevation or 0.0) + track.elevation_deg

    def source(self, source_id: int) -> Source:
        return Source(
            source_id,
            math.degrees(cmath.phase(self._direction)),
            None if self._elevation is None else self._elevation / self._count,
            self._most - self._least,
            self._start,
            self._end,
            self._loudest,
            2 * self._steady > self._count,
            tuple(sorted(self._track_ids)),
        )
