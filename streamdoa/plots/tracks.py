"""Azimuth and elevation against time."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MultipleLocator
from numpy.typing import NDArray

from streamdoa.plots.figures import INK, MUTED, TRACK_COLOURS, styled
from streamdoa.plots.history import History

WIDTH_IN = 10.0
HEIGHT_IN = {"azimuth": 4.0, "elevation": 1.8}
BAND_DEVIATIONS = 2
BAND_OPACITY = 0.14
BREAK_STEPS = 10
"""A hole in a track of this many of its usual steps is left open."""
MAX_LABELLED_TRACKS = 60
MAX_VECTOR_POINTS = 20_000
"""More points than this are drawn as pixels, also in SVG and PDF, to keep the file small."""
_LINE_ARRAY_RANGES = ((0, 180), (-90, 90), (-180, 0))


def plot_tracks(streams: Mapping[str, History]) -> Figure:
    """One panel of azimuth for each stream, and below it one of elevation unless the array is a line."""
    angles = {name: ["azimuth", "elevation"][: 1 + _has_elevation(h)] for name, h in streams.items()}
    heights = [sum(HEIGHT_IN[angle] for angle in shown) for shown in angles.values()]
    with styled():
        figure = Figure(figsize=(WIDTH_IN, sum(heights)))
        parts = figure.subfigures(len(streams), squeeze=False, height_ratios=heights)[:, 0]
        for part, (name, history) in zip(parts, streams.items(), strict=True):
            _draw_stream(part, name, history, angles[name])
        figure.legend(handles=_key(), loc="outside lower center", ncols=4, fontsize="small")
    return figure


def _all_rows(history: History) -> NDArray[np.void]:
    return np.concatenate([history.detections(), *(rows for _, rows in history.tracks())])


def _has_elevation(history: History) -> bool:
    return bool(np.isfinite(_all_rows(history)["elevation"]).any())


def _key() -> list[Line2D | Patch]:
    return [
        Line2D([], [], color=INK, label="track, with its id"),
        Line2D([], [], color=INK, linestyle=":", label="coasting through a pause"),
        Patch(color=INK, alpha=BAND_OPACITY, linewidth=0, label=f"±{BAND_DEVIATIONS} standard deviations"),
        Line2D([], [], color=MUTED, marker=".", linestyle="", alpha=0.5, label="detection"),
    ]


def _draw_stream(part: SubFigure, name: str, history: History, angles: list[str]) -> None:
    ratios = [HEIGHT_IN[angle] for angle in angles]
    panels = part.subplots(len(angles), sharex=True, squeeze=False, height_ratios=ratios)[:, 0]
    tracks, detections, everything = history.tracks(), history.detections(), _all_rows(history)
    dense = len(everything) > MAX_VECTOR_POINTS
    for axes, angle in zip(panels, angles, strict=True):
        axes.plot(detections["t"], detections[angle], ".", color=MUTED, ms=2, alpha=0.3, rasterized=dense)
        for track_id, rows in tracks:
            _draw_track(axes, track_id, rows, angle, dense, labelled=len(tracks) <= MAX_LABELLED_TRACKS)
        for restart in history.restarts:
            axes.axvline(restart, color=MUTED, linestyle="--", linewidth=0.8)
        low, high = _limits(everything, angle, line_array=len(angles) == 1)
        axes.set_ylim(low - 4, high + 4)
        axes.yaxis.set_major_locator(MultipleLocator(30 if angle == "azimuth" and high - low < 360 else 45))
        axes.set_ylabel(f"{angle.capitalize()} (°)")
    if history.end > history.start:
        panels[0].set_xlim(history.start, history.end + 0.02 * (history.end - history.start))
    panels[0].set_title(f"{name}: {len(tracks) or 'no'} track{'s' * (len(tracks) != 1)}", loc="left")
    restarted = "; at a dashed line the log's time starts again" if history.restarts else ""
    panels[-1].set_xlabel(f"Time (s){restarted}")


def _limits(rows: NDArray[np.void], angle: str, line_array: bool) -> tuple[int, int]:
    """The whole range, or the half of it that the array reports."""
    values = rows[angle]
    if angle == "elevation":
        return (-90 if (values < 0).any() else 0), 90
    halves = _LINE_ARRAY_RANGES if line_array and len(values) else ()
    return next(
        ((low, high) for low, high in halves if low <= values.min() <= values.max() <= high), (-180, 180)
    )


def _draw_track(
    axes: Axes, track_id: int, rows: NDArray[np.void], angle: str, dense: bool, labelled: bool
) -> None:
    colour = TRACK_COLOURS[(track_id - 1) % len(TRACK_COLOURS)]
    steps = np.diff(rows["t"])
    holes = steps > BREAK_STEPS * np.median(steps) if len(steps) else False
    # A NaN lifts the pen: at a hole, and where the azimuth leaves by one edge and returns by the other.
    breaks = np.flatnonzero(holes | (np.abs(np.diff(rows[angle])) > 180)) + 1
    t, value, spread, active = (
        np.insert(rows[column], breaks, np.nan) for column in ("t", angle, f"{angle}_std", "active")
    )
    margin = BAND_DEVIATIONS * spread
    axes.fill_between(
        t, value - margin, value + margin, color=colour, alpha=BAND_OPACITY, lw=0, rasterized=dense
    )
    axes.plot(t, value, ":", color=colour, linewidth=1.2, rasterized=dense)
    heard = np.where(active == 1, value, np.nan)
    axes.plot(
        t, heard, marker="." * (len(t) == 1), color=colour, lw=1.8, gid=f"track-{track_id}", rasterized=dense
    )
    if labelled and np.isfinite(value[-1]):
        place = (t[-1], value[-1])
        axes.annotate(
            str(track_id), place, (3, 0), textcoords="offset points", va="center", color=colour, weight="bold"
        )
