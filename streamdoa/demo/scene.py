"""The demo's talkers, heard through the length of the path to each microphone.

Nothing here uses a steering vector, so the demo also checks the localizer's conventions.
"""

import math
import time
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.geometry import SensorArray
from streamdoa.capture.base import Block, EndOfInput, Source
from streamdoa.demo.voice import Voice
from streamdoa.service.display.rows import Truth

ARRAY = "matrix-creator"
SAMPLE_RATE = 16000
BLOCK_SAMPLES = 512
SOUND_SPEED = 343.0
SENSOR_NOISE = 1e-3
SWAY_PERIOD_S = 16.0
TURN_PERIOD_S = 20.0


@dataclass(frozen=True)
class Talker:
    """Starts at `azimuth`, walks round at `pace` degrees a second, and sways by `sway` degrees.

    Speaks between the two times of `turn` in each period of TURN_PERIOD_S.
    """

    name: str
    pitch: float
    distance: float
    azimuth: float
    elevation: float
    pace: float = 0.0
    sway: float = 0.0
    turn: tuple[float, float] = (0.0, TURN_PERIOD_S)

    def azimuth_at(self, t: float) -> float:
        azimuth = self.azimuth + self.pace * t + self.sway * math.sin(2 * math.pi * t / SWAY_PERIOD_S)
        return 180 - (180 - azimuth) % 360

    def position_at(self, t: float) -> NDArray[np.float64]:
        azimuth, elevation = math.radians(self.azimuth_at(t)), math.radians(self.elevation)
        across = math.cos(elevation)
        unit = [across * math.cos(azimuth), across * math.sin(azimuth), math.sin(elevation)]
        return np.array([self.distance * cosine for cosine in unit])

    def speaks_at(self, t: float) -> bool:
        return self.turn[0] <= t % TURN_PERIOD_S < self.turn[1]


TALKERS = (
    Talker("A", pitch=115, distance=2.0, azimuth=30, elevation=20, pace=10),
    Talker("B", pitch=210, distance=1.8, azimuth=-100, elevation=30, sway=25),
    Talker("C", pitch=160, distance=2.2, azimuth=-20, elevation=15, pace=-3, turn=(6.0, 14.0)),
)


def truth(t: float) -> list[Truth]:
    """The talkers who are speaking `t` seconds into the demo."""
    return [Truth(who.name, who.azimuth_at(t), who.elevation) for who in TALKERS if who.speaks_at(t)]


class DemoSource(Source):
    """What `array` hears of the talkers, for `seconds` or without end."""

    live = False

    def __init__(self, array: SensorArray, seconds: float | None = None) -> None:
        self.total_samples = round(seconds * SAMPLE_RATE) if seconds else None
        self._array = array
        self._channels = array.device_channels or max(array.channels) + 1
        self._voices = [Voice(who.pitch, SAMPLE_RATE, seed) for seed, who in enumerate(TALKERS)]
        self._rng = np.random.default_rng(len(TALKERS))
        self._next = 0

    def read(self, timeout: float) -> Block:
        first = self._next
        count = (
            BLOCK_SAMPLES if self.total_samples is None else min(BLOCK_SAMPLES, self.total_samples - first)
        )
        if count <= 0:
            raise EndOfInput
        self._next += count
        self.state = "running"
        times = np.arange(first, self._next) / SAMPLE_RATE
        samples = SENSOR_NOISE * self._rng.standard_normal((count, self._channels), dtype=np.float32)
        for talker, voice in zip(TALKERS, self._voices, strict=True):
            if talker.speaks_at(times[0]):
                paths = self._paths(talker, times)
                samples[:, self._array.channels] += voice.at(times[:, None] - paths / SOUND_SPEED) / paths
        return Block(samples, SAMPLE_RATE, first, None, time.monotonic())

    def _paths(self, talker: Talker, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """Metres from the mouth to each microphone at each time. Within a block they change linearly."""
        start, end = (
            np.linalg.norm(talker.position_at(t) - self._array.positions, axis=1) for t in times[[0, -1]]
        )
        return np.asarray(np.linspace(start, end, len(times)), np.float64)

    def close(self) -> None:
        """There is nothing to release."""
