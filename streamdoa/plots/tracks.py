"""Azimuth and elevation against time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MultipleLocator
from numpy.typing import NDArray

from streamdoa.plots.figures import INK, MUTED, TRACK_COLOURS, Picture, styled
from streamdoa.plots.history import History
from streamdoa.plots.placing import azimuth_range, spread

WIDTH_IN = 10.0
HEIGHT_IN = {"azimuth": 4.0, "elevation": 1.8}
BAND_DEVIATIONS = 2
BAND_OPACITY = 0.14
BREAK_STEPS = 10
"""A hole in a track of this many of its usual steps is left open."""
MAX_LABELLED_SOURCES = 60
MAX_VECTOR_POINTS = 20_000
"""More points than this are drawn as pixels, also in SVG and PDF, to keep the file small."""
LABEL_IN = (0.25, 0.16)


def plot_tracks(streams: Mapping[str, History]) -> Figure:
    """One panel of azimuth for each stream, and below it one of elevation unless the array is a line."""
    angles = {name: ["azimuth", "elevation"][: 1 + _has_elevation(h)] for name, h in streams.items()}
    heights = [sum(HEIGHT_IN[angle] for angle in shown) for shown in angles.values()]
    with styled():
        figure = Picture(figsize=(WIDTH_IN, sum(heights)))
        parts = figure.subfigures(len(streams), squeeze=False, height_ratios=heights)[:, 0]
        for part, (name, history) in zip(parts, streams.items(), strict=True):
            _draw_stream(part, name, history, angles[name])
        figure.legend(handles=_key(), loc="outside lower center", ncols=5, fontsize="small")
    return figure


def _all_rows(history: History) -> NDArray[np.void]:
    return np.concatenate([history.detections(), history.tracked()])


def _has_elevation(history: History) -> bool:
    return bool(np.isfinite(_all_rows(history)["elevation"]).any())


def _key() -> list[Line2D | Patch]:
    return [
        Line2D([], [], color=INK, label="source, with its id"),
        Line2D([], [], color=INK, marker="s", linestyle="", markerfacecolor="none", label="steady"),
        Line2D([], [], color=INK, linestyle=":", label="coasting through a pause"),
        Patch(color=INK, alpha=BAND_OPACITY, linewidth=0, label=f"±{BAND_DEVIATIONS} standard deviations"),
        Line2D([], [], color=MUTED, marker=".", linestyle="", alpha=0.5, label="detection"),
    ]


def _draw_stream(part: SubFigure, name: str, history: History, angles: list[str]) -> None:
    ratios = [HEIGHT_IN[angle] for angle in angles]
    panels = part.subplots(len(angles), sharex=True, squeeze=False, height_ratios=ratios)[:, 0]
    sources, detections, everything = history.sources(), history.detections(), _all_rows(history)
    dense = len(everything) > MAX_VECTOR_POINTS
    for axes, angle in zip(panels, angles, strict=True):
        if angle == "azimuth":
            low, high = azimuth_range(history.tracked()[angle], everything[angle], len(angles) == 1)
        else:
            low, high = -90 if (everything[angle] < 0).any() else 0, 90
        seen = _on_axis(detections, angle, low, high)
        axes.plot(seen["t"], seen[angle], ".", color=MUTED, ms=2, alpha=0.3, rasterized=dense)
        ends = []
        for source_id, tracks in sources:
            placed = {track_id: _on_axis(rows, angle, low, high) for track_id, rows in tracks.items()}
            for track_id, rows in placed.items():
                _draw_track(axes, track_id, _colour(source_id), rows, angle, dense)
            ends.append((source_id, max((rows[-1] for rows in placed.values()), key=lambda row: row["t"])))
        for restart in history.restarts:
            axes.axvline(restart, color=MUTED, linestyle="--", linewidth=0.8)
        axes.set_ylim(low - 4, high + 4)
        if 0 < len(ends) <= MAX_LABELLED_SOURCES:
            _label(axes, ends, angle, history.end - history.start)
        axes.yaxis.set_major_locator(MultipleLocator(30 if angle == "azimuth" and high - low < 360 else 45))
        axes.yaxis.set_major_formatter(_tick_name)
        axes.set_ylabel(f"{angle.capitalize()} (°)")
    if history.end > history.start:
        panels[0].set_xlim(history.start, history.end + 0.02 * (history.end - history.start))
    panels[0].set_title(f"{name}: {len(sources) or 'no'} source{'s' * (len(sources) != 1)}", loc="left")
    restarted = "; at a dashed line the log's time starts again" if history.restarts else ""
    panels[-1].set_xlabel(f"Time (s){restarted}")


def _colour(source_id: int) -> str:
    return TRACK_COLOURS[(source_id - 1) % len(TRACK_COLOURS)]


def _tick_name(angle: float, _: object) -> str:
    reported = angle if abs(angle) <= 180 else (angle + 180) % 360 - 180
    return f"{reported:.0f}".replace("-", "\u2212")


def _on_axis(rows: NDArray[np.void], angle: str, low: float, high: float) -> NDArray[np.void]:
    """The rows, with whole turns added where the angle would fall off its axis."""
    moved = rows.copy()
    moved[angle] += 360 * (rows[angle] < low) - 360 * (rows[angle] > high)
    return moved


def _label(axes: Axes, ends: list[tuple[int, np.void]], angle: str, seconds: float) -> None:
    """Write each source's id at its last row."""
    low, high = axes.get_ylim()
    width, height = LABEL_IN[0] / WIDTH_IN * seconds, LABEL_IN[1] / (HEIGHT_IN[angle] - 0.6) * (high - low)
    points = np.nan_to_num([(row["t"], row[angle]) for _, row in ends])
    for (source_id, row), y in zip(ends, spread(points, width + 1e-9, height, high), strict=True):
        colour = _colour(source_id)
        square = {"boxstyle": "square,pad=0.1", "fc": "none", "ec": colour} if row["steady"] else None
        style: dict[str, Any] = {"va": "center", "color": colour, "weight": "bold", "bbox": square}
        axes.annotate(str(source_id), (row["t"], y), (4, 0), textcoords="offset points", **style)


def _draw_track(
    axes: Axes, track_id: int, colour: str, rows: NDArray[np.void], angle: str, dense: bool
) -> None:
    steps = np.diff(rows["t"])
    holes = steps > BREAK_STEPS * np.median(steps) if len(steps) else False
    # A NaN lifts the pen: at a hole, and where the azimuth leaves by one edge and returns by the other.
    breaks = np.flatnonzero(holes | (np.abs(np.diff(rows[angle])) > 180)) + 1
    t, value, deviation, active = (
        np.insert(rows[column], breaks, np.nan) for column in ("t", angle, f"{angle}_std", "active")
    )
    margin = BAND_DEVIATIONS * deviation
    axes.fill_between(
        t, value - margin, value + margin, color=colour, alpha=BAND_OPACITY, lw=0, rasterized=dense
    )
    axes.plot(t, value, ":", color=colour, linewidth=1.2, rasterized=dense)
    heard = np.where(active == 1, value, np.nan)
    axes.plot(
        t, heard, marker="." * (len(t) == 1), color=colour, lw=1.8, gid=f"track-{track_id}", rasterized=dense
    )
