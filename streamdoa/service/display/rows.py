"""Tracks as text, and beside the truth where that is known."""

from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

from streamdoa.results import Track

NEAR_DEG = 20.0
"""A track farther than this from every talker is shown on a row of its own."""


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
