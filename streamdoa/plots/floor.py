"""A floor plan of a log of positions."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Ellipse, Patch

from streamdoa.plots.figures import INK, MUTED, TRACK_COLOURS, Picture, styled
from streamdoa.positions.results import PlacedArray, Position, Positions

SIZE_IN = (8.0, 7.0)
ELLIPSE_DEVIATIONS = 2
ELLIPSE_OPACITY = 0.25
BREAK_S = 1.0
"""A source that was gone for longer gets a hole in its path."""
MAX_LABELLED_SOURCES = 60
MAX_VECTOR_POINTS = 20_000


def plot_floor(instants: Iterable[Positions]) -> Figure:
    """Every source's path, and the bearings and ellipses of the last instant that has the most sources."""
    paths: dict[int, list[tuple[float, float, float]]] = defaultdict(list)
    last: dict[int, Position] = {}
    shown = Positions("", 0, 0.0, None, ())
    for instant in instants:
        for source in instant.sources:
            paths[source.id].append((instant.t, source.x, source.y))
            last[source.id] = source
        if _fullness(instant) >= _fullness(shown):
            shown = instant
    with styled():
        figure = Picture(figsize=SIZE_IN)
        axes = figure.subplots()
        dense = sum(map(len, paths.values())) > MAX_VECTOR_POINTS
        for number, path in paths.items():
            rows = np.array(path)
            rows = np.insert(rows, np.flatnonzero(np.abs(np.diff(rows[:, 0])) > BREAK_S) + 1, np.nan, axis=0)
            axes.plot(
                *rows.T[1:], color=_colour(number), lw=1.4, alpha=0.5, rasterized=dense, gid=f"path-{number}"
            )
        present = {source.id: source for source in shown.sources}
        for source in ((last if len(last) <= MAX_LABELLED_SOURCES else {}) | present).values():
            _draw_source(axes, source, source.id in present)
        for array in shown.arrays:
            _draw_array(axes, array)
        axes.margins(0.12)
        axes.set_aspect("equal", adjustable="datalim")
        for array in shown.arrays:
            _draw_bearings(axes, array, shown.sources)
        axes.set(xlabel="x (m)", ylabel="y (m)")
        count = f"{len(paths) or 'no'} source{'s' * (len(paths) != 1)}"
        axes.set_title(f"{shown.name}: {count}; bearings and ellipses at {shown.t:.1f} s", loc="left")
        figure.legend(handles=_key(), loc="outside lower center", ncols=5, fontsize="small")
    return figure


def _fullness(instant: Positions) -> tuple[int, int]:
    return len(instant.sources), sum(len(source.tracks) for source in instant.sources if source.active)


def _key() -> list[Line2D | Patch]:
    return [
        Line2D([], [], color=INK, marker="o", linestyle="", label="array, with its +x"),
        Line2D([], [], color=INK, linewidth=0.8, linestyle="--", label="bearing"),
        Line2D([], [], color=MUTED, linewidth=0.8, linestyle=":", label="meets no other"),
        Line2D([], [], color=INK, alpha=0.5, label="source's path"),
        Patch(
            color=INK, alpha=ELLIPSE_OPACITY, linewidth=0, label=f"±{ELLIPSE_DEVIATIONS} standard deviations"
        ),
    ]


def _colour(number: int) -> str:
    return TRACK_COLOURS[(number - 1) % len(TRACK_COLOURS)]


def _draw_source(axes: Axes, source: Position, present: bool) -> None:
    place, colour = (source.x, source.y), _colour(source.id)
    axes.annotate(str(source.id), place, (8, 8), textcoords="offset points", color=colour, weight="bold")
    axes.plot(*place, "o", color=colour, markersize=4, markerfacecolor=colour if present else "white")
    if present:
        wide, narrow, tilt = source.ellipse()
        size = 2 * ELLIPSE_DEVIATIONS * wide, 2 * ELLIPSE_DEVIATIONS * narrow
        style: dict[str, Any] = {"color": colour, "alpha": ELLIPSE_OPACITY, "linewidth": 0}
        axes.add_artist(Ellipse(place, *size, angle=tilt, gid=f"ellipse-{source.id}", **style))


def _draw_array(axes: Axes, array: PlacedArray) -> None:
    place, turn = (array.x, array.y), math.radians(array.rotation_deg)
    axes.plot(*place, "o", color=INK, markersize=9, zorder=3, gid=f"array-{array.stream}")
    tip = 14 * math.cos(turn), 14 * math.sin(turn)
    line = {"arrowstyle": "-", "color": INK, "lw": 2, "shrinkA": 0, "shrinkB": 0}
    axes.annotate("", place, tip, textcoords="offset points", arrowprops=line)
    axes.annotate(
        array.stream,
        place,
        (0, 13 if tip[1] < 0 else -14),
        textcoords="offset points",
        ha="center",
        va="center",
    )


def _draw_bearings(axes: Axes, array: PlacedArray, sources: tuple[Position, ...]) -> None:
    """Added as artists, so that a bearing which leaves the room does not widen the picture."""
    for bearing in array.bearings:
        source = next((s for s in sources if s.tracks.get(array.stream) == bearing.track_id), None)
        far = 10 * (axes.dataLim.width + axes.dataLim.height)
        reach = 1.1 * math.hypot(source.x - array.x, source.y - array.y) if source else far
        angle = math.radians(bearing.azimuth_deg)
        xs, ys = [array.x, array.x + reach * math.cos(angle)], [array.y, array.y + reach * math.sin(angle)]
        colour = _colour(source.id) if source else MUTED
        axes.add_artist(Line2D(xs, ys, color=colour, linestyle="--" if source else ":", linewidth=0.8))
