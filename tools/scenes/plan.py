"""What a seed stands for: a room, an array with its errors, and each talker's path.

Shape, talker count and motion cycle with the seed, so any 36 seeds in a row hold every
combination. The rest is drawn uniformly from the ranges below.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from tools.scenes.angles import SHAPES, separation, unit_vectors

TUNING_SEEDS = range(80)
HELD_OUT_SEEDS = range(1000, 1080)

MOTIONS = ("still", "moving", "crossing")
MOST_TALKERS = 4
MIC_COUNTS = (3, 4, 4, 5, 6, 6, 7, 8, 8, 10, 12, 16)
ROOM_M = ((4.5, 4.0, 2.5), (9.0, 7.0, 3.5))
RT60_S = (0.2, 0.8)
SNR_DB = (0.0, 30.0)
GAIN_ERROR_DB = (0.0, 3.0)  # a scene's bound; each mic's error is uniform within it
POSITION_ERROR_M = (0.0, 0.0015)  # a scene's standard deviation along each axis
DISTANCE_M = (1.0, 2.5)
LEVEL_DB = (-3.0, 3.0)
ELEVATION_DEG = {"line": (-10, 25), "flat": (0, 35), "3-D": (-25, 45)}
LINE_AZIMUTH_DEG = (15, 165)
SPEED_DEG_S = (8.0, 30.0)
LEAST_SEPARATION_DEG = 20.0  # at all times, except within the pair that crosses
WALL_GAP_M = 0.3


@dataclass(frozen=True)
class Talker:
    """Stands, or circles the array at a steady rate. Angles are in the array's frame."""

    azimuth_deg: float
    elevation_deg: float
    distance_m: float
    speed_deg_s: float = 0.0
    level_db: float = 0.0
    facing = None  # it sounds alike on every side

    def directions(self, times):
        azimuths = self.azimuth_deg + self.speed_deg_s * np.asarray(times)
        return np.stack([azimuths, np.full_like(azimuths, self.elevation_deg)], axis=-1)

    def distances(self, times):
        return np.full(np.shape(times), self.distance_m)

    @property
    def moves(self):
        return self.speed_deg_s != 0


@dataclass(frozen=True)
class Swing:
    """The array turns to and fro about its upright axis. The talkers' angles are those at heading 0."""

    reach_deg: float
    top_speed_deg_s: float

    def headings(self, times):
        return self.reach_deg * np.sin(self.top_speed_deg_s / self.reach_deg * np.asarray(times))


@dataclass(frozen=True)
class Turns:
    """One talker speaks at a time. These are the ranges of a turn's length, and of the gap after it."""

    length_s: tuple[float, float]
    gap_s: tuple[float, float]


@dataclass(frozen=True)
class Room:
    """A shoebox, and where the array's frame sits in it."""

    size: tuple[float, float, float]
    rt60_s: float
    centre: tuple[float, float, float]
    yaw_deg: float = 0.0
    table_m: float | None = None  # how far below the array a table lies
    things: tuple[tuple[float, float, float], ...] = ()  # that scatter sound, in the array's frame

    def place(self, points):
        """From the array's frame to the room's."""
        cosine, sine = np.cos(np.radians(self.yaw_deg)), np.sin(np.radians(self.yaw_deg))
        return points @ np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]]) + self.centre

    def path(self, talker, times):
        return self.place(talker.distances(times)[..., None] * unit_vectors(talker.directions(times)))


@dataclass(frozen=True, eq=False)
class Plan:
    """All that rendering needs. `positions` are the declared ones; the true ones differ by the error."""

    seed: int
    shape: str
    motion: str
    positions: np.ndarray
    room: Room
    talkers: tuple[Talker, ...]
    snr_db: float
    diffuse_share: float = 0.5
    gain_error_db: float = 0.0
    position_error_m: float = 0.0
    seconds: float = 5.0
    rate: int = 16000
    swing: Swing | None = None
    turns: Turns | None = None


def ring(count, radius, height=0.0, turn=0.0):
    angles = 2 * np.pi * (np.arange(count) + turn) / count
    return np.c_[radius * np.cos(angles), radius * np.sin(angles), np.full(count, height)]


def line(count, pitch):
    return np.c_[(np.arange(count) - (count - 1) / 2) * pitch, np.zeros((count, 2))]


def _draw_array(rng, shape):
    count = int(rng.choice(MIC_COUNTS))
    if shape == "line":
        return line(count, rng.uniform(0.025, min(0.08, 0.6 / (count - 1))))
    radius = rng.uniform(0.03, 0.06) + rng.uniform(0, 0.005) * count
    if shape == "flat":
        if count == 7:
            return np.r_[ring(6, radius), np.zeros((1, 3))]
        if count in (12, 16) and rng.random() < 0.5:
            return np.array(list(product(range(4), range(count // 4), [0]))) * rng.uniform(0.03, 0.05)
        return ring(count, radius)
    upper = max(count, 4) // 2  # two staggered rings: a tetrahedron at four mics
    height = radius * rng.uniform(0.5, 0.8)
    return np.r_[ring(upper, radius, height), ring(max(count, 4) - upper, radius, -height, turn=0.5)]


def _draw_talker(rng, shape, moves):
    speed = rng.choice([-1, 1]) * rng.uniform(*SPEED_DEG_S) if moves else 0.0
    azimuth = rng.uniform(*(LINE_AZIMUTH_DEG if shape == "line" else (-180, 180)))
    place = rng.uniform(*ELEVATION_DEG[shape]), rng.uniform(*DISTANCE_M)
    return Talker(azimuth, *place, float(speed), rng.uniform(*LEVEL_DB))


def _draw_crosser(rng, other, seconds):
    """A talker who comes the other way, and is in line with `other` a little after half time."""
    meeting = seconds * rng.uniform(0.5, 0.7)
    speed = -np.sign(other.speed_deg_s) * rng.uniform(*SPEED_DEG_S)
    azimuth = other.azimuth_deg + (other.speed_deg_s - speed) * meeting
    return Talker(azimuth, other.elevation_deg, rng.uniform(*DISTANCE_M), speed, rng.uniform(*LEVEL_DB))


def _fits(talker, others, shape, room, times):
    path, directions = room.path(talker, times), talker.directions(times)
    if (path < WALL_GAP_M).any() or (path > np.array(room.size) - WALL_GAP_M).any():
        return False
    low, high = LINE_AZIMUTH_DEG
    if shape == "line" and not low <= directions[:, 0].min() <= directions[:, 0].max() <= high:
        return False
    return all(
        separation(shape, directions, o.directions(times)).min() >= LEAST_SEPARATION_DEG for o in others
    )


def _draw_talkers(rng, shape, motion, count, room, seconds):
    """Add talkers one at a time, and start again whenever the next finds no place."""
    times = np.linspace(0, seconds, 26)
    talkers = []
    while len(talkers) < count:
        crosses = motion == "crossing" and len(talkers) == 1
        moves = motion != "still" and (not talkers or (motion == "moving" and rng.random() < 0.5))
        for _ in range(30):
            new = _draw_crosser(rng, talkers[0], seconds) if crosses else _draw_talker(rng, shape, moves)
            if _fits(new, [] if crosses else talkers, shape, room, times):
                talkers.append(new)
                break
        else:
            talkers = []
    return tuple(talkers)


def draw_plan(seed):
    rng = np.random.default_rng([seed, 0])
    shape, count = SHAPES[seed % len(SHAPES)], 1 + seed % MOST_TALKERS
    motion = MOTIONS[seed // (len(SHAPES) * MOST_TALKERS) % len(MOTIONS)]
    if motion == "crossing" and count == 1:
        motion = "moving"
    positions = _draw_array(rng, shape)
    size = rng.uniform(*ROOM_M)
    centre = (*(size[:2] * rng.uniform(0.35, 0.65, 2)), rng.uniform(0.8, 1.4))
    room = Room(tuple(size), rng.uniform(*RT60_S), centre, rng.uniform(0, 360))
    return Plan(
        seed=seed,
        shape=shape,
        motion=motion,
        positions=positions - positions.mean(axis=0),
        room=room,
        snr_db=rng.uniform(*SNR_DB),
        diffuse_share=rng.uniform(0, 1),
        gain_error_db=rng.uniform(*GAIN_ERROR_DB),
        position_error_m=rng.uniform(*POSITION_ERROR_M),
        talkers=_draw_talkers(rng, shape, motion, count, room, Plan.seconds),
    )
