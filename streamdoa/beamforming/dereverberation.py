"""Weighted prediction error (WPE): the room's late sound is predicted from earlier frames, and subtracted.

A frame is predicted from frames that ended at least `DELAY` hops before it. So the prediction runs that far
ahead of the input, and is ready when the beamformer takes its own frame: this stage adds no delay.
"""

from typing import NamedTuple

import numpy as np
from scipy.fft import irfft, rfft

from streamdoa.beamforming.triangles import backward, factor, forward, inner, mean_diagonal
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
    minimum,
    real,
    sqrt,
)

FRAMES = 4
"""For each of the beamformer's, so a hop is 8 ms."""
OVERLAP, DELAY = 4, 2
"""In hops. What follows a sound within the delay is kept."""
TAPS, UNKNOWNS = (5, 13), 72
"""The least and the most frames of the past. More sensors need fewer, and many unknowns are slow to learn."""
HIGHEST_HZ = 8000.0
"""Above this, the air and the walls leave little of a room."""
PERIOD = 32
"""Frames from one solution to the next. The bins take turns, so that every step costs the same."""
KEPT = 0.98
"""Of the sums, from one solution to the next: a memory of 13 s."""
LOAD, PRIOR = 5e-5, 1.0
"""On the diagonal: a share of it that single precision needs, and one frame's worth against a wild start."""
FLOOR = 1e-3
"""No frame is weighed as if it had less than this share of its past's power."""
TRUST_KEPT = 0.92
"""From frame to frame, of the sums that scale a prediction by how well the last 0.1 s of them came true.

So a filter that has had too little to learn from, or whose talker has moved, does no harm.
"""
TINY = np.float32(1e-20)


class _Predictor(NamedTuple):
    """Lanes hold bins. The unknowns of a sensor's prediction are the taps times the sensors."""

    newest: Array  # the input, (FRAMES, N, bins)
    coming: Array  # the output: the late sound of the next frames, likewise
    predicted: Array  # the same before it is scaled by `trust`, (bins, DELAY, N)
    history: (
        Array  # a ring of frames, held twice so that any stretch of it is in one piece, (bins, frames * N)
    )
    weights: Array  # of the frames since the last solution, as amplitudes, (bins, PERIOD)
    covariance: Array  # of the past, as a triangle
    correlation: Array  # of the past with the present, (bins, N, unknowns)
    filters: Array  # likewise
    trust: Array  # running sums, whose ratio is the best scale for the prediction, (bins, 2)
    rows: Array  # the rest is room to work in
    root: Array


class Dereverberator:
    """For a beamformer whose frames of `size` samples are `hop` apart. Gaps fade in `fade` samples."""

    def __init__(self, sensors: int, size: int, hop: int, fade: int, sample_rate: float) -> None:
        self._hop, self._fade = hop // FRAMES, fade
        self._size = OVERLAP * self._hop
        taper = np.hanning(self._size + 1)[:-1].astype(np.float32)
        self._analysis, self._synthesis = taper, taper * np.float32(self._hop / (taper @ taper))
        blocks = int(min(HIGHEST_HZ / sample_rate, 0.5) * self._size) // WIDTH
        taps = int(np.clip(UNKNOWNS // sensors, *TAPS))
        unknowns, entries = taps * sensors, taps * sensors * (taps * sensors + 1) // 2
        self._predictor = predictor = _Predictor(
            lanes.zeros((FRAMES, sensors, blocks), COMPLEX),
            lanes.zeros((FRAMES, sensors, blocks), COMPLEX),
            lanes.zeros((blocks, DELAY, sensors), COMPLEX),
            lanes.zeros((blocks, 2 * (PERIOD + DELAY + taps) * sensors), COMPLEX),
            lanes.zeros((blocks, PERIOD), REAL),
            lanes.zeros((blocks, entries), COMPLEX),
            lanes.zeros((blocks, sensors, unknowns), COMPLEX),
            lanes.zeros((blocks, sensors, unknowns), COMPLEX),
            lanes.zeros((blocks, 2), REAL),
            lanes.zeros((unknowns + sensors, PERIOD), COMPLEX),
            lanes.zeros(entries, COMPLEX),
        )
        self._late = np.zeros((sensors, size + DELAY * self._hop), np.float32)
        self._spectra = np.zeros((FRAMES, sensors, self._size // 2 + 1), np.complex64)
        self._tapered = np.zeros((FRAMES, sensors, self._size), np.float32)
        self._advance = bind(
            _advance,
            predictor,
            floats(predictor.newest),
            floats(predictor.coming),
            self._spectra,
            then=(self._spectra, 0, 0.0),
        )
        self._frames = 0

    def restart(self) -> None:
        """The samples to come do not follow the last ones. The room is taken to be the same."""
        for past in (self._late, self._predictor.history, self._predictor.predicted):
            past.view(np.float32)[:] = 0

    def clean(self, frame: Array) -> Array:
        """The beamformer's next frame, shape (N, samples), less the room."""
        hop, size, late, length = self._hop, self._size, self._late, frame.shape[1]
        ends = range(length - (FRAMES - 1) * hop, length + 1, hop)
        for tapered, end in zip(self._tapered, ends, strict=True):
            np.multiply(frame[:, end - size : end], self._analysis, out=tapered)
        presence = self._presence(frame)
        whole = 1.0 if presence is None else float(presence.min())
        self._advance(np.ascontiguousarray(rfft(self._tapered)), self._frames, whole)
        self._frames += FRAMES
        late[:, : -FRAMES * hop] = late[:, FRAMES * hop :]
        late[:, -FRAMES * hop :] = 0
        for end, sound in zip(ends, irfft(self._spectra, size) * self._synthesis, strict=True):
            late[:, end + DELAY * hop - size : end + DELAY * hop] += sound
        peak = abs(frame).max()
        # The room is a part of the sound, so it has no higher peak. A prediction from clipped samples may.
        room = np.clip(late[:, :length], -peak, peak)
        return np.asarray(frame - (room if presence is None else presence * room))

    def _presence(self, frame: Array) -> Array | None:
        """0 in digital silence, where there is no room to take away or to learn, and 1 well clear of it.

        None stands for 1 throughout.
        """
        if np.count_nonzero(frame[0]) == frame.shape[1]:
            return None
        zeros = np.asarray(~frame.any(axis=0))
        # A quiet input of few bits is zero now and then.
        silent = np.flatnonzero(zeros & np.roll(zeros, 7) & np.roll(zeros, 16))
        if not len(silent):
            return None
        marks, times = np.r_[-np.inf, silent, np.inf], np.arange(frame.shape[1])
        after = np.searchsorted(marks, times)
        distances = np.minimum(marks[after] - times, times - marks[after - 1])
        return np.asarray(np.minimum(distances / self._fade, 1), np.float32)


@lean_kernel
def _advance(
    predictor: _Predictor, newest: Array, coming: Array, late: Array, heard: Array, count: int, whole: float
) -> None:
    """From the plain spectra `heard` to `late`, through the predictor's lanes, which are seen as floats."""
    frames, sensors, blocks, _, _ = newest.shape
    for frame in range(frames):
        for i in range(sensors):
            source, target = heard[frame, i], newest[frame, i]
            for k in range(blocks * WIDTH):
                target[k >> 3, 0, k & 7], target[k >> 3, 1, k & 7] = source[k].real, source[k].imag
    _predict(predictor, count, whole)
    for frame in range(frames):
        for i in range(sensors):
            source, target = coming[frame, i], late[frame, i]
            for k in range(blocks * WIDTH):
                target[k] = complex(source[k >> 3, 0, k & 7], source[k >> 3, 1, k & 7])


@lean_kernel
def _predict(predictor: _Predictor, count: int, whole: float) -> None:
    """Take in the newest frames, of which the first has the number `count`, and predict the coming ones."""
    blocks, sensors, unknowns = predictor.filters.shape
    ring = predictor.history.shape[1] // 2
    for block in range(blocks):
        history, trust, filters = predictor.history[block], predictor.trust[block], predictor.filters[block]
        for frame in range(len(predictor.newest)):
            at, predicted = (
                (count + frame) * sensors % ring,
                predictor.predicted[block, (count + frame) % DELAY],
            )
            past = history[at + ring + sensors - unknowns :]
            power = left = agreed = claimed = before = trust[0] * 0
            for i in range(sensors):
                heard = +predictor.newest[frame, i, block]
                history[at + i] = history[at + i + ring] = heard
                power += abs2(heard)
                left += abs2(heard - predicted[i])
                agreed += real(heard * conj(predicted[i]))
                claimed += abs2(predicted[i])
            for j in range(unknowns):
                before += abs2(past[j])
            variance = minimum(left, power) + before * (FLOOR * sensors / unknowns)
            weight = at_least(power, TINY) * whole / (variance + TINY)
            predictor.weights[block, (count + frame) % PERIOD] = sqrt(weight * sensors)
            trust[0] = trust[0] * TRUST_KEPT + agreed * weight + TINY
            trust[1] = trust[1] * TRUST_KEPT + claimed * weight + TINY
            if (count + frame + block) % PERIOD == 0:
                _solve(predictor, block, count + frame)
            scale = minimum(maximum(trust[0] / trust[1], 0), 1)
            for i in range(sensors):
                value = inner(past, filters[i], unknowns)
                predicted[i] = value
                predictor.coming[frame, i, block] = value * scale


@lean_kernel
def _solve(predictor: _Predictor, block: int, count: int) -> None:
    """Add the last `PERIOD` frames to the sums, and solve the weighted least squares afresh."""
    _, sensors, unknowns = predictor.filters.shape
    history, rows, root = predictor.history[block], predictor.rows, predictor.root
    covariance, ring = predictor.covariance[block], len(history) // 2
    for age in range(PERIOD):
        weight = +predictor.weights[block, (count - age) % PERIOD]
        present = history[count * sensors % ring + ring - age * sensors :]
        past = history[count * sensors % ring + ring - (age + DELAY - 1) * sensors - unknowns :]
        for j in range(unknowns):
            rows[j, age] = past[j] * weight
        for i in range(sensors):
            rows[unknowns + i, age] = present[i] * weight
    for i in range(unknowns):
        _accumulate(rows[i], rows, covariance[i * (i + 1) // 2 : (i + 1) * (i + 2) // 2])
    for entry in range(len(root)):
        root[entry] = +covariance[entry]
    factor(root, unknowns, mean_diagonal(root, unknowns) * LOAD + PRIOR)
    for i in range(sensors):
        correlation, filters = predictor.correlation[block, i], predictor.filters[block, i]
        _accumulate(rows[unknowns + i], rows, correlation)
        for j in range(unknowns):
            filters[j] = conj(correlation[j])
        forward(root, filters)
        backward(root, filters)


@lean_kernel
def _accumulate(row: Array, rows: Array, sums: Array) -> None:
    """Fade `sums`, and add the products of `row` with the first of `rows`."""
    for j in range(len(sums)):
        # In a long silence the sums would fade into denormal numbers, which are slow.
        sums[j] = sums[j] * KEPT + inner(row, rows[j], PERIOD) + np.complex64(1e-30 + 1e-30j)
