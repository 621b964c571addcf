"""Which tracks are one source's: a track that starts where another has ended takes over its `source_id`."""

import math
from typing import Any, NamedTuple

MOST_REMEMBERED = 64
STRAY_DEG, RESTLESS_STRAY_DEG = 5.0, 10.0
"""The standard deviation of where a source returns: of a still one, and the more for one that darts about."""
MOST_MISFIT = 2.5**2
"""With the tracks' own deviations this is about 15 degrees, so that neighbours at a table stay apart."""

Row = tuple[Any, ...]
"""The fields of a `Track` before `source_id`, and then how restless it is."""
ID, ACTIVE = 0, 8


class _Ended(NamedTuple):
    source: int
    time: float
    row: Row


def _misfit(new: Row, old: Row) -> float:
    """The squared distance, in standard deviations, from where a source was last heard."""
    _, azimuth, elevation, azimuth_std, elevation_std, *_ = new
    _, old_azimuth, old_elevation, old_azimuth_std, old_elevation_std, *_, restless = old
    stray, shrink = STRAY_DEG + RESTLESS_STRAY_DEG * restless, math.cos(math.radians(old_elevation))
    across = ((azimuth - old_azimuth + 180) % 360 - 180) * shrink
    return float(
        (across / math.hypot(stray, azimuth_std * shrink, old_azimuth_std * shrink)) ** 2
        + ((elevation - old_elevation) / math.hypot(stray, elevation_std, old_elevation_std)) ** 2
    )


class Sources:
    """Remembers, for `memory` seconds, where each source's last track was heard."""

    def __init__(self, memory: float, interval: float) -> None:
        self._memory, self._interval, self._now = memory, interval, 0.0
        self._live: dict[int, tuple[int, Row]] = {}
        self._ended: list[_Ended] = []

    def label(self, rows: list[Row]) -> list[int]:
        """The `source_id` of each track of the next update."""
        before, live = self._live, {}
        for row in rows:
            if known := before.pop(row[ID], None):
                live[row[ID]] = (known[0], row) if row[ACTIVE] else known
        if before:
            self._retire()
        self._live = live
        self._now += self._interval
        if len(live) < len(rows):
            for row in rows:
                if row[ID] not in live:
                    live[row[ID]] = self._recall(row), row
        return [live[row[ID]][0] for row in rows]

    def wait(self, seconds: float, tracks_end: bool) -> None:
        """Let time pass with no update."""
        if tracks_end:
            self._retire()
        if seconds > self._memory:
            self._ended.clear()
        else:
            self._now += seconds

    def _retire(self) -> None:
        self._ended += [_Ended(source, self._now, row) for source, row in self._live.values()]
        del self._ended[:-MOST_REMEMBERED]
        self._live = {}

    def _recall(self, row: Row) -> int:
        self._ended = [ended for ended in self._ended if self._now - ended.time <= self._memory]
        nearest = min(self._ended, key=lambda ended: _misfit(row, ended.row), default=None)
        if nearest is None or _misfit(row, nearest.row) > MOST_MISFIT:
            return int(row[ID])
        self._ended.remove(nearest)
        return nearest.source
