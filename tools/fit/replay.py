"""Recorded sightings, played to the tracker alone: a hundred times quicker than the audio that made them.

`Clip.tally` is a compiled form of the scorers' rules. It matches nearest first, and so may differ by a hit.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numba
import numpy as np

from streamdoa import Localizer
from streamdoa.arrays.region import angles, clamp
from streamdoa.planning.plan import Plan
from streamdoa.tracking.candidates import CANDIDATE
from streamdoa.tracking.lifecycle import step
from streamdoa.tracking.tracker import SPARE_CANDIDATES, choose_rules
from tools.scenes import scoring
from tools.scenes.angles import SHAPES, unit_vectors

ABSENT, OPTIONAL, PRESENT = 0, 1, 2
COUNTS = (
    "hits",
    "reported",
    "present",
    "looks",
    "error",
    "switches",
    "ids",
    "talkers",
    "crossings",
    "swaps",
    "thefts",
    "mixed",
)
"""A theft is a hit by a track whose last hit was on another talker. `mixed` is the share of a
crossing's later hits that have the other talker's id."""
TOLERANCE = math.radians(scoring.TOLERANCE_DEG)


@dataclass(frozen=True)
class Truth:
    """`directions` has shape (times, talkers, 2), and `states` (times, talkers). A line lies along `axis`."""

    times: np.ndarray
    directions: np.ndarray
    states: np.ndarray
    rank: int
    axis: tuple[float, float, float] = (1.0, 0.0, 0.0)
    meeting: float | None = None
    ids_from: float = 0.0
    ids_until: float = math.inf


def scene_truth(scene, step_s=scoring.INSTANT_STEP_S):
    times = np.arange(scoring.FIRST_INSTANT_S, scene.plan.seconds + 1e-9, step_s)
    states = [
        PRESENT * present + optional for present, optional in (scoring.presence(scene, t) for t in times)
    ]
    directions, rank = np.array([scene.directions(t) for t in times]), 1 + SHAPES.index(scene.plan.shape)
    return Truth(times, directions, np.array(states), rank, meeting=scoring.meeting_time(scene))


@dataclass(frozen=True)
class Clip:
    """Step n has the sightings from `starts[n]` to `starts[n + 1]`. `looks` are the steps that are scored."""

    plan: Plan
    sightings: np.ndarray
    starts: np.ndarray
    looks: np.ndarray
    vectors: np.ndarray
    truth: Truth

    def __len__(self):
        return len(self.starts) - 1

    def tracks(self, steps):
        """Id, azimuth and elevation of each candidate after each of `steps`, and the time of each birth."""
        motion, rules = choose_rules(self.plan)
        candidates = np.zeros(rules.most + SPARE_CANDIDATES, CANDIDATE)
        return _play(candidates, self.sightings, self.starts, self.plan.region, motion, rules, steps)

    def tally(self):
        """The `COUNTS`."""
        truth, (found, births) = self.truth, self.tracks(self.looks)
        meeting = -1 if truth.meeting is None else int(np.searchsorted(truth.times, truth.meeting))
        counts = _count(found, self.vectors, truth.states, truth.rank, truth.axis, meeting)
        counts[COUNTS.index("ids")] = sum(truth.ids_from <= t <= truth.ids_until for t in births)
        return counts


@dataclass(frozen=True)
class Sound:
    """A clip whose audio is run again for each tally, for constants that act before the ballots."""

    clip: Callable[[], Clip]
    steps: int

    def __len__(self):
        return self.steps

    def tally(self):
        return self.clip().tally()


def keep_sound(array, rate, samples, truth, **settings):
    clip = partial(record, array, rate, samples, truth, **settings)
    return Sound(clip, len(clip()))


def record(array, rate, samples, truth, **settings):
    localizer, steps = Localizer(array, rate, **settings), []
    plan, sightings = localizer._stages.plan, localizer._stages.tracker.sightings
    for start in range(0, len(samples) - plan.step + 1, plan.step):
        localizer.process(samples[start : start + plan.step])
        steps.append(sightings[sightings["votes"] > 0])
    rows = np.frombuffer(b"".join(part.tobytes() for part in steps), sightings.dtype).copy()
    looks = np.minimum((truth.times / plan.step_s + 1e-6).astype(int), len(steps)) - 1
    return Clip(plan, rows, np.cumsum([0, *map(len, steps)]), looks, unit_vectors(truth.directions), truth)


@numba.njit
def _play(candidates, sightings, starts, region, motion, rules, looks):
    found, births = np.zeros((len(looks), len(candidates), 3)), [0.0][:0]
    last_id, look = np.zeros(1, np.int64), 0
    for n in range(len(starts) - 1):
        step(candidates, sightings[starts[n] : starts[n + 1]], region, motion, rules, last_id)
        while len(births) < last_id[0]:
            births.append((n + 1) * rules.dt)
        while look < len(looks) and looks[look] <= n:
            for own, row in zip(candidates, found[look]):  # noqa: B905
                if own.used and own.id:
                    azimuth, elevation = angles(region, own.cosines[0], own.cosines[1], own.cosines[2])
                    row[0], (row[1], row[2]) = own.id, clamp(region, azimuth, elevation)
            look += 1
    return found, births


@numba.njit(cache=True)
def _between(u, v):
    return math.acos(min(max(u[0] * v[0] + u[1] * v[1] + u[2] * v[2], -1), 1))


@numba.njit(cache=True)
def _apart(u, v, rank, axis):
    if rank == 1:
        return abs(_between(u, axis) - _between(v, axis))
    if rank == 2:
        return abs(math.atan2(u[0] * v[1] - u[1] * v[0], u[0] * v[0] + u[1] * v[1]))
    return _between(u, v)


@numba.njit(cache=True)
def _count(found, vectors, states, rank, axis, meeting):
    talkers, u = vectors.shape[1], np.zeros(3)
    hits = reported = present = error = switches = thefts = 0.0
    last, held = np.zeros(talkers, np.int64), np.zeros((2, talkers, int(found[:, :, 0].max()) + 1))
    errors, owners = np.empty((found.shape[1], talkers)), np.full(held.shape[2], -1)
    for look in range(len(found)):
        errors[:] = math.inf
        present += (states[look] == PRESENT).sum()
        for slot in range(found.shape[1]):
            if found[look, slot, 0]:
                reported += 1
                a, e = math.radians(found[look, slot, 1]), math.radians(found[look, slot, 2])
                u[0], u[1], u[2] = math.cos(a) * math.cos(e), math.sin(a) * math.cos(e), math.sin(e)
                for who in range(talkers):
                    apart = _apart(u, vectors[look, who], rank, axis)
                    if apart <= TOLERANCE and states[look, who] != ABSENT:
                        errors[slot, who] = apart + (states[look, who] == OPTIONAL)
        while talkers and errors.min() < math.inf:
            slot, who = divmod(errors.argmin(), talkers)
            if states[look, who] == OPTIONAL:
                reported -= 1
            else:
                hits, error, near = hits + 1, error + math.degrees(errors[slot, who]), 0
                for other in vectors[look]:
                    near += _apart(other, vectors[look, who], rank, axis) < 2 * TOLERANCE
                number = int(found[look, slot, 0])
                thefts += -1 != owners[number] != who
                owners[number] = who
                if near == 1:
                    switches += 0 != last[who] != number
                    last[who] = number
                    held[int(look >= meeting), who, number] += 1
            errors[slot], errors[:, who] = math.inf, math.inf
    swapped, mixed = False, 0.0
    for who in range(2 * (meeting >= 0)):
        swapped |= 0 != held[1, who].argmax() == held[0, 1 - who].argmax()
        mixed += held[1, who, held[0, 1 - who].argmax()] / max(held[1].sum(), 1)
    return np.array(
        [
            hits,
            reported,
            present,
            len(found),
            error,
            switches,
            0,
            talkers,
            meeting >= 0,
            swapped,
            thefts,
            mixed,
        ]
    )
