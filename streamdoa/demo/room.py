"""The demo of `streamdoa locate`: talkers in a room, heard by three arrays that each have a localizer."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np
from numpy.typing import NDArray

from streamdoa.demo.scene import BLOCK_SAMPLES, SAMPLE_RATE, SENSOR_NOISE, SOUND_SPEED
from streamdoa.demo.voice import Voice
from streamdoa.localizer import Localizer
from streamdoa.positions.poses import Pose
from streamdoa.results import Update
from streamdoa.service import runtime

ARRAY = "matrix-creator"
POSES = (
    Pose("door", 0.5, 0.5, 1.0, 45.0),
    Pose("window", 5.5, 0.7, 1.0, 120.0),
    Pose("shelf", 2.8, 4.4, 1.0, -90.0),
)
LAP_S = 24.0


@dataclass(frozen=True)
class Talker:
    """Walks once a lap round an ellipse of these `radii`, and speaks between the two times of `turn`."""

    name: str
    pitch: float
    centre: tuple[float, float, float]
    radii: tuple[float, float] = (0.0, 0.0)
    turn: tuple[float, float] = (0.0, LAP_S)

    def place_at(self, t: float) -> NDArray[np.float64]:
        angle = 2 * math.pi * t / LAP_S
        x, y, z = self.centre
        return np.array([x + self.radii[0] * math.cos(angle), y + self.radii[1] * math.sin(angle), z])


TALKERS = (
    Talker("A", 115, (3.0, 1.9, 1.7), radii=(1.2, 0.8)),
    Talker("B", 210, (0.9, 3.1, 1.3)),
    Talker("C", 160, (5.0, 3.5, 1.6), turn=(7.0, 17.0)),
)


def truth(t: float) -> dict[str, tuple[float, float]]:
    """Where each talker is `t` seconds into the demo."""
    return {talker.name: (talker.place_at(t)[0], talker.place_at(t)[1]) for talker in TALKERS}


def updates(seconds: float) -> Iterator[Update]:
    """The three arrays' updates, for `seconds` or, if that is 0, without end."""
    with runtime.compiling():
        localizers = [Localizer(ARRAY, SAMPLE_RATE, stream=pose.stream) for pose in POSES]
    array = localizers[0].array
    mics = np.concatenate([_in_room(array.positions, pose) for pose in POSES])
    voices = [Voice(talker.pitch, SAMPLE_RATE, seed) for seed, talker in enumerate(TALKERS)]
    rng = np.random.default_rng(len(TALKERS))
    for first in count(0, BLOCK_SAMPLES):
        times = np.arange(first, first + BLOCK_SAMPLES) / SAMPLE_RATE
        if 0 < seconds <= times[0]:
            return
        sound = SENSOR_NOISE * rng.standard_normal((BLOCK_SAMPLES, len(mics)))
        for talker, voice in zip(TALKERS, voices, strict=True):
            if talker.turn[0] <= times[0] % LAP_S < talker.turn[1]:
                start, end = (np.linalg.norm(talker.place_at(t) - mics, axis=1) for t in times[[0, -1]])
                paths = np.asarray(np.linspace(start, end, BLOCK_SAMPLES), np.float64)
                sound += voice.at(times[:, None] - paths / SOUND_SPEED) / paths
        for localizer, own in zip(localizers, np.split(sound, len(POSES), axis=1), strict=True):
            samples = np.zeros((BLOCK_SAMPLES, array.device_channels or len(array.channels)), np.float32)
            samples[:, array.channels] = own
            yield from localizer.process(samples)


def _in_room(positions: NDArray[np.float64], pose: Pose) -> NDArray[np.float64]:
    cosine, sine = math.cos(math.radians(pose.rotation_deg)), math.sin(math.radians(pose.rotation_deg))
    return np.asarray(positions @ [[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]] + pose.place)
