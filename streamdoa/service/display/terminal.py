"""The live table. It is drawn on a thread of its own; streams only leave their newest update here."""

import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, TextIO

from rich import box
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from streamdoa.results import Status, Track, Update
from streamdoa.service.display.base import Display
from streamdoa.service.display.rows import Truth, TruthAt, angle_text, beside_truth, level_bar, marks_of, turn
from streamdoa.service.logs import printable

if TYPE_CHECKING:
    from streamdoa.service.stream import Stream

REFRESHES_PER_S = 5
SILENCE_S = 3.0
GONE_S, LONGEST_INTERVAL_S = 1.5, 10.0
STATE_COLOURS = {"running": "green", "waiting": "yellow"}
SOURCE_COLOURS = ("bright_blue", "dark_orange", "green", "magenta", "cyan", "yellow")
TRACK_HEADINGS = ("source", "track", "azimuth", "elevation", "deg/s", "dB", "confidence", "")
DEMO_HEADINGS = ("talker", "true az", "true el", "track", "azimuth", "elevation", "az error", "")


class LiveTable(Display):
    """Tracks, each stream's condition, and the progress of files. `summary` is printed after it."""

    def __init__(
        self,
        screen: TextIO,
        truth_at: TruthAt | None = None,
        *,
        summary: Display | None = None,
        transient: bool = False,
    ) -> None:
        self._console = Console(file=screen, markup=False, emoji=False, highlight=False)
        self._truth_at = truth_at
        self._summary = summary
        self._transient = transient
        self._updates: dict[str, Update] = {}
        self._arrivals: dict[str, tuple[float, float]] = {}
        """When each stream's newest update came, and the signal's seconds since the one before."""
        self._statuses: dict[str, Status] = {}
        self._heard: dict[str, float] = {}
        self._streams: Sequence[Stream] = ()
        label = TextColumn("{task.description}", markup=False)
        self._progress = Progress(label, BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
        self._task = self._progress.add_task("", total=1)

    def send_update(self, update: Update) -> None:
        before = self._updates.get(update.stream, update)
        self._arrivals[update.stream] = time.monotonic(), min(max(update.t - before.t, 0), LONGEST_INTERVAL_S)
        self._updates[update.stream] = update
        if self._summary:
            self._summary.send_update(update)

    def send_status(self, status: Status) -> None:
        self._statuses[status.stream] = status
        self._heard[status.stream] = time.monotonic()

    @contextmanager
    def showing(self, streams: "Sequence[Stream]" = ()) -> Iterator[None]:
        self._streams = streams
        live = Live(
            console=self._console,
            get_renderable=self._render,
            refresh_per_second=REFRESHES_PER_S,
            transient=self._transient,
            redirect_stdout=False,
            redirect_stderr=sys.stderr.isatty(),
        )
        with ExitStack() as stack:
            if self._summary:
                stack.enter_context(self._summary.showing(streams))
            stack.enter_context(live)
            yield

    def _render(self) -> RenderableType:
        names = self._names()
        if not names:
            return Text("" if self._streams else "Waiting for a service to publish...")
        parts: list[RenderableType] = [self._table(names), *(self._condition(name) for name in names)]
        if self._streams and not any(stream.config.live for stream in self._streams):
            parts += self._progress_bar()
        return Group(*parts)

    def _names(self) -> list[str]:
        """The streams to show: of a batch of files, only those under way."""
        if not self._streams:
            return sorted({*self._updates.copy(), *self._statuses.copy()})
        shown = [s.name for s in self._streams if s.config.live or (s.started and not s.finished)]
        return shown or [next((s for s in self._streams if not s.finished), self._streams[-1]).name]

    def _table(self, names: list[str]) -> Table:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=0)
        if several := len(names) > 1:
            table.add_column("stream")
        for heading in DEMO_HEADINGS if self._truth_at else TRACK_HEADINGS:
            table.add_column(f" {heading}", justify="right", no_wrap=True, min_width=len(heading or "paused"))
        for name in names:
            if (update := self._updates.get(name)) is None or self._has_gone(name):
                continue
            tracks = sorted(update.tracks, key=lambda track: track.source_id)
            for track, truth in beside_truth(tracks, self._truth_at(update.t) if self._truth_at else ()):
                cells = _demo_cells(track, truth) if self._truth_at or not track else _track_cells(track)
                table.add_row(*[printable(name)] * several, *cells, style=_style(track) if track else None)
        return table

    def _has_gone(self, name: str) -> bool:
        """Whether the stream's newest update is past: no other has come for a while, or its input is lost."""
        arrived, gap = self._arrivals[name]
        if time.monotonic() - arrived > GONE_S + 2 * gap:
            return True
        return self._state(name) not in ("running", None) and self._heard[name] > arrived

    def _state(self, name: str) -> str | None:
        """The state in the newest status, unless the service has since stopped sending them."""
        if name not in self._heard:
            return None
        return "silent" if time.monotonic() - self._heard[name] > SILENCE_S else self._statuses[name].state

    def _condition(self, name: str) -> Text:
        update, status = self._updates.get(name), self._statuses.get(name)
        line = Text(printable(name))
        if update:
            line.append(f"  {update.t:.1f} s")
        if status and (state := self._state(name)):
            line.append(f"  {state}", STATE_COLOURS.get(state, "red"))
            if levels := self._levels(name):
                line.append(f"  {level_bar(max(levels))}")
            line.append(f"  load {status.load:.1%}  latency {status.latency_ms:.1f} ms", "dim")
            line.append(f"  lost {status.samples_lost}", "red" if status.samples_lost else "dim")
            if status.frames_rejected:
                line.append(f"  rejected {status.frames_rejected}", "red")
            for warning in status.warnings:
                line.append(f"\n  {printable(warning)}", "yellow")
        return line

    def _levels(self, name: str) -> tuple[float, ...]:
        """The sensors' levels, which only the process that runs the stream knows."""
        stream = next((stream for stream in self._streams if stream.name == name), None)
        return stream.levels_db if stream and name in self._updates and not self._has_gone(name) else ()

    def _progress_bar(self) -> list[RenderableType]:
        finished = sum(stream.finished for stream in self._streams)
        under_way = [
            s.meter.samples / s.total_samples for s in self._streams if s.total_samples and not s.finished
        ]
        count = len(self._streams)
        if count == 1 and not self._streams[0].total_samples:
            return []
        label = f"{finished} of {count} files" if count > 1 else ""
        self._progress.update(self._task, completed=(finished + sum(under_way)) / count, description=label)
        return [self._progress.get_renderable()]


def _style(track: Track) -> str:
    """All the tracks of one source have one colour."""
    return SOURCE_COLOURS[(track.source_id - 1) % len(SOURCE_COLOURS)] + " dim" * (not track.active)


def _direction_cells(track: Track) -> list[str]:
    return [
        str(track.id),
        angle_text(track.azimuth_deg, track.azimuth_std_deg),
        angle_text(track.elevation_deg, track.elevation_std_deg),
    ]


def _track_cells(track: Track) -> list[str]:
    figures = [f"{track.azimuth_rate_deg_s:z.0f}", f"{track.level_db:.0f}", f"{track.confidence:.2f}"]
    return [str(track.source_id), *_direction_cells(track), *figures, marks_of(track)]


def _demo_cells(track: Track | None, truth: Truth | None) -> list[str]:
    cells = (
        [truth.name, angle_text(truth.azimuth_deg), angle_text(truth.elevation_deg)] if truth else [""] * 3
    )
    if track:
        error = f"{turn(track.azimuth_deg, truth.azimuth_deg):+z.1f}" if truth else ""
        cells += [*_direction_cells(track), error, marks_of(track)]
    return cells
