"""Tracks as text, and beside the truth where that is known."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

from streamdoa.results import Track

NEAR_DEG = 20.0
"""A track farther than this from every talker is shown on a row of its own."""
SILENT_DB = -119.0
BAR_CELLS, BAR_DB = 8, 72.0
"""The level bar's length, and how far below full scale it starts."""


class Truth(NamedTuple):
    name: str
    azimuth_deg: float
    elevation_deg: float


TruthAt = Callable[[float], Sequence[Truth]]


def turn(to: float, start: float) -> float:
    """The short way from one azimuth to another, in degrees."""
    return (to - start + 180) % 360 - 180


def angle_text(degrees: float | None, deviation: float | None = None) -> str:
    if degrees is None:
        return "-"
    return f"{degrees:z.1f}" if deviation is None else f"{degrees:z6.1f} +-{deviation:4.1f}"


def marks_of(track: Track) -> str:
    return " ".join(["steady"] * track.steady + ["paused"] * (not track.active))


def level_bar(level_db: float) -> str:
    """As in `[#####   ] -30 dB`."""
    cells = round(BAR_CELLS * min(max(1 + level_db / BAR_DB, 0), 1))
    return f"[{'#' * cells:{BAR_CELLS}}] " + (f"{level_db:z.0f} dB" if level_db > SILENT_DB else "silent")


def beside_truth(tracks: Sequence[Track], truths: Sequence[Truth]) -> list[tuple[Track | None, Truth | None]]:
    """Each talker with its track, nearest pairs first, then the tracks that are left over."""

    def apart(pair: tuple[Track, Truth]) -> float:
        return abs(turn(pair[0].azimuth_deg, pair[1].azimuth_deg))

    matches: dict[Truth, Track] = {}
    for track, truth in sorted(product(tracks, truths), key=apart):
        if apart((track, truth)) <= NEAR_DEG and truth not in matches and track not in matches.values():
            matches[truth] = track
    left_over = [(track, None) for track in tracks if track not in matches.values()]
    return [*((matches.get(truth), truth) for truth in truths), *left_over]
