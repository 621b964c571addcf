"""Positions for a person to read: a line a second."""

import math
from collections.abc import Callable, Mapping

from streamdoa.positions.results import Position, Positions
from streamdoa.service.display.plain import write_line

PlacesAt = Callable[[float], Mapping[str, tuple[float, float]]]
"""The true x and y of each talker, by name, at a time."""


class PositionLines:
    def __init__(self, truth_at: PlacesAt | None = None) -> None:
        self._truth_at = truth_at
        self._second = 0

    def __call__(self, positions: Positions) -> None:
        if int(positions.t) != self._second:
            self._second = int(positions.t)
            truth = self._truth_at(positions.t) if self._truth_at else {}
            text = "; ".join(_describe(source, truth) for source in positions.sources) or "no sources"
            write_line(f"{positions.name} {positions.t:.1f} s: {text}")


def _describe(source: Position, truth: Mapping[str, tuple[float, float]]) -> str:
    text = f"source {source.id} at {source.x:.2f}, {source.y:.2f}"
    if truth:
        name, (x, y) = min(truth.items(), key=lambda entry: math.dist(entry[1], (source.x, source.y)))
        return f"{text} ({name} is at {x:.2f}, {y:.2f})"
    height = "" if source.z is None else f", {source.z:.1f}"
    return f"{text}{height} +/-{max(source.x_std, source.y_std):.2f} m{'' if source.active else ' (paused)'}"
