"""Finding silent, dead, clipped and duplicated channels, and deciding which to leave out."""

import math
from typing import Any

import numpy as np

from streamdoa.arrays.geometry import SensorArray
from streamdoa.health.faults import name_channels
from streamdoa.kernels.compiled import bind, lean_kernel
from streamdoa.kernels.lanes import Array

LOOK_S, LOOK_SAMPLES = 0.032, (64, 512)
LOOK_PERIOD_S = 0.128
LOOKS_TO_CONDEMN = 3
LOOKS_TO_CLEAR = 16
FADE = 0.125
"""The weight of the newest look in the running means."""
DEAD_SHARE, SHADED_DEAD_SHARE = 10 ** (-25 / 10), 10 ** (-50 / 10)
"""Of the median channel's running power. A head or a sphere alone can take 25 dB from a sensor."""
SILENT_SHARE = 10 ** (-80 / 10)
"""Of the loudest channel's power in one look."""
LEAST_CLIP_LEVEL = 0.003
"""Below this, runs of equal samples come from quantisation."""
CORNER, COARSEST_STEP = 2.5, 1 / 100
"""So do runs that begin with a step of fewer quanta than the first. No quantum is as large as the second."""
QUIETEST = 1e-11
"""Beside a channel with less power than this, none is called dead."""
CLIPPED_SHARE, RUINED_SHARE = 0.002, 0.15
SAME = 1e-6
UNROUTED_S, MUTED_S = 2.0, 10.0
"""How long digital zero on every sensor goes unnamed: from the start, and once sound has come."""

WELL, CLIPPED, RUINED, DEAD, COPY = range(5)
"""A copy of sensor i has the verdict COPY + i."""

CHANNEL = np.dtype(
    [
        ("power", np.float64),
        ("mean_power", np.float64),
        ("clipped", np.float64),
        ("signature", np.float64, 2),
        ("verdict", np.int64),
        ("suspicion", np.int64),
        ("looks", np.int64),
    ],
    align=True,
)


class ChannelHealth:
    """Looks at a short stretch of the samples several times a second.

    Ambisonic channels but the first may rightly be silent or alike, and none of them is ever left out.
    """

    def __init__(self, array: SensorArray, sample_rate: float, is_complex: bool) -> None:
        self._channels = channels = array.channels
        self._rank, self._patterns, self._rate = array.rank, array.coincident, sample_rate
        self._size = size = int(np.clip(LOOK_S * sample_rate, *LOOK_SAMPLES))
        self._stretch = np.zeros((len(channels), size), np.complex64 if is_complex else np.float32)
        self._rest = max(round(LOOK_PERIOD_S * sample_rate) - size, 0)
        self._filled = 0
        self._state = np.zeros(len(channels), CHANNEL)
        values = self._stretch.view(np.float32)
        probes = np.random.default_rng(0).standard_normal((2, values.shape[1])).astype(np.float32)
        dead_share = DEAD_SHARE if array.even else SHADED_DEAD_SHARE
        self._look = bind(_look, values, probes, 1 + is_complex, dead_share, self._patterns, self._state)
        self._powers = self._state["power"]
        self._zeros: int | None = 0
        """How many samples in a row have been zero on every sensor. None while they are not."""
        self._patience = UNROUTED_S * sample_rate
        self.silent = False
        self.sensors = np.arange(len(channels))
        """The ones to use."""
        self._faults: tuple[str, ...] = ()

    @property
    def warnings(self) -> tuple[str, ...]:
        if not self.silent:
            return self._faults
        return (
            f"Every sample of {name_channels(self._channels)} is exactly zero, so nothing can be found: "
            "check that the input is not muted, that this program may use it, and that the device sends its "
            "raw sensors on these channels (see --channels, and `streamdoa arrays NAME` for a preset).",
        )

    @property
    def levels_db(self) -> tuple[float, ...]:
        return tuple((10 * np.log10(self._state["power"] + 1e-12)).tolist())

    def observe(self, samples: Array) -> bool:
        """Take in a step, shape (samples, sensors). Returns whether `sensors` has changed."""
        if self._zeros is not None:
            self._count_zeros(samples, self._zeros)
        if self._filled < 0:
            self._filled = min(self._filled + len(samples), 0)
            return False
        part = samples[: self._size - self._filled]
        self._stretch[:, self._filled : self._filled + len(part)] = part.T
        self._filled += len(part)
        if self._filled < self._size:
            return False
        self._filled = min(len(samples) - len(part) - self._rest, 0)
        changed = self._look()
        if self._zeros is None and not self._powers[0] and not samples.any():
            self._zeros = 0
        if not changed:
            return False
        before = self.sensors
        self._decide(self._state["verdict"])
        return not np.array_equal(before, self.sensors)

    def _count_zeros(self, samples: Array, zeros: int) -> None:
        if samples.any():
            self._zeros, self._patience, self.silent = None, MUTED_S * self._rate, False
        else:
            self._zeros = zeros + len(samples)
            self.silent = self._zeros >= self._patience

    def _decide(self, verdicts: Array) -> None:
        count = len(verdicts)
        copies = verdicts >= COPY
        originals = np.isin(np.arange(count), verdicts[copies] - COPY)
        keep = verdicts != DEAD if (verdicts != DEAD).sum() >= 2 else np.ones(count, bool)
        # Nothing says which of two equal channels is the true one, so both go if the rest will do.
        # A fault of most channels is the signal's own doing, and leaving some out would not help.
        doubled = 2 * (copies | originals).sum() <= count
        for suspects, least in (
            (copies & doubled, self._rank + 1),
            (originals & doubled, self._rank + 2),
            (verdicts == RUINED, max(self._rank + 1, count // 2 + 1)),
        ):
            if (keep & ~suspects).sum() >= least:
                keep = keep & ~suspects
        keep |= self._patterns
        self.sensors = np.flatnonzero(keep)
        self._faults = tuple(
            self._describe(sensor, int(verdicts[sensor]), keep)
            for sensor in np.flatnonzero(verdicts).tolist()
        )

    def _describe(self, sensor: int, verdict: int, keep: Array) -> str:
        subject = f"Channel {self._channels[sensor]}"
        fate = "" if keep[sensor] else " and is left out"
        if verdict == DEAD:
            return f"{subject} is dead{fate}: check its wiring and the channel map."
        if verdict < COPY:
            return f"{subject} is clipped{fate}: lower its gain."
        if not keep[verdict - COPY]:
            fate = " and both are left out"
        return f"{subject} duplicates channel {self._channels[verdict - COPY]}{fate}: check the routing."


@lean_kernel
def _has_corners(values: Array, stride: int, peak: np.float32) -> bool:
    """Whether the signal runs into its peak, as a clipped one does, rather than rounding off to it."""
    quantum, corner = COARSEST_STEP, 0.0
    for n in range(stride, len(values) - stride):
        step = abs(values[n] - values[n - stride])
        if step > 0:
            quantum = min(quantum, step)
        if abs(values[n]) == peak and values[n + stride] == values[n]:
            corner = max(corner, step)
    return corner > CORNER * quantum


@lean_kernel
def _measure(values: Array, probes: Array, stride: int, channel: Any) -> None:
    size = len(values)
    mean = peak = np.float32(0)
    for n in range(size):
        mean += values[n]
        peak = max(peak, abs(values[n]))
    mean /= np.float32(size)
    energy = first = second = np.float32(0)
    for n in range(size):
        value = values[n] - mean
        energy += value * value
        first += value * probes[0, n]
        second += value * probes[1, n]
    flat = 0
    for n in range(size - 2 * stride):
        flat += (
            (abs(values[n]) == peak)
            & (values[n + stride] == values[n])
            & (values[n + 2 * stride] == values[n])
        )
    if flat and not _has_corners(values, stride, peak):
        flat = 0
    channel.power = energy * stride / size
    channel.mean_power += FADE * (channel.power - channel.mean_power)
    channel.clipped += FADE * (flat / size * (channel.power > (LEAST_CLIP_LEVEL / 4) ** 2) - channel.clipped)
    scale = 1 / (math.sqrt(energy) + 1e-30)
    channel.signature[0], channel.signature[1] = first * scale, second * scale


@lean_kernel
def _suspect(state: Array, sensor: int, dead_share: float, patterns: bool) -> int:
    own = state[sensor]
    clipping = RUINED if own.clipped > RUINED_SHARE else CLIPPED if own.clipped > CLIPPED_SHARE else WELL
    if patterns and sensor:
        return clipping
    far_louder = 0
    for other in state:
        far_louder += own.mean_power < dead_share * other.mean_power and other.mean_power > QUIETEST
        if own.power < SILENT_SHARE * other.power and other.power > QUIETEST:
            return DEAD
    if 2 * far_louder >= len(state):
        return DEAD
    for earlier in range(sensor if own.power > 0 else 0):
        signature = state[earlier].signature
        if abs(signature[0] - own.signature[0]) + abs(signature[1] - own.signature[1]) < SAME:
            return COPY + earlier
    return clipping


@lean_kernel
def _look(values: Array, probes: Array, stride: int, dead_share: float, patterns: bool, state: Array) -> bool:
    """Judge each channel. Returns whether any verdict has changed."""
    for sensor in range(len(state)):
        _measure(values[sensor], probes, stride, state[sensor])
    changed = False
    for sensor in range(len(state)):
        own, suspicion = state[sensor], _suspect(state, sensor, dead_share, patterns)
        # A channel that is dead at the first look has no record to be given the benefit of.
        first = own.looks == 0 and suspicion == DEAD
        own.looks = own.looks + 1 if suspicion == own.suspicion else LOOKS_TO_CONDEMN if first else 1
        own.suspicion = suspicion
        if suspicion != own.verdict and own.looks >= (
            LOOKS_TO_CLEAR if suspicion < own.verdict else LOOKS_TO_CONDEMN
        ):
            own.verdict, changed = suspicion, True
    return changed
