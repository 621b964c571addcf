"""Which of the sound that is left after cancelling is still the loudspeaker's.

No linear filter removes what a loudspeaker adds by distorting, and that can be louder than the person. But
it takes the echo's path, so in each bin it meets the sensors in the pattern that the filter has learnt.

At low frequencies every sound has much the same pattern. So what a snapshot holds outside the loudspeaker's
is measured against what sound from everywhere would hold there.
"""

import numpy as np

from streamdoa.covariance.stft import Snapshots
from streamdoa.covariance.wideband import WidebandWindow
from streamdoa.kernels import lanes
from streamdoa.kernels.compiled import bind, lean_kernel
from streamdoa.kernels.lanes import COMPLEX, REAL, WIDTH, Array, abs2, conj, maximum, minimum

MOST_SHARE = 3 * 0.0025
"""Of the echo's whole power, in one bin: three times a distortion of 5% that all falls there."""
ALIKE, UNLIKE = 1 / 2, 2 / 3
"""A snapshot's share outside the pattern, over a diffuse field's, at which all and none of it is residue."""
WHITE_SHARE = 0.1
"""Of that field. It stands for errors in the pattern."""
LEAST_STRENGTH = 0.05
"""Of the first pattern's power. A further one that has less is the room, and no other loudspeaker."""
TINY = np.float32(1e-30)


class Residue:
    """`step` turns down the snapshots of `window`, before they are corrected or scaled."""

    def __init__(self, window: WidebandWindow, speed: float, references: int) -> None:
        bands, sensors = window.bands, len(window.positions)
        count, bins = max(min(references, sensors - 1), 1), len(bands.bins_hz)
        diffuse = (1 - WHITE_SHARE) * window.response.diffuse(bands.bins_hz / speed)
        self._diffuse = (diffuse + WHITE_SHARE * np.eye(sensors)).astype(np.complex64) / sensors
        self._patterns = np.ones((count, sensors, bins), np.complex64)
        band, self._offset = np.divmod(np.arange(bins), bands.width)
        self._block, self._lane = np.divmod(band, WIDTH)
        shape = bands.count // WIDTH, bands.width, count
        self._packed, self._scales = lanes.zeros((*shape, sensors), COMPLEX), lanes.zeros(shape, REAL)
        self._limits = np.array([0.0, 1.0])
        self.step = bind(_screen, window.snapshots, self._packed, self._scales, self._limits)

    def learn(self, responses: Array) -> None:
        """Iterate the patterns towards the strongest in `responses`, shape (sensors, taps, bins)."""
        responses, strongest = responses * (1 / (abs(responses.real).max() + TINY)), None
        outside = np.ones(responses.shape[2], np.float32)
        for index, pattern in enumerate(self._patterns):
            for _ in range(2):
                along = (responses * pattern.conj()[:, None]).sum(axis=0)
                pattern[:] = (responses * along.conj()).sum(axis=1) + 1e-12
                strength = np.linalg.norm(pattern, axis=0)
                pattern /= strength
            strongest = strength if strongest is None else strongest
            counted = (pattern * (strength >= LEAST_STRENGTH * strongest)).T
            outside -= np.einsum("ki,kij,kj->k", counted.conj(), self._diffuse, counted).real
            at = self._block, self._offset, index
            self._packed["re"][*at, :, self._lane] = counted.real
            self._packed["im"][*at, :, self._lane] = counted.imag
            self._scales["re"][*at, self._lane] = 1 / np.maximum(outside, WHITE_SHARE / len(pattern))
            if index + 1 < len(self._patterns):
                responses = responses - pattern[:, None] * (responses * pattern.conj()[:, None]).sum(axis=0)

    def expect(self, echo_power: float, trusted: bool) -> None:
        """For the next step, which gets no weight unless `trusted`. The power is summed over the sensors."""
        self._limits[0], self._limits[1] = MOST_SHARE * echo_power, trusted


@lean_kernel
def _screen(snapshots: Snapshots, patterns: Array, scales: Array, limits: Array) -> None:
    """`patterns` are orthonormal or zero, shape (bands, bins a band, patterns, sensors)."""
    (blocks, width, count, sensors), most, trust = patterns.shape, limits[0], limits[1]
    if trust and not most:
        return
    for block in range(blocks):
        for shot in range(snapshots.weights.shape[1]):
            heard, offset = snapshots.vectors[block, shot], shot % width
            power = outside = snapshots.powers[block, shot] * sensors + TINY
            spoilt = power * 0
            for index in range(count):
                pattern = patterns[block, offset, index]
                along = heard[0] * conj(pattern[0])
                for i in range(1, sensors):
                    along += heard[i] * conj(pattern[i])
                outside -= abs2(along)
                part = (power * UNLIKE - outside * scales[block, offset, index]) * (1 / (UNLIKE - ALIKE))
                spoilt = maximum(spoilt, minimum(part, most))
            clear = maximum(1 - spoilt / power, 0) * trust
            snapshots.weights[block, shot] *= clear
            snapshots.clear[block, shot] *= clear
