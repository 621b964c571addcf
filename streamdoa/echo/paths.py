"""The echo's path to each sensor: a long filter that runs with no delay, and learns every second segment.

The filter is a row of overlapping partitions, two segments apart, each held as a spectrum four segments
long. It runs by overlap-save, but learns from tapered frames: with overlap-save's own square frames, a strong
harmonic leaks into the bins beside it, and some 10 dB more of the echo stays.
"""

from typing import NamedTuple

import numpy as np

from streamdoa.covariance.fourier import Fourier, make_fourier, transform
from streamdoa.echo.kalman import PARTITIONS, Kalman
from streamdoa.kernels import lanes
from streamdoa.kernels.compiled import bind, lean_kernel
from streamdoa.kernels.lanes import COMPLEX, REAL, WIDTH, Array, abs2, floats, imag, real, total
from streamdoa.planning.sizes import fast_size

SEGMENT_S = 0.032
SLOTS = 2 * PARTITIONS
"""One window of the playback for each segment that the filter spans."""
WORSE = 2.0
"""An estimate that makes the sensors this many times louder is not subtracted."""


class _Paths(NamedTuple):
    """A tap is one partition of one reference. Lanes hold sensors."""

    weights: Array  # (groups of sensors, bins, taps)
    played: Array  # (references, samples), up to the end of the present segment; zero where it is yet to come
    windows: Array  # (references * SLOTS, bins), a ring of spectra for each reference
    tapered: Array  # (references, bins), the newest tapered frame of the playback
    echo: Array  # (groups, samples), in the present segment
    left: Array  # (groups, samples), the last four segments less the echo
    errors: Array  # (groups, bins), their tapered spectrum
    taper: Array
    signal: Array  # the transform's input, by sample
    spectrum: Array  # its output


class EchoPaths:
    """`subtract` takes the samples in any pieces. It learns nothing until `kalman` is given doubt."""

    def __init__(self, sensors: int, references: int, sample_rate: float) -> None:
        self.segment = segment = fast_size(round(SEGMENT_S * sample_rate))
        size, groups, bins = 4 * segment, -(-sensors // WIDTH), 2 * segment + 1
        self.kalman = kalman = Kalman(bins, references, sample_rate / size)
        fourier = make_fourier(size)
        self._paths = paths = _Paths(
            lanes.zeros((groups, bins, references * PARTITIONS), COMPLEX),
            np.zeros((references, size + segment), np.float32),
            np.zeros((references * SLOTS, bins), np.complex64),
            np.zeros((references, bins), np.complex64),
            lanes.zeros((groups, segment), REAL),
            lanes.zeros((groups, size), REAL),
            lanes.zeros((groups, bins), COMPLEX),
            (np.hanning(size + 1)[:-1] / size).astype(np.float32),
            fourier.signal.view(REAL),
            lanes.zeros(bins, COMPLEX),
        )
        self._left = floats(paths.left)
        self._weights = floats(paths.weights)
        self._sensors, self._filled, self._count = sensors, 0, 0
        piece = np.zeros((2, 2), np.float32)
        self._listen = bind(_listen, paths, fourier, floats(paths.signal), floats(paths.spectrum), then=(0,))
        self._estimate = bind(
            _estimate, paths, fourier, np.zeros(references * PARTITIONS, np.uintp), then=(0,)
        )
        self._subtract = bind(_subtract, floats(paths.echo), self._left, then=(0, piece))
        self._measure = bind(_measure, paths, fourier, *kalman.inputs)
        self._correct = bind(_correct, paths, fourier, *kalman.outputs, then=(0,))

    def subtract(self, samples: Array, played: Array) -> tuple[float, bool]:
        """Cancel in place. Returns the echo's energy, and whether the estimate was too wrong to use."""
        energy, wrong, segment = 0.0, False, self.segment
        while len(samples):
            count, start = min(segment - self._filled, len(samples)), self._filled
            self._paths.played[:, 4 * segment + start :][:, :count] = played[:count].T
            self._listen(self._count)
            self._estimate(self._count)
            taken = self._subtract(start, samples[:count])
            energy, wrong = energy + abs(taken), wrong or taken < 0
            samples, played, self._filled = samples[count:], played[count:], start + count
            if self._filled == segment:
                self._turn()
        return energy, wrong

    def _turn(self) -> None:
        paths, segment = self._paths, self.segment
        self._filled, self._count = 0, self._count + 1
        if self._count % 2 == 0:
            self._measure()
            if self.kalman.update():
                self._correct(self._count // 2 % paths.weights.shape[2])
        paths.played[:, :-segment] = paths.played[:, segment:]
        paths.played[:, -segment:] = 0
        self._left[:, :-segment] = self._left[:, segment:]

    def realign(self) -> None:
        """Start a segment with the next sample, so that segments and steps keep in time after a gap."""
        self._paths.played[:, -self.segment :] = self._filled = 0

    def recent(self) -> tuple[Array, Array]:
        """The last three segments: what is left at the sensors, and the playback. Samples run along rows."""
        left = self._left[:, : 3 * self.segment].transpose(0, 2, 1).reshape(-1, 3 * self.segment)
        return left[: self._sensors], self._paths.played[:, self.segment : -self.segment]

    def responses(self, bins: Array) -> Array:
        """The weights at some bins, shape (bins, references, partitions, sensors)."""
        chosen = self._weights[:, bins].transpose(1, 2, 0, 4, 3)
        plain = np.ascontiguousarray(chosen).view(np.complex64)
        return plain.reshape(len(bins), len(self._paths.played), PARTITIONS, -1)[..., : self._sensors]


@lean_kernel
def _listen(paths: _Paths, fourier: Fourier, signal: Array, spectrum: Array, count: int) -> None:
    """Transform each reference three ways at once: for the first partition, for the second, and tapered.

    A partition's window is centred on the segment that it delays, and turned so that this comes first.
    """
    size = len(signal)
    segment = size // 4
    edge = 3 * segment // 2
    for reference in range(len(paths.played)):
        played, windows = paths.played[reference], paths.windows[reference * SLOTS :]
        for i in range(size):
            turned = np.uintp(i + edge if i + edge < size else i + edge - size)
            for lane in range(WIDTH):
                signal[i, lane] = 0
            signal[i, 0] = played[turned + np.uintp(size - edge)] if turned < size - edge else 0
            signal[i, 1] = played[turned + np.uintp(segment // 2)]
            signal[i, 2] = played[np.uintp(segment + i)] * paths.taper[i]
        transform(fourier, 0, paths.spectrum)
        first, second, tapered = (
            windows[(count + 2) % SLOTS],
            windows[count % SLOTS],
            paths.tapered[reference],
        )
        for k in range(len(spectrum)):
            first[k] = complex(spectrum[k, 0, 0], spectrum[k, 1, 0])
            second[k] = complex(spectrum[k, 0, 1], spectrum[k, 1, 1])
            tapered[k] = complex(spectrum[k, 0, 2], spectrum[k, 1, 2])


@lean_kernel
def _invert(paths: _Paths, fourier: Fourier, samples: Array) -> None:
    """The first samples, up to half, of the signal whose transform is `spectrum`. By Hartley's identity."""
    signal, spectrum = paths.signal, paths.spectrum
    size = len(signal)
    for k in range(1, size // 2):
        signal[k] = real(spectrum[k]) + imag(spectrum[k])
        signal[size - k] = real(spectrum[k]) - imag(spectrum[k])
    signal[0], signal[size // 2] = real(spectrum[0]), real(spectrum[size // 2])
    transform(fourier, 0, spectrum[: len(samples)])
    for i in range(len(samples)):
        samples[i] = (real(spectrum[i]) + imag(spectrum[i])) * np.float32(1 / size)


@lean_kernel
def _estimate(paths: _Paths, fourier: Fourier, rows: Array, count: int) -> None:
    """The echo in the present segment."""
    groups, bins, taps = paths.weights.shape
    windows = paths.windows
    for tap in range(taps):
        rows[tap] = tap // PARTITIONS * SLOTS + (count + 2 - 2 * (tap % PARTITIONS)) % SLOTS
    for group in range(groups):
        weights = paths.weights[group]
        for k in range(bins):
            value = weights[k, 0] * windows[rows[0], k]
            for tap in range(1, taps):
                value += weights[k, tap] * windows[rows[tap], k]
            paths.spectrum[k] = value
        _invert(paths, fourier, paths.echo[group])


@lean_kernel
def _subtract(echo: Array, left: Array, start: int, samples: Array) -> float:
    """Returns the echo's energy, negated if the samples were left as they are."""
    count, sensors = samples.shape
    before = after = taken = np.float32(0)
    for sensor in range(sensors):
        group, lane = divmod(sensor, WIDTH)
        estimate, rest = echo[group, start:, lane], left[group, 3 * echo.shape[1] + start :, lane]
        for i in range(count):
            rest[i] = value = samples[i, sensor] - estimate[i]
            before += samples[i, sensor] * samples[i, sensor]
            after += value * value
            taken += estimate[i] * estimate[i]
    if after > WORSE * before:
        return -float(taken)
    for sensor in range(sensors):
        group, lane = divmod(sensor, WIDTH)
        rest = left[group, 3 * echo.shape[1] + start :, lane]
        for i in range(count):
            samples[i, sensor] = rest[i]
    return float(taken)


@lean_kernel
def _measure(paths: _Paths, fourier: Fourier, played: Array, sums: Array, powers: Array) -> None:
    """Hand the newest frame to the Kalman filter, whose lanes hold bins."""
    groups, bins = paths.errors.shape
    for group in range(groups):
        left = paths.left[group]
        for i in range(len(left)):
            paths.signal[i] = left[i] * paths.taper[i]
        transform(fourier, 0, paths.errors[group])
    for k in range(bins):
        block, lane = k >> 3, k & 7
        summed, power = +paths.errors[0, k], abs2(paths.errors[0, k])
        for group in range(1, groups):
            summed += paths.errors[group, k]
            power += abs2(paths.errors[group, k])
        sums[block, 0, lane], sums[block, 1, lane] = total(real(summed)), total(imag(summed))
        powers[block, lane] = total(power)
        for reference in range(len(paths.tapered)):
            value = paths.tapered[reference, k]
            played[block, reference, 0, lane], played[block, reference, 1, lane] = value.real, value.imag


@lean_kernel
def _correct(paths: _Paths, fourier: Fourier, gains: Array, strengths: Array, renewed: int) -> None:
    """Add the gains times the errors, and measure the tap `renewed` afresh.

    Each change is spread over three bins. That tapers it in delay, so that a partition keeps to its window.
    """
    groups, bins, taps = paths.weights.shape
    half = len(paths.signal) // 2
    for k in range(bins):
        strengths[k >> 3, renewed, k & 7] = 0
    for group in range(groups):
        weights, errors = paths.weights[group], paths.errors[group]
        for k in range(bins):
            error, block, lane = errors[k] * np.float32(0.25), k >> 3, k & 7
            below, above = weights[abs(k - 1)], weights[min(k + 1, bins - 1)]
            for tap in range(taps):
                change = error * np.complex64(complex(gains[block, tap, 0, lane], gains[block, tap, 1, lane]))
                below[tap] += change
                weights[k, tap] += change + change
                above[tap] += change
            strengths[block, renewed, lane] += total(abs2(weights[k, renewed]))
        # The first partition is centred on no delay, and its earlier half would need playback yet to come.
        for tap in range(0, taps, PARTITIONS):
            for k in range(bins):
                paths.spectrum[k] = +weights[k, tap]
            _invert(paths, fourier, paths.signal[:half])
            for i in range(half):
                paths.signal[half + i] = paths.signal[i] * np.float32(0)
            transform(fourier, 0, paths.spectrum)
            for k in range(bins):
                weights[k, tap] = +paths.spectrum[k]
