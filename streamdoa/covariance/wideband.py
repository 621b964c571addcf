"""The window over real audio: weighted snapshots, pooled into one covariance a band."""

import numpy as np

from streamdoa.arrays.response import Response
from streamdoa.covariance import sliding
from streamdoa.covariance.background import Background
from streamdoa.covariance.floor import follow_floor, forget, make_floor
from streamdoa.covariance.onsets import leading_tone
from streamdoa.covariance.sliding import SlidingSum, slide
from streamdoa.covariance.stft import Snapshots, Stft
from streamdoa.covariance.window import Statistics, Window
from streamdoa.kernels import lanes
from streamdoa.kernels.compiled import bind, lean_kernel
from streamdoa.kernels.lanes import COMPLEX, REAL, WIDTH, Array, conj, maximum, real, total
from streamdoa.planning.bands import Bands

DIFFUSE_SHARE, VOTE_DIFFUSE_SHARE = 0.7, 0.85
"""Of the noise, in the model and in the frames' ballots. The rest is the sensors' own."""
LOAD, WHITE_LOAD = 0.15, 0.03
"""Of the noise's shape and of I, added to S lest small errors in a source's model become more sources.

A wholly white load would pull low sounds towards the horizon.
"""
PRIOR_WEIGHT = 0.01
"""A band that has heard less than this looks like noise."""
HALF_WEIGHT = 8.0
"""A band that has heard this much counts half."""
MEMORY_WINDOWS, LEAST_MEMORY_S = 8, 2.0
"""The time constant of the long window: this many times the short one's length, and at least this."""
ONSETS_A_FRAME, TONE_A_FRAME = 4.0, 3.0
"""Only a tone gives a band more weight a frame than the first. Each second more then counts as another band.

Otherwise a tone's one band would be outweighed by the noise in all the others, whatever its level.
"""


class WidebandWindow(Window):
    """`corrections` has shape (sensors, bins)."""

    def __init__(
        self,
        response: Response,
        bands: Bands,
        speed: float,
        step: int,
        length: int,
        corrections: Array,
    ) -> None:
        self.response, self.bands, self.length = response, bands, length
        self.wavenumbers = bands.centres_hz / speed
        sensors, blocks = len(self.positions), bands.count // WIDTH
        entries = sensors * (sensors + 1) // 2 + 1
        self._sum = sliding.make_sliding_sum(length, bands.count * entries * 2, np.float32)

        diffuse, white = response.diffuse(self.wavenumbers), np.eye(sensors, dtype=complex)
        self.noise = white + DIFFUSE_SHARE * (diffuse - white)
        self.vote_noise = white + VOTE_DIFFUSE_SHARE * (diffuse - white)
        self._stft = stft = Stft(bands, speed, step, corrections, response.even)
        self.samples, self.snapshots = stft.samples, stft.snapshots
        self.raw_steps = len(stft.steps) - 1
        """After this many of `steps`, the snapshots are weighed but not yet corrected or scaled."""
        self.floor = make_floor(self.snapshots, stft.hop_s, stft.pace)
        memory = max(MEMORY_WINDOWS * length, LEAST_MEMORY_S / (stft.hop_s * bands.frames))
        self.background = Background(
            response, self.wavenumbers, self.noise, self.snapshots, self.floor, memory
        )
        self.statistics = Statistics(
            lanes.pack(self.noise),
            lanes.zeros(blocks, REAL),
            lanes.pack(self.wavenumbers),
            lanes.pack(np.linalg.inv(self.noise)),
        )
        self.newest = lanes.zeros((blocks, entries), COMPLEX)
        """The step's weighted outer products: the lower triangle by rows, then the weighted wavenumber."""
        sums = self._sum.total.view(COMPLEX).reshape(self.newest.shape)
        self.steps = (
            *stft.steps,
            bind(follow_floor, self.snapshots, self.floor),
            *self.background.steps,
            bind(_add, self.snapshots, self.newest, self.newest.view(np.float32).ravel(), self._sum),
            bind(
                _scale,
                sums,
                float(length * bands.frames),
                stft.pace,
                lanes.pack(self.noise),
                lanes.pack(self.wavenumbers),
                self.statistics,
            ),
        )

    @property
    def tone_hz(self) -> float:
        """The pitch of a steady tone that dominates what is heard now, or 0."""
        peak = leading_tone(self._stft.onsets)
        return 0.0 if peak is None else float(self.bands.bins_hz[peak])

    def splice(self, filled: int) -> None:
        self._stft.unbroken[0] = -filled

    def clear(self) -> None:
        sliding.clear(self._sum)
        forget(self.floor)
        self.background.clear()
        self.splice(0)


@lean_kernel
def _add(snapshots: Snapshots, newest: Array, newest_floats: Array, window: SlidingSum) -> None:
    blocks, shots, sensors = snapshots.vectors.shape
    width = snapshots.wavenumbers.shape[1]
    for block in range(blocks):
        y, w = snapshots.vectors[block], snapshots.weights[block]
        entry = 0
        for i in range(sensors):
            for j in range(i + 1):
                value = y[0, i] * conj(y[0, j]) * w[0]
                for shot in range(1, shots):
                    value += y[shot, i] * conj(y[shot, j]) * w[shot]
                newest[block, entry] = value
                entry += 1
        moment = y[0, 0] * 0
        for shot in range(shots):
            moment += w[shot] * snapshots.wavenumbers[block, shot % width]
        newest[block, entry] = moment
    slide(window, newest_floats)


@lean_kernel
def _scale(
    sums: Array, frames: float, pace: float, noise: Array, middles: Array, statistics: Statistics
) -> None:
    """Turn the window's sums into its statistics."""
    blocks, sensors, _ = noise.shape
    everything = 0.0
    for block in range(blocks):
        covariance = statistics.covariance[block]
        trace = real(sums[block, 0])
        for i in range(1, sensors):
            trace += real(sums[block, i * (i + 3) // 2])
        mass = maximum(trace / sensors, 0)
        scale = 1 / (mass + PRIOR_WEIGHT)
        entry = 0
        for i in range(sensors):
            for j in range(i + 1):
                value = (sums[block, entry] + noise[block, i, j] * PRIOR_WEIGHT) * scale
                value += noise[block, i, j] * LOAD
                covariance[i, j] = value
                covariance[j, i] = conj(value)
                entry += 1
            covariance[i, i] += WHITE_LOAD
        statistics.wavenumbers[block] = (real(sums[block, entry]) + middles[block] * PRIOR_WEIGHT) * scale
        tone = maximum(mass * (1 / frames) - ONSETS_A_FRAME, 0) * (1 / TONE_A_FRAME)
        statistics.weights[block] = mass / (mass + HALF_WEIGHT / pace) + tone
        everything += total(statistics.weights[block])
    for block in range(blocks):
        statistics.weights[block] *= 1 / (everything + 1e-6)
