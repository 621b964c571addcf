"""How far to correct the echo's paths: a Kalman filter in each bin, whose covariance all sensors share.

What is left at the sensors counts as the measurement's noise, so learning slows by itself in the bins where
a person talks. The covariance starts at zero, and is opened where what is left keeps in phase with the
playback at some delay. That finds the delay at first and a changed path later, and a playback that the
sensors do not hear changes nothing.
"""

from typing import NamedTuple

import numpy as np

from streamdoa.kernels import lanes
from streamdoa.kernels.compiled import bind, lean_kernel
from streamdoa.kernels.lanes import (
    COMPLEX,
    REAL,
    WIDTH,
    Array,
    abs2,
    at_least,
    conj,
    floats,
    maximum,
    real,
    sqrt,
    total,
)

PARTITIONS = 7
"""Each is 64 ms later than the last: enough for a delay of 200 ms, and as much again of the room."""
NEWS = np.float32(0.8)
"""The share of a frame that is news, for frames overlap."""
CAUTION, NOISE_KEPT = np.float32(2), np.float32(0.3)
"""The noise is this many times what is left, which is smoothed a little from frame to frame."""
DRIFT = np.float32(3e-4)
"""The share of a tap's power by which it is expected to change in a frame: -23 dB in a second."""
KEPT = np.float32(0.87)
"""From frame to frame, of the sums that test for a steady phase: half a second's memory."""
TEST_HZ = (125, 4000)
STEADY = 1.9
"""Times the steadiness of chance. Unrelated speech and music reach about 1.5, since frames overlap."""
SPREAD = 30.0
"""No bin's echo is taken to be stronger than this many times a typical bin's."""
PROFILE = np.array([0.5, 1, 0.5, *0.03 * 0.3 ** np.arange(PARTITIONS)])
"""An echo's power by partition, from the one before its strongest. It dies as in an RT60 of 0.7 s."""
TINY = np.float32(1e-30)


class _State(NamedTuple):
    """Lanes hold bins. Powers are summed over the sensors."""

    newest: Array  # input: the playback's newest frame, (bins, references)
    sums: Array  # input: what is left, summed over the sensors
    powers: Array  # input
    strengths: Array  # input: the weights' powers, (bins, taps)
    gains: Array  # output, (bins, taps)
    played: Array  # the frame that each tap hears
    covariance: Array  # (bins, taps, taps)
    noise: Array
    phases: Array  # running sums of the unit phasors between what is left and `played`
    chances: Array  # what the squares of those sums would be by chance
    left_powers: Array  # running sums too
    played_powers: Array
    spare: Array


class Kalman:
    """The caller fills `inputs`, calls `update`, and applies the gains in `outputs`."""

    def __init__(self, bins: int, references: int, bin_hz: float) -> None:
        blocks, taps = -(-bins // WIDTH), references * PARTITIONS
        self._state = state = _State(
            lanes.zeros((blocks, references), COMPLEX),
            lanes.zeros(blocks, COMPLEX),
            lanes.zeros(blocks, REAL),
            lanes.zeros((blocks, taps), REAL),
            lanes.zeros((blocks, taps), COMPLEX),
            lanes.zeros((blocks, taps), COMPLEX),
            lanes.zeros((blocks, taps, taps), COMPLEX),
            lanes.zeros(blocks, REAL),
            lanes.zeros((blocks, taps), COMPLEX),
            np.zeros(taps),
            lanes.zeros(blocks, REAL),
            lanes.zeros((blocks, taps), REAL),
            lanes.zeros(taps, COMPLEX),
        )
        self.inputs = floats(state.newest), floats(state.sums), floats(state.powers)
        self.outputs = floats(state.gains), floats(state.strengths)
        low, high = (min(round(hertz / bin_hz / WIDTH), blocks - 1) for hertz in TEST_HZ)
        self._tested, self._steadiness = slice(low, high), np.zeros(taps)
        self._test = bind(_test, state, low, high, self._steadiness)
        self._gain = bind(_gain, state)
        self.openings = 0
        """How often an echo that was not being cancelled has been found."""

    def update(self) -> bool:
        """Returns whether there are gains to apply."""
        if self._test() > STEADY:
            self._open(int(self._steadiness.argmax()))
        if self.openings:
            self._gain()
        return self.openings > 0

    def _open(self, tap: int) -> None:
        """Allow that all that is left is an echo at this tap's delay, and that what was learnt is stale."""
        state, taps = self._state, np.arange(len(self._steadiness))
        played = state.played_powers["re"][:, tap]
        ratios = state.left_powers["re"].astype(float) / played
        typical = np.exp(np.log(ratios[self._tested]).mean())
        doubt = np.minimum(ratios, SPREAD * typical)[:, None]
        later = taps % PARTITIONS - tap % PARTITIONS
        profile = np.where(later >= -1, PROFILE[np.maximum(later + 1, 0)], 0)[:, None]
        doubt = np.maximum(doubt * profile, np.minimum(doubt, state.strengths["re"]))
        variances = state.covariance["re"]
        variances[:, taps, taps] = np.maximum(variances[:, taps, taps], doubt)
        state.phases.view(np.float32)[:] = state.chances[:] = 0
        self.openings += 1


@lean_kernel
def _test(state: _State, low: int, high: int, steadiness: Array) -> float:
    """Take in the frame, and find each tap's steadiness of phase over some blocks. Returns the greatest."""
    blocks, taps = state.played.shape
    for tap in range(taps):
        steadiness[tap] = 0
        state.chances[tap] *= KEPT * KEPT
    for block in range(blocks):
        played, powers = state.played[block], state.played_powers[block]
        state.left_powers[block] = state.left_powers[block] * KEPT + state.powers[block] + TINY
        state.noise[block] = state.noise[block] * NOISE_KEPT + state.powers[block] * (1 - NOISE_KEPT) + TINY
        left = state.sums[block] * (1 / sqrt(abs2(state.sums[block]) + TINY))
        for tap in range(taps - 1, -1, -1):
            played[tap] = +played[tap - 1] if tap % PARTITIONS else +state.newest[block, tap // PARTITIONS]
            powers[tap] = powers[tap] * KEPT + abs2(played[tap]) + TINY
            if low <= block < high:
                phase = left * conj(played[tap]) * (1 / sqrt(abs2(played[tap]) + TINY))
                state.phases[block, tap] = (
                    state.phases[block, tap] * KEPT + phase + np.complex64(1e-15 + 1e-15j)
                )
                steadiness[tap] += total(abs2(state.phases[block, tap]))
                state.chances[tap] += total(abs2(phase))
    most = 0.0
    for tap in range(taps):
        steadiness[tap] /= state.chances[tap] + 1
        most = max(most, steadiness[tap])
    return most


@lean_kernel
def _gain(state: _State) -> None:
    blocks, taps = state.played.shape
    image = state.spare
    for block in range(blocks):
        covariance, played, gains = state.covariance[block], state.played[block], state.gains[block]
        expected = state.noise[block] * 0
        for i in range(taps):
            strength = state.strengths[block, i]
            covariance[i, i] = (
                real(covariance[i, i])
                + played[i] * 0
                + (DRIFT * strength * at_least(strength, real(covariance[i, i])))
            )
            value = covariance[i, 0] * conj(played[0])
            for j in range(1, taps):
                value += covariance[i, j] * conj(played[j])
            image[i] = value
            expected += real(value * played[i])
        scale = 1 / (maximum(expected, 0) + CAUTION * state.noise[block])
        for i in range(taps):
            gains[i] = image[i] * scale
            learnt = gains[i] * NEWS
            for j in range(i + 1):
                value = covariance[i, j] - learnt * conj(image[j])
                covariance[i, j] = value
                covariance[j, i] = conj(value)
