"""All the checks on one stream's samples."""

from dataclasses import replace

from streamdoa.arrays.response import Corrections
from streamdoa.health.channels import ChannelHealth
from streamdoa.health.wiring import WiringWatch
from streamdoa.kernels.lanes import Array
from streamdoa.planning.plan import Plan
from streamdoa.results import Track

TRUST = 0.5
"""Multiplies each track's confidence while the wiring seems wrong."""


class Health:
    """`correct` maps frequencies to the calibration's factors, shape (sensors, frequencies)."""

    def __init__(self, plan: Plan, correct: Corrections) -> None:
        self._plan, self._correct = plan, correct
        self.channels = ChannelHealth(plan.array, plan.sample_rate, plan.bands is None)
        self.sensors = self.channels.sensors
        """The ones to use."""
        self.wiring = WiringWatch(plan, self.sensors, correct)

    def observe(self, samples: Array) -> bool:
        """Take in a step, shape (samples, sensors). Returns whether `sensors` has changed."""
        if changed := self.channels.observe(samples):
            self.sensors = self.channels.sensors
            self.wiring = WiringWatch(self._plan, self.sensors, self._correct)
        self.wiring.observe(samples)
        return changed

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.channels.warnings + self.wiring.warnings

    def doubted(self, tracks: tuple[Track, ...]) -> tuple[Track, ...]:
        if not self.wiring.faults:
            return tracks
        return tuple(replace(track, confidence=TRUST * track.confidence) for track in tracks)
