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
    Array,
    abs2,
    at_least,
    conj,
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
DRIFT = np.float32(1e-4)
"""The share of a tap's power by which it is expected to change in a frame: -28 dB in a second."""
KEPT = np.float32(0.87)
"""From frame to frame, of the sums that test for a steady phase: half a second's memory."""
TEST_HZ = (125, 4000)
STEADY = 1.9
"""Times the steadiness of chance. Unrelated speech and music reach about 1.5, since frames overlap."""
LEAST_CHANCE = 50.0
"""So that the few bins of a tone prove nothing."""
SPREAD = 30.0
"""No bin's echo is taken to be stronger than this many times a typical bin's."""
FAINTEST = 1e-5
"""Of the mean bin's playback. Beside a beep, the other bins say nothing of how strong an echo may be."""
UNTIED = np.float32(1 - 1e-5)
"""Ties between taps fade by this in a frame. A tone or twin references would else tie them past rounding."""
PROFILE = np.array([0.5, 1, 0.5, *0.03 * 0.3 ** np.arange(PARTITIONS)])
"""An echo's power by partition, from the one before its strongest. It dies as in an RT60 of 0.7 s."""
TINY = np.float32(1e-30)


class _State(NamedTuple):
    """Lanes hold bins. Powers are summed over the sensors."""

    newest: Array
    errors: Array
    strengths: Array
    gains: Array
    tested: Array  # 1 in the bins that test for a steady phase, else 0
    played: Array  # the frame that each tap hears, (bins, taps)
    covariance: Array  # (bins, entries of the lower triangle)
    noise: Array
    phases: Array  # running sums of the unit phasors between what is left and `played`
    chances: Array  # by tap, what the squares of those sums would be by chance
    left_powers: Array  # running sums too
    played_powers: Array
    image: Array  # the rest is room to work in
    totals: Array


class Kalman:
    """`hertz` is the frequency of each bin, shape (elements, lanes)."""

    def __init__(self, hertz: Array, sensors: int, references: int) -> None:
        blocks, taps = len(hertz), references * PARTITIONS
        self.newest = lanes.zeros((references, blocks), COMPLEX)
        """The caller fills this with the playback's newest frame,"""
        self.errors = lanes.zeros((sensors, blocks), COMPLEX)
        """this with what is left at each sensor,"""
        self.strengths = lanes.zeros((blocks, taps), REAL)
        """and this with the powers of the weights."""
        self.gains = lanes.zeros((taps, blocks), COMPLEX)
        self.openings = 0
        """How often an echo that was not being cancelled has been found."""
        self._tested, self._steadiness = (hertz >= TEST_HZ[0]) & (hertz < TEST_HZ[1]), np.zeros(taps)
        self._state = state = _State(
            self.newest,
            self.errors,
            self.strengths,
            self.gains,
            lanes.pack(self._tested.ravel()),
            lanes.zeros((blocks, taps), COMPLEX),
            lanes.zeros((blocks, taps * (taps + 1) // 2), COMPLEX),
            lanes.zeros(blocks, REAL),
            lanes.zeros((blocks, taps), COMPLEX),
            np.zeros(taps),
            lanes.zeros(blocks, REAL),
            lanes.zeros((blocks, taps), REAL),
            lanes.zeros(taps, COMPLEX),
            lanes.zeros((2, taps), REAL),
        )
        self._most = np.zeros(1)
        self.test, self.gain = bind(_test, state, self._steadiness, self._most), bind(_gain, state)
        """In turn, with `ready` between them, they take in the frame and find `gains`."""

    def ready(self) -> bool:
        """Act on the test. Returns whether there is an echo to learn."""
        if self._most.item() > STEADY:
            self._open(int(self._steadiness.argmax()))
        return self.openings > 0

    def _open(self, tap: int) -> None:
        """Allow that all that is left is an echo at this tap's delay, and that what was learnt is stale."""
        state, taps = self._state, np.arange(len(self._steadiness))
        played = state.played_powers["re"][:, tap]
        ratios = state.left_powers["re"].astype(float) / (played + FAINTEST * played.mean())
        typical = np.exp(np.log(ratios[self._tested]).mean())
        doubt = np.minimum(ratios, SPREAD * typical)[:, None]
        later = taps % PARTITIONS - tap % PARTITIONS
        profile = np.where(later >= -1, PROFILE[np.maximum(later + 1, 0)], 0)[:, None]
        doubt = np.maximum(doubt * profile, np.minimum(doubt, state.strengths["re"]))
        entries, diagonal = state.covariance["re"], taps * (taps + 3) // 2
        entries[:, diagonal] = np.maximum(entries[:, diagonal], doubt)
        state.phases.view(np.float32)[:] = state.chances[:] = 0
        self.openings += 1


@lean_kernel
def _test(state: _State, steadiness: Array, most: Array) -> None:
    """Take in the frame, and find each tap's steadiness of phase, and the `most` of them."""
    (blocks, taps), totals = state.played.shape, state.totals
    for tap in range(taps):
        totals[0, tap] = totals[1, tap] = state.tested[0] * 0
    for block in range(blocks):
        played, powers, phases = state.played[block], state.played_powers[block], state.phases[block]
        left, power = +state.errors[0, block], abs2(state.errors[0, block]) + TINY
        for sensor in range(1, len(state.errors)):
            left += state.errors[sensor, block]
            power += abs2(state.errors[sensor, block])
        state.left_powers[block] = state.left_powers[block] * KEPT + power
        state.noise[block] = state.noise[block] * NOISE_KEPT + power * (1 - NOISE_KEPT)
        left *= state.tested[block] / sqrt(abs2(left) + TINY)
        for tap in range(taps - 1, -1, -1):
            played[tap] = +played[tap - 1] if tap % PARTITIONS else +state.newest[tap // PARTITIONS, block]
            power = abs2(played[tap]) + TINY
            powers[tap] = powers[tap] * KEPT + power
            phase = left * conj(played[tap]) * (1 / sqrt(power))
            phases[tap] = phases[tap] * KEPT + phase + np.complex64(1e-15 + 1e-15j)  # never denormal
            totals[0, tap] += abs2(phases[tap])
            totals[1, tap] += abs2(phase)
    most[0] = 0
    for tap in range(taps):
        state.chances[tap] = state.chances[tap] * KEPT * KEPT + total(totals[1, tap])
        steadiness[tap] = total(totals[0, tap]) / (state.chances[tap] + LEAST_CHANCE)
        most[0] = max(most[0], steadiness[tap])


@lean_kernel
def _gain(state: _State) -> None:
    (blocks, taps), image = state.played.shape, state.image
    for block in range(blocks):
        covariance, played, entry = state.covariance[block], state.played[block], np.uintp(0)
        for i in range(taps):
            heard = conj(played[i])
            value = heard * 0
            for j in range(i):
                value += covariance[entry] * conj(played[j])
                image[j] += conj(covariance[entry]) * heard
                entry += np.uintp(1)
            variance, strength = real(covariance[entry]), state.strengths[block, i]
            variance += DRIFT * strength * at_least(strength, variance)
            covariance[entry], image[i] = variance * np.complex64(1), value + heard * variance
            entry += np.uintp(1)
        expected = real(image[0] * played[0])
        for i in range(1, taps):
            expected += real(image[i] * played[i])
        scale, entry = 1 / (maximum(expected, 0) + CAUTION * state.noise[block]), np.uintp(0)
        for i in range(taps):
            state.gains[i, block] = image[i] * scale
            learnt = image[i] * (scale * NEWS)
            for j in range(i):
                covariance[entry] = (covariance[entry] - learnt * conj(image[j])) * UNTIED
                entry += np.uintp(1)
            covariance[entry] -= learnt * conj(image[i])
            entry += np.uintp(1)
