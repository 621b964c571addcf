"""Names an array whose bearings keep missing the others', and the turn that would make them meet.

An array is compared with the places that the others agree on without it. Each place counts once, however
long a talker stays there, because with one place and three arrays any of the three could be the wrong one.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from streamdoa.positions.bearings import TAIL, Floats, Indices, misfit
from streamdoa.positions.crossings import BAR, best_set, find_groups, weigh
from streamdoa.positions.fitting import Site
from streamdoa.positions.hearing import Heard
from streamdoa.positions.poses import Pose
from streamdoa.positions.sources import SAFE_ARRAYS, Source

TURNS_DEG = np.arange(-179.0, 181.0)
_UNTURNED = 179
PERIOD_S = 0.15
"""One array is looked at this often."""
MEMORY = 60
"""Looks, for each place."""
SAME_PLACE_M, MAX_PLACES = 0.7, 32
VAGUEST_RAD = np.radians(8.0)
"""A place whose direction from the array is less certain than this cannot show that it misses."""
LEAST_LOOKS = 5
MET_SHARE = 0.3
"""An array that meets the others less often than this, while they agree, keeps missing."""
FIXED_SHARE = 0.6
"""A turn is offered if the array would then meet them this often."""
MEETS = 2.5
"""A bearing meets a place if it misses by fewer deviations than this."""
CLEARLY = 0.7
"""A suspect is cleared if its best turn explains less than this share of what another's does."""


@dataclass(eq=False)
class _Place:
    """For each turn, the share of `looks` at which the array would have met the place, and how closely."""

    place: Floats
    looks: int = 0
    fits: Floats = field(default_factory=lambda: np.zeros((2, len(TURNS_DEG))))


class Turns:
    def __init__(self, site: Site, poses: tuple[Pose, ...]) -> None:
        self._site, self._poses = site, poses
        self._places: list[list[_Place]] = [[] for _ in poses]
        self._verdicts: dict[int, tuple[float, float | None]] = {}
        self._due, self._count = 0.0, 0

    def watch(self, heard: Heard, sources: list[Source], seconds: float) -> None:
        self._due -= seconds
        bearings = heard.bearings
        sounding = np.unique(bearings.array[bearings.active])
        if self._due > 0 or len(sounding) < 3:
            return
        self._due, self._count = PERIOD_S, self._count + 1
        array = int(sounding[self._count % len(sounding)])
        own = np.flatnonzero(bearings.active & (bearings.array == array))
        for group, place, covariance in self._agreed(heard, sources, array):
            # Only a track that sounds with the others' can be expected to meet them.
            alike = heard.affinities[own][:, group].mean(axis=1) > -BAR / 2
            if alike.any() and _vagueness(place - self._site.arrays[array], covariance) < VAGUEST_RAD:
                self._note(array, place, self._meetings(heard, own[alike], place, covariance))
        self._judge(array)

    def _agreed(
        self, heard: Heard, sources: list[Source], array: int
    ) -> list[tuple[list[int], Floats, Floats]]:
        """The active sources that the other arrays find."""
        bearings = heard.bearings
        usable = bearings.active & (bearings.array != array)
        found = [([m for m in s.group if usable[m]], s.place, s.covariance) for s in sources]
        if safe := [entry for entry in found if len(entry[0]) >= SAFE_ARRAYS - 1]:
            return safe
        others = heard._replace(running=heard.running & (np.arange(len(heard.running)) != array))
        crossings = weigh(
            self._site, others, find_groups(self._site, others, np.flatnonzero(usable), self._count)
        )
        chosen = best_set([c.group for c in crossings], [c.score - BAR for c in crossings])
        return [(list(crossings[i].group), crossings[i].place, crossings[i].covariance) for i in chosen]

    def _meetings(self, heard: Heard, tracks: Indices, place: Floats, covariance: Floats) -> Floats:
        """For each turn, by how many deviations the best track would then miss `place`."""
        turned = heard.bearings.take(np.repeat(tracks, len(TURNS_DEG)))
        angles = np.tile(np.radians(TURNS_DEG), len(tracks))
        turned = turned._replace(azimuth=turned.azimuth + angles, axis=turned.axis + angles)
        found = misfit(turned, place[None], covariance[None, 2, 2])
        misses = np.abs(found.errors / np.sqrt(found.widened(covariance[None])))[0, :, 0]
        # A line's cone also meets the place with its back, and that turn is the less likely.
        misses += turned.line & (found.offsets[0] < found.offsets.max())
        return np.asarray(misses.reshape(len(tracks), -1).min(axis=0))

    def _note(self, array: int, place: Floats, misses: Floats) -> None:
        places, reach = self._places[array], SAME_PLACE_M * self._site.scale
        known = next((old for old in places if math.dist(old.place[:2], place[:2]) < reach), _Place(place))
        known.looks = min(known.looks + 1, MEMORY)
        known.fits += (np.array([misses < MEETS, 1 / (1 + misses**2 / TAIL)]) - known.fits) / known.looks
        places[:] = [known, *(old for old in places if old is not known)][:MAX_PLACES]

    def _judge(self, array: int) -> None:
        """A verdict is how many places the best turn explains, and that turn if it explains most of them."""
        self._verdicts.pop(array, None)
        weights = self._weights(array)
        if (total := sum(weights)) < 1:
            return
        shares, closeness = np.average([known.fits for known in self._places[array]], axis=0, weights=weights)
        if shares[_UNTURNED] < MET_SHARE:
            best = int(closeness.argmax())
            turn = TURNS_DEG[best] if shares[best] >= FIXED_SHARE else None
            self._verdicts[array] = total * closeness[best] ** 2, turn

    def _weights(self, array: int) -> list[float]:
        return [min(known.looks / LEAST_LOOKS, 1) for known in self._places[array]]

    def warnings(self) -> list[str]:
        ranked = sorted(self._verdicts.items(), key=lambda entry: -entry[1][0])
        fixes = [(self._poses[array], gain, turn) for array, (gain, turn) in ranked if turn is not None]
        # One place can always be explained by some turn, so missing at more places outweighs it.
        missed = {array: sum(self._weights(array)) for array in self._verdicts}
        best_fixed = max((missed[array] for array, (_, turn) in ranked if turn is not None), default=0.0)
        if not fixes or (best_fixed < 1.5 and max(missed.values()) >= best_fixed + 1):
            return [
                f"The bearings of {self._poses[array].stream!r} keep missing the others', and no turn would "
                "fix that. Check its place, and whether its channels are in mirrored order."
                for array, (_, turn) in ranked
                if turn is None
            ]
        advice = [
            (pose.stream, _advice(pose, turn)) for pose, gain, turn in fixes if gain >= CLEARLY * fixes[0][1]
        ]
        if len(advice) == 1 or len(self._poses) > 3:
            return [
                f"The bearings of {name!r} keep missing the others'. They would meet {how}."
                for name, how in advice
            ]
        options = ", or ".join(f"{name!r} {how}" for name, how in advice)
        return [
            f"The bearings keep missing each other. They would meet with {options}. "
            "Sound from more places will tell which."
        ]


def _vagueness(offset: Floats, covariance: Floats) -> float:
    """The deviation in azimuth of a place at `offset` from the array."""
    across = np.array([-offset[1], offset[0], 0.0]) / (offset[0] ** 2 + offset[1] ** 2 + 1e-9)
    return math.sqrt(across @ covariance @ across)


def _advice(pose: Pose, turn: float) -> str:
    fixed = 180 - (180 - pose.rotation_deg - turn) % 360
    return f"turned by {turn:+.0f} degrees (rotation_deg {fixed:.0f})"
