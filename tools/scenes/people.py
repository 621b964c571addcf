"""Scenes of people who move as people do, round a ring that lies on a table.

They lean, walk, stop and turn back, each move easing in and out, and they look about as they talk. The
ring's size, the kind and the number of talkers cycle with the seed, so any 12 seeds in a row hold them all.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import PchipInterpolator

from tools.scenes.angles import separation, unit_vectors
from tools.scenes.plan import LEVEL_DB, Plan, Room, Swing, Talker, Turns, ring

RINGS = {4: (0.032, 0.05), 6: (0.04, 0.07), 8: (0.05, 0.1)}
"""The range of the radius, for each count of microphones."""
ROOM_M = ((5.5, 5.0, 2.5), (8.0, 7.0, 3.2))
RT60_S = (0.25, 0.6)
SNR_DB = (12.0, 30.0)
TABLE_HEIGHT_M, ABOVE_TABLE_M = 0.75, (0.02, 0.12)
THINGS, THING_M, THING_DEG = 6, (0.2, 0.7), (0, 70)
"""Cups, screens and people near the array: how many, how far away, and at what elevation."""
SEATED_M, STANDING_M = ((0.5, 0.9), (0.2, 0.45)), ((0.6, 1.4), (0.4, 0.85))
"""The ranges of a mouth's distance from the array over the floor, and of its height above the array."""
LEAN_M = (0.4, 0.2, 0.1)
"""The most that a seated talker leans: sideways, forwards and up."""
LEAN_S, WALK_S, REST_S, GLANCE_S = (0.6, 1.4), (0.8, 2.2), (0.2, 1.0), (0.5, 2.0)
REST_CHANCE = 0.3
WALK_M_S = (0.3, 0.9)
GLANCE_DEG = 100.0
LEAST_SEPARATION_DEG = 25.0
SECONDS, PASSING_SECONDS = 12.0, 9.0


@dataclass(frozen=True)
class Person:
    """`place` maps time to azimuth, distance over the floor and height. `glance` maps it to how far, in
    degrees, the face is turned from the array."""

    place: PchipInterpolator
    glance: PchipInterpolator
    level_db: float
    moves = True

    def directions(self, times):
        azimuth, across, height = np.moveaxis(self.place(times), -1, 0)
        return np.stack([azimuth, np.degrees(np.arctan2(height, across))], axis=-1)

    def distances(self, times):
        return np.linalg.norm(self.place(times)[..., 1:], axis=-1)

    def facing(self, times):
        return self.place(times)[..., 0] + 180 + self.glance(times)


def _eased(rng, start, move, seconds, rest_chance=REST_CHANCE):
    """A smooth path from `start`. `move` maps a place to the time that the next takes, and that place."""
    times, places = [-rng.uniform(0, 0.5)], [np.asarray(start, float)]
    while times[-1] < seconds + 1:
        span, place = move(places[-1])
        times.append(times[-1] + span)
        places.append(place)
        if rng.random() < rest_chance:
            times.append(times[-1] + rng.uniform(*REST_S))
            places.append(place)
    return PchipInterpolator(times, places)


def _person(rng, place, seconds):
    glance = _eased(rng, 0.0, lambda _: (rng.uniform(*GLANCE_S), rng.uniform(-1, 1) * GLANCE_DEG), seconds)
    return Person(place, glance, rng.uniform(*LEVEL_DB))


def _swayer(rng, azimuth, seconds):
    across, height = (rng.uniform(*span) for span in SEATED_M)

    def lean(place):
        side, ahead, up = rng.uniform(-1, 1, 3) * LEAN_M
        side = np.copysign(side, azimuth - place[0])
        turn = np.degrees(np.arctan2(side, across + ahead))
        return rng.uniform(*LEAN_S), (azimuth + turn, np.hypot(side, across + ahead), height + up)

    return _person(rng, _eased(rng, (azimuth, across, height), lean, seconds), seconds)


def _walker(rng, azimuth, seconds, way=None):
    """Round the table: either way by turns, or else always `way` (1 or -1) and without a rest."""
    across, height = (rng.uniform(*span) for span in STANDING_M)

    def walk(place):
        span = rng.uniform(*WALK_S)
        turn = np.degrees(span * rng.uniform(*WALK_M_S) / place[1]) * (way or rng.choice([-1, 1]))
        return span, (place[0] + turn, across + rng.uniform(-0.15, 0.15), height + rng.uniform(-0.03, 0.03))

    place = _eased(rng, (azimuth, across, height), walk, seconds, 0 if way else REST_CHANCE)
    return _person(rng, place, seconds)


def _at_table(rng, seed, motion, talkers, seconds):
    count = list(RINGS)[seed % len(RINGS)]
    size, above = rng.uniform(*ROOM_M), rng.uniform(*ABOVE_TABLE_M)
    centre = (*(size[:2] / 2 + rng.uniform(-0.4, 0.4, 2)), TABLE_HEIGHT_M + above)
    around = unit_vectors(np.c_[rng.uniform(-180, 180, THINGS), rng.uniform(*THING_DEG, THINGS)])
    things = tuple(map(tuple, around * rng.uniform(*THING_M, (THINGS, 1))))
    return Plan(
        seed=seed,
        shape="flat",
        motion=motion,
        positions=ring(count, rng.uniform(*RINGS[count])),
        room=Room(tuple(size), rng.uniform(*RT60_S), centre, rng.uniform(0, 360), above, things),
        talkers=tuple(talkers),
        snr_db=rng.uniform(*SNR_DB),
        diffuse_share=rng.uniform(0, 1),
        gain_error_db=rng.uniform(0, 2),
        position_error_m=rng.uniform(0, 0.001),
        seconds=seconds,
    )


def people_plan(seed):
    """One or two who sway in their seats or walk about, and never meet."""
    rng, times = np.random.default_rng([seed, 3]), np.arange(0, SECONDS, 0.1)
    motion, draw = (("swaying", _swayer), ("walking", _walker))[seed // 3 % 2]
    while True:
        talkers = [draw(rng, rng.uniform(-180, 180), SECONDS) for _ in range(1 + seed // 6 % 2)]
        paths = [talker.directions(times) for talker in talkers]
        if len(paths) == 1 or separation("flat", *paths).min() > LEAST_SEPARATION_DEG:
            return _at_table(rng, seed, motion, talkers, SECONDS)


def passing_plan(seed):
    """One walks past another, once, 4 to 6 s in. The other sways in a seat, or comes the other way."""
    rng, times = np.random.default_rng([seed, 4]), np.arange(0, PASSING_SECONDS + 0.05, 0.1)
    motion = ("past a seat", "head on")[seed // 3 % 2]
    while True:
        way, azimuths = rng.choice([-1, 1]), rng.uniform(-180, 180, 2)
        walker = _walker(rng, azimuths[0], PASSING_SECONDS, way)
        if motion == "head on":
            other = _walker(rng, azimuths[1], PASSING_SECONDS, -way)
        else:
            other = _swayer(rng, azimuths[1], PASSING_SECONDS)
        apart = separation("flat", walker.directions(times), other.directions(times))
        close = times[apart < LEAST_SEPARATION_DEG]
        if len(close) and close[0] > 3 and close[-1] < 7 and 4 < times[apart.argmin()] < 6:
            return _at_table(rng, seed, motion, (walker, other), PASSING_SECONDS)


def swinging_plan(seed):
    """A still talker, while the ring swings 45 to 135 degrees each way, at up to 180 degrees a second."""
    rng = np.random.default_rng([seed, 5])
    talker = Talker(rng.uniform(-180, 180), rng.uniform(5, 30), rng.uniform(1, 2))
    plan = _at_table(rng, seed, "swinging", [talker], SECONDS)
    return replace(
        plan, room=replace(plan.room, table_m=None, things=()), swing=Swing(rng.uniform(45, 135), 180.0)
    )


def close_plan(seed):
    """Two who keep still, 12 to 20 degrees apart. They talk at once, or by short turns."""
    rng = np.random.default_rng([seed, 7])
    first, elevation, apart = rng.uniform(-180, 180), rng.uniform(10, 25), (12, 16, 20)[seed // 6 % 3]
    talkers = [
        Talker(azimuth, elevation, rng.uniform(1, 1.5), level_db=rng.uniform(*LEVEL_DB))
        for azimuth in (first, first + apart)
    ]
    by_turns = seed // 3 % 2
    plan = _at_table(rng, seed, "by turns" if by_turns else "at once", talkers, 6.0 + 2 * by_turns)
    turns = Turns((0.8, 2.0), (0.0, 0.3)) if by_turns else None
    return replace(plan, room=replace(plan.room, things=()), turns=turns)


def meeting_plan(seed, seconds=600.0):
    """Three who sit 50 to 140 degrees apart, and take turns of 2 to 10 s."""
    rng = np.random.default_rng([seed, 6])
    talkers = []
    for azimuth in rng.uniform(-180, 180) + np.cumsum(rng.uniform(50, 140, 3)):
        across, height = (rng.uniform(*span) for span in SEATED_M)
        elevation = np.degrees(np.arctan2(height, across))
        talkers.append(Talker(azimuth, elevation, np.hypot(across, height), level_db=rng.uniform(*LEVEL_DB)))
    return replace(_at_table(rng, seed, "meeting", talkers, seconds), turns=Turns((2.0, 10.0), (0.1, 2.0)))
