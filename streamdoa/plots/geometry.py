"""An array's numbered sensors, its axes and its usable band."""

import math
from collections import defaultdict
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from numpy.typing import NDArray

from streamdoa.arrays import SensorArray
from streamdoa.arrays.bodies.base import Body
from streamdoa.arrays.bodies.sphere import Sphere
from streamdoa.arrays.summary import Band, headline, hertz
from streamdoa.plots.figures import ACCENT, INK, MUTED, TRACK_COLOURS, styled

PANEL_IN = 6.0
BAND_IN = 0.55
MARGIN = 1.45
"""The panel's half-width over the farthest sensor's distance: room for the axes' names."""
SAME_SPOT = 0.02
LOWEST_HZ = 50.0
_AXIS_NAMES = ("+x, azimuth 0°", "+y, azimuth 90°", "+z, elevation 90°")


def plot_array(array: SensorArray, band: Band | None) -> Figure:
    """Seen from +z, and also from the side if the sensors differ in height. Each shows its input channel.

    Ambisonic channels are drawn as their patterns. Beside measured sensors stand the measured directions.
    """
    x_spread, y_spread, z_spread = np.ptp(array.positions, axis=0)
    views = [(0, 1)] + [(int(y_spread > x_spread), 2)] * bool(z_spread > 0.01 * array.distances.max())
    panels = [partial(_draw_sensors, array=array, across=across, up=up) for across, up in views]
    if array.body and array.body.mesh:
        panels = [
            *panels[: not array.coincident],
            partial(_draw_directions, directions=array.body.mesh.points @ array.turn.T),
        ]
    elif array.body and array.body.labels:
        panels = [partial(_draw_patterns, array=array, body=array.body, up=up) for up in (1, 2)]
    with styled():
        figure = Figure(figsize=(PANEL_IN * len(panels) + 0.4, PANEL_IN + 0.4 + (0.9 if band else 0)))
        grid = figure.add_gridspec(
            1 + bool(band), len(panels), height_ratios=[PANEL_IN, BAND_IN][: 1 + bool(band)]
        )
        for column, draw in enumerate(panels):
            draw(figure.add_subplot(grid[0, column]))
        if band:
            _draw_band(figure.add_subplot(grid[1, :]), band)
        figure.suptitle(headline(array), weight="bold", wrap=True)
    return figure


def _draw_directions(axes: Axes, directions: NDArray[np.float64]) -> None:
    x, y, z = directions.T
    axes.scatter(
        np.degrees(np.arctan2(y, x)), np.degrees(np.arcsin(np.clip(z, -1, 1))), 9, ACCENT, clip_on=False
    )
    axes.set(xlim=(180, -180), ylim=(-90, 90), xticks=range(-180, 181, 90), yticks=range(-90, 91, 30))
    axes.set(xlabel="Azimuth (°)", ylabel="Elevation (°)")
    axes.set_title("The measured directions", color=MUTED, size="medium")


def _draw_patterns(axes: Axes, array: SensorArray, body: Body, up: int) -> None:
    """Each channel's gain round a plane through +x, in a cell of its own."""
    circle = np.exp(2j * np.pi * np.linspace(0, 1, 361))
    directions = np.outer(circle.real, (1, 0, 0)) + np.outer(circle.imag, np.eye(3)[up])
    patterns = body.respond(directions @ array.turn, np.ones(1), 1.0)[0].real
    side = math.isqrt(len(patterns))
    for index, (channel, label, gains) in enumerate(zip(array.channels, body.labels, patterns, strict=True)):
        centre = complex(index % side, -(index // side))
        for sign, colour in ((1, ACCENT), (-1, TRACK_COLOURS[1])):
            lobes = centre + 0.38 * circle * np.maximum(sign * gains, 0)
            axes.fill(lobes.real, lobes.imag, color=colour, alpha=0.7, linewidth=0)
        axes.text(
            centre.real - 0.46, centre.imag + 0.46, f"{channel} {label}", color=INK, va="top", weight="bold"
        )
    axes.set(xlim=(-0.5, side - 0.5), ylim=(0.5 - side, 0.5), aspect="equal", xticks=[], yticks=[])
    axes.set(xlabel=f"{_AXIS_NAMES[0]} →", ylabel=f"{_AXIS_NAMES[up]} →")
    axes.set_title(
        f"Each input channel's pattern in the x-{'xyz'[up]} plane; orange is negative",
        color=MUTED,
        size="medium",
    )


def _draw_sensors(axes: Axes, array: SensorArray, across: int, up: int) -> None:
    unit, scale = ("mm", 1000) if array.distances.max() < 2 else ("m", 1)
    reach = MARGIN * scale * np.abs(array.positions).max()
    if isinstance(array.body, Sphere):
        centre, radius = scale * (array.turn @ array.body.centre)[[across, up]], scale * array.body.radius
        reach = MARGIN * (abs(centre).max() + radius)
        axes.add_patch(Circle(tuple(centre), radius, color=MUTED, alpha=0.2, linewidth=0))
    spots: dict[tuple[float, ...], list[int]] = defaultdict(list)  # those behind one another share one
    for channel, position in zip(array.channels, scale * array.positions[:, [across, up]], strict=True):
        near = (spot for spot in spots if math.dist(spot, position) < SAME_SPOT * reach)
        spots[next(near, tuple(position))].append(channel)
    points = np.array(list(spots))
    gaps = np.linalg.norm(points[:, None] - points, axis=-1)
    nearest = np.min(gaps[gaps > 0], initial=reach) / reach
    font_size = float(np.clip(80 * nearest, 5, 11))
    for (x, y), channels in spots.items():
        disc = {"boxstyle": "circle,pad=0.35" if len(channels) == 1 else "round,pad=0.35", "color": INK}
        label = ",".join(map(str, channels))
        axes.text(
            x, y, label, ha="center", va="center", color="white", size=font_size, weight="bold", bbox=disc
        )

    arrow = {"arrowstyle": "-|>", "color": ACCENT, "shrinkA": 0}
    for tip in ((reach, 0), (0, reach)):
        axes.annotate("", tip, (0, 0), arrowprops=arrow, zorder=2)
    axes.text(0.97 * reach, 0.05 * reach, _AXIS_NAMES[across], color=ACCENT, ha="right", rotation=90)
    axes.text(0.04 * reach, 0.97 * reach, _AXIS_NAMES[up], color=ACCENT, va="top")
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.set(xlabel=f"{'xyz'[across]} ({unit})", ylabel=f"{'xyz'[up]} ({unit})")
    side = {(0, 1): "+z", (0, 2): "-y", (1, 2): "+x"}[across, up]
    axes.set_title(f"Seen from {side}; the numbers are input channels", color=MUTED, size="medium")


def _draw_band(axes: Axes, band: Band) -> None:
    nyquist = band.sample_rate / 2
    axes.axvspan(band.low, band.high, color=ACCENT, alpha=0.35, linewidth=0)
    if band.aliasing < nyquist:
        axes.axvline(band.aliasing, color=TRACK_COLOURS[1], linestyle="--")
        note = f"aliasing from {hertz(band.aliasing)} "
        axes.text(band.aliasing, 0.5, note, color=INK, size="small", ha="right", va="center")
    axes.set(
        xscale="log",
        xlim=(min(LOWEST_HZ, (band.low or band.high / 100) / 2, band.aliasing / 4), nyquist),
        ylim=(0, 1),
        yticks=[],
    )
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda frequency, _: hertz(frequency)))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.spines["left"].set_visible(False)
    title = f"Usable band, sampled at {hertz(band.sample_rate)}: {hertz(band.low)} to {hertz(band.high)}"
    axes.set_title(title, color=MUTED, size="medium")
