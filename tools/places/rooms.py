"""What a seed stands for: a room, three small rings whose stated poses are a little off, and talkers."""

from dataclasses import dataclass

import numpy as np

from tools.scenes.plan import ROOM_M, Room, ring
from tools.scenes.scene import cached
from tools.scenes.voices import FRAMES_PER_S, draw_voices, speaking

RATE = 16000
SECONDS = 8.0
RT60_S = (0.25, 0.6)
SNR_DB = (15.0, 30.0)
POSE_ERROR_M, POSE_ERROR_DEG = 0.02, 1.0
"""Standard deviations, along each axis and about the vertical."""
WALL_GAP_M = 0.6
ARRAYS_APART_M, TALKERS_APART_M, NEAREST_TO_ARRAY_M = 2.0, 1.0, 0.7
WALK_M_S = (0.4, 1.0)
WALKING_SEEDS = 4
"""One seed in this many has a single talker who walks. The rest have one, two and three who stand."""
STREAMS = ("a", "b", "c")


@dataclass(frozen=True, eq=False)
class Talker:
    """Stands at `start`, or walks to `end` and back, slowing down to turn."""

    start: np.ndarray
    end: np.ndarray
    speed_m_s: float = 0.0
    facing = None

    @property
    def moves(self):
        return self.speed_m_s > 0

    def at(self, times):
        half = max(np.linalg.norm(self.end - self.start) / 2, 1e-9)
        share = (1 - np.cos(np.asarray(times) * self.speed_m_s / half)) / 2
        return self.start + share[..., None] * (self.end - self.start)


class _OpenRoom(Room):
    def path(self, talker, times):
        return talker.at(times)


@dataclass(frozen=True, eq=False)
class Layout:
    """`poses` are the true x, y, z and rotation of each array, and `stated` what the user believes."""

    seed: int
    size: tuple[float, float, float]
    rt60_s: float
    snr_db: float
    mics: np.ndarray
    poses: np.ndarray
    stated: np.ndarray
    talkers: tuple[Talker, ...]


def _spots(rng, size, count, heights, apart, clear_of=()):
    while True:
        spots = rng.uniform([WALL_GAP_M] * 2, np.array(size[:2]) - WALL_GAP_M, (count, 2))
        gaps = [np.linalg.norm(a - b) for i, a in enumerate(spots) for b in spots[:i]]
        to_arrays = [np.linalg.norm(a - b[:2]) for a in spots for b in clear_of]
        if min(gaps, default=apart) >= apart and min(to_arrays, default=np.inf) >= NEAREST_TO_ARRAY_M:
            return np.c_[spots, rng.uniform(*heights, count)]


def draw_layout(seed):
    rng = np.random.default_rng([seed, 3])
    size = tuple(rng.uniform(*ROOM_M))
    places = _spots(rng, size, len(STREAMS), (0.8, 1.2), ARRAYS_APART_M)
    poses = np.c_[places, rng.uniform(-180, 180, len(STREAMS))]
    stated = poses + rng.normal(0, [POSE_ERROR_M] * 3 + [POSE_ERROR_DEG], poses.shape)
    if count := seed % WALKING_SEEDS:
        talkers = [Talker(at, at) for at in _spots(rng, size, count, (1.2, 1.8), TALKERS_APART_M, places)]
    else:
        while True:
            talkers = [Talker(*_spots(rng, size, 2, (1.6, 1.6), 2.0, places), rng.uniform(*WALK_M_S))]
            path = talkers[0].at(np.arange(0, SECONDS, 0.1))
            if np.linalg.norm(path[:, None, :2] - places[:, :2], axis=2).min() >= NEAREST_TO_ARRAY_M:
                break
    mics = ring(int(rng.choice([4, 6, 8])), rng.uniform(0.032, 0.05))
    return Layout(seed, size, rng.uniform(*RT60_S), rng.uniform(*SNR_DB), mics, poses, stated, tuple(talkers))


def render(layout, cache=None):
    """Each array's samples, shape (arrays, samples, mics), and when each talker first speaks."""

    def compute():
        from tools.scenes.room import hear

        rng = np.random.default_rng([layout.seed, 4])
        voices = draw_voices(rng, len(layout.talkers), SECONDS, RATE)
        heard = []
        for *centre, rotation in layout.poses:
            room = _OpenRoom(layout.size, layout.rt60_s, tuple(centre), rotation)
            pairs = zip(layout.talkers, voices, strict=True)
            heard.append(sum(hear(rng, room, *pair, room.place(layout.mics), RATE) for pair in pairs))
        sound = np.array(heard)
        noise = sound.std() / np.sqrt(len(voices)) * 10 ** (-layout.snr_db / 20)
        sound += rng.normal(0, noise, sound.shape)
        starts = [speaking(voice, RATE).argmax() / FRAMES_PER_S for voice in voices]
        return {"samples": (0.5 * sound / np.abs(sound).max()).astype(np.float32), "starts": np.array(starts)}

    stored = cached(cache, f"places-{layout.seed}", compute)
    return stored["samples"], stored["starts"]
