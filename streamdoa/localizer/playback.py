"""The input's playback channels: which there are, and whether they sound.

While they are silent this is all that runs, and it borrows the kernels that take the sensors' columns.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from streamdoa.errors import InputError
from streamdoa.kernels.lanes import Array
from streamdoa.localizer.audio import AudioPipeline
from streamdoa.localizer.samples import MOST_ENERGY, SensorColumns
from streamdoa.planning.plan import Plan

if TYPE_CHECKING:
    from streamdoa.echo.canceller import Canceller

SILENT = 10 ** (-85 / 10)
"""A mean square below this is a converter's own noise: two steps of 16 bits."""


class Playback:
    """`step` holds the sensors' samples, and is cancelled in place. Call `serve` before anything else."""

    def __init__(self, plan: Plan, step: Array) -> None:
        self._plan, self._step = plan, step
        self._named = plan.settings.reference is not None
        self._wanted = plan.array.playback
        self.warnings: tuple[str, ...] = ()
        self._count = 0
        """The input's channels, when last seen."""
        self._canceller: Canceller | None = None
        self._use(self._wanted)

    def serve(self, pipeline: AudioPipeline, sensors: Array) -> None:
        """Keep what is left of the echo out of this pipeline, which listens to these of the sensors."""
        self._pipeline, self._sensors = pipeline, sensors
        if self._canceller:
            pipeline.screen(self._canceller.screen(pipeline.window, sensors))
        elif self._named:
            self._load()

    def _use(self, channels: tuple[int, ...]) -> None:
        self._channels = channels
        self._played = np.zeros((len(self._step), len(channels)), np.float32)
        self._awake_s = self._power = 0.0
        if self._canceller:
            self._canceller.rest()
        self._canceller = None
        self._is_playback = self._named
        if channels:
            self._fillers = SensorColumns(replace(self._plan.array, channels=channels), False).fillers(
                self._played
            )

    def _load(self) -> "Canceller":
        from streamdoa.echo.canceller import Canceller

        self._canceller = Canceller(self._plan, self._step, self._played)
        self.serve(self._pipeline, self._sensors)
        return self._canceller

    def accept(self, block: Array) -> None:
        """Go on with the playback channels that this block has. One that was asked for must be there."""
        if (count := block.shape[1]) == self._count:
            return
        present = tuple(channel for channel in self._wanted if channel < count)
        if self._named and present != self._channels:
            raise InputError(
                f"The input has {count} channels, numbered from 0, so it has no channel {max(self._wanted)} "
                "for --reference."
            )
        if present != self._channels:
            self._use(present)
        self._count = count

    def fill(self, filled: int, block: Array, start: int) -> None:
        """Copy from `start` in the block to `filled` in the step, until either ends."""
        if self._channels:
            self._fillers[block.dtype](filled, block, start)

    def cancel(self, start: int, stop: int) -> None:
        """Take the echo out of these rows of the step."""
        played = self._played[start:stop]
        energy = float(np.vdot(played, played))
        if not energy < MOST_ENERGY:
            self._warn(
                "The playback held NaN, infinity or absurdly large samples, which were taken as silence."
            )
            played[:] = energy = 0
        self._power += energy / len(self._step)
        if energy > SILENT * played.size:
            self._awake_s = (self._canceller or self._load()).span_s
        if self._canceller and self._awake_s > 0:
            self._canceller.cancel(start, stop)

    def weigh(self) -> None:
        """After a whole step, say how much of the echo may be left in it."""
        power, self._power = self._power, 0.0
        if not self._canceller or self._awake_s <= 0:
            return
        self._canceller.weigh(power)
        self._awake_s -= self._plan.step_s
        if self._awake_s <= 0:
            self._canceller.rest()
        if not self._is_playback and self._canceller.found:
            self._judge(self._canceller)

    def jump(self, realign: bool) -> None:
        """Some samples are missing. With `realign`, the next one begins a step."""
        if self._canceller:
            self._canceller.jump(self._awake_s > 0, realign)

    def _judge(self, canceller: "Canceller") -> None:
        """Some drivers shuffle the channels, and cancelling a microphone's sound would cancel the talker."""
        doubted = [self._channels[reference] for reference in canceller.microphones()]
        self._is_playback = not doubted
        for channel in doubted:
            self._warn(
                f"Channel {channel} should be playback, but sounds like a microphone, so it is not "
                f"cancelled. Check the order of the channels, or insist with --reference {channel}."
            )
        if doubted:
            self._wanted = tuple(channel for channel in self._wanted if channel not in doubted)
            self._use(tuple(channel for channel in self._channels if channel not in doubted))

    def _warn(self, warning: str) -> None:
        self.warnings = tuple(dict.fromkeys((*self.warnings, warning)))
