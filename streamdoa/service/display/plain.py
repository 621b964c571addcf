"""Displays in plain text, for pipes and logs."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from streamdoa.publish.summary import Source, Tally
from streamdoa.results import Status, Track, Update
from streamdoa.service.display.base import Display
from streamdoa.service.display.rows import Truth, TruthAt, angle_text, beside_truth, marks_of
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
        if marks := marks_of(track):
            estimate += f" ({marks})"
    return f"{truth.name} is at {angle_text(truth.azimuth_deg)}, {estimate}" if truth else estimate


def write_line(line: str) -> None:
    try:
        sys.stdout.write(printable(line) + "\n")
        sys.stdout.flush()
    except OSError as error:
        raise Failure(f"Cannot write to standard output: {error.strerror}.") from None


class Summary(Display):
    """At the end, a row for each source: when it was heard, its mean direction, and its number of tracks."""

    HEADINGS = (
        "stream",
        "source",
        "from s",
        "to s",
        "azimuth",
        "swept",
        "elevation",
        "peak dB",
        "tracks",
        "",
    )

    def __init__(self) -> None:
        self._streams: dict[str, Tally] = {}

    def send_update(self, update: Update) -> None:
        if update.stream not in self._streams:
            self._streams[update.stream] = Tally()
        self._streams[update.stream].add(update)

    @contextmanager
    def showing(self, streams: "Sequence[Stream]" = ()) -> Iterator[None]:
        yield
        if not self._streams:
            return
        rows = [list(self.HEADINGS)]
        for name, tally in list(self._streams.items()):
            sources = [[name, *_cells(source)] for source in tally.sources]
            rows += sources or [[name, "none", *[""] * (len(self.HEADINGS) - 2)]]
        first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
        for name, *cells in rows:
            write_line("  ".join([name.ljust(first), *map(str.rjust, cells, widths)]).rstrip())


def _cells(source: Source) -> list[str]:
    angles = map(angle_text, (source.azimuth_deg, source.swept_deg, source.elevation_deg))
    rest = f"{source.level_db:.0f}", str(len(source.track_ids)), "steady" * source.steady
    return [str(source.source_id), f"{source.start:.2f}", f"{source.end:.2f}", *angles, *rest]
