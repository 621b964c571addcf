"""Displays in plain text, for pipes and logs."""

import cmath
import math
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from streamdoa.results import Status, Track, Update
from streamdoa.service.display.base import Display
from streamdoa.service.display.rows import Truth, TruthAt, angle_text, beside_truth, turn
from streamdoa.service.lifetime import Failure
from streamdoa.service.logs import printable

if TYPE_CHECKING:
    from streamdoa.service.stream import Stream


class Lines(Display):
    """A line for each second of each stream, and one whenever a stream's state or warnings change."""

    def __init__(self, truth_at: TruthAt | None = None) -> None:
        self._truth_at = truth_at
        self._seconds: dict[str, int] = {}
        self._conditions: dict[str, str] = {}

    def send_update(self, update: Update) -> None:
        if self._seconds.get(update.stream, 0) != int(update.t):
            self._seconds[update.stream] = int(update.t)
            rows = beside_truth(update.tracks, self._truth_at(update.t) if self._truth_at else ())
            text = "; ".join(_describe(*row) for row in rows) or "no tracks"
            write_line(f"{update.stream} {update.t:.1f} s: {text}")

    def send_status(self, status: Status) -> None:
        condition = " ".join([f"{status.state}.", *status.warnings])
        if not self._truth_at and self._conditions.get(status.stream) != condition:
            self._conditions[status.stream] = condition
            write_line(f"{status.stream} is {condition}")


def _describe(track: Track | None, truth: Truth | None) -> str:
    estimate = "no track yet"
    if track:
        estimate = f"track {track.id} at {angle_text(track.azimuth_deg)}"
        if track.elevation_deg is not None and not truth:
            estimate += f", elevation {angle_text(track.elevation_deg)}"
        if not track.active:
            estimate += " (paused)"
    return f"{truth.name} is at {angle_text(truth.azimuth_deg)}, {estimate}" if truth else estimate


def write_line(line: str) -> None:
    try:
        sys.stdout.write(printable(line) + "\n")
        sys.stdout.flush()
    except OSError as error:
        raise Failure(f"Cannot write to standard output: {error.strerror}.") from None


@dataclass(slots=True)
class _History:
    """One track's active moments. `azimuth` is unwrapped, so that its extremes give the angle swept."""

    start: float
    azimuth: float
    end: float = 0.0
    count: int = 0
    least: float = math.inf
    most: float = -math.inf
    heading: complex = 0j
    elevation: float | None = None
    loudest: float = -math.inf

    def add(self, t: float, track: Track) -> None:
        self.end = t
        self.count += 1
        self.azimuth += turn(track.azimuth_deg, self.azimuth)
        self.least, self.most = min(self.least, self.azimuth), max(self.most, self.azimuth)
        self.heading += cmath.rect(1, math.radians(track.azimuth_deg))
        self.loudest = max(self.loudest, track.level_db)
        if track.elevation_deg is not None:
            self.elevation = (self.elevation or 0.0) + track.elevation_deg

    def cells(self) -> list[str]:
        azimuth = math.degrees(cmath.phase(self.heading))
        elevation = None if self.elevation is None else self.elevation / self.count
        angles = map(angle_text, (azimuth, self.most - self.least, elevation))
        return [f"{self.start:.2f}", f"{self.end:.2f}", *angles, f"{self.loudest:.0f}"]


class Summary(Display):
    """At the end, a row for each track: when it was heard, and its mean direction."""

    HEADINGS = ("stream", "track", "from s", "to s", "azimuth", "swept", "elevation", "peak dB")

    def __init__(self) -> None:
        self._streams: dict[str, dict[int, _History]] = {}

    def send_update(self, update: Update) -> None:
        histories = self._streams.setdefault(update.stream, {})
        for track in update.tracks:
            if track.active:
                if track.id not in histories:
                    histories[track.id] = _History(update.t, track.azimuth_deg)
                histories[track.id].add(update.t, track)

    @contextmanager
    def showing(self, streams: "Sequence[Stream]" = ()) -> Iterator[None]:
        yield
        if not self._streams:
            return
        rows = [list(self.HEADINGS)]
        for name, histories in list(self._streams.items()):
            tracks = [[name, str(number), *history.cells()] for number, history in list(histories.items())]
            rows += tracks or [[name, "none", *[""] * (len(self.HEADINGS) - 2)]]
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        for name, *cells in rows:
            write_line("  ".join([name.ljust(first), *map(str.rjust, cells, widths)]).rstrip())
