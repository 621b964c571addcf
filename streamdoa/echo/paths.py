"""The echo's path to each sensor: a long filter that runs with no delay, and learns every second segment.

The filter is a row of overlapping partitions, two segments apart, each held as a spectrum four segments
long. It runs by overlap-save, but learns from tapered frames: with overlap-save's own square frames, a strong
harmonic leaks into the bins beside it, and some 10 dB more of the echo stays.
"""

from typing import NamedTuple

import numpy as np

from streamdoa.covariance.spectra import Transform, bin_numbers, forward, inverse, make_transform
from streamdoa.echo.kalman import PARTITIONS, Kalman
from streamdoa.kernels import lanes
from streamdoa.kernels.compiled import bind, lean_kernel
from streamdoa.kernels.fusing import fuse
from streamdoa.kernels.lanes import COMPLEX, REAL, WIDTH, Array, abs2, at_least
from streamdoa.planning.sizes import fast_size

SEGMENT_S = 0.032
LEAST_RATE = 8000.0
"""Below this a segment has as many samples as here, for the test of an echo needs that many bins."""
SLOTS = 2 * PARTITIONS
"""One window of the playback for each segment that the filter spans."""
LEAKAGE = 0.003
"""A bin that keeps under this share of its power when tapered (0.375 is usual) holds only a tone's leakage.

It does not learn: the filter's square windows make a change there far louder than the taper foretells.
"""
WORSE = 1.5
"""An estimate that makes the sensors this many times louder is not subtracted, nor any after it until one
helps. To subtract the echo of a loudspeaker that has been muted would put a sound there.
"""


class _Paths(NamedTuple):
    """A tap is one partition of one reference. Lanes hold bins."""

    weights: Array  # (sensors, taps, bins)
    played: Array  # (references, samples), to the end of the present segment; zero where it is yet to come
    windows: Array  # (references, SLOTS, bins), a ring of the playback's spectra
    echo: Array  # one sensor's, in the present segment
    echo_samples: Array  # the same memory as floats
    left: Array  # (sensors, samples), the last four segments less the echo
    taper: Array
    clock: Array  # the segment's number, and how much of it is filled
    rows: Array  # the start and the stop of the piece to cancel, which lies in one segment
    wrong: Array  # one flag: whether the last piece was left as it was
    energies: Array  # see `EchoPaths.energies`


class EchoPaths:
    """Takes the echo of `played` out of `samples`. Both hold a row for each instant."""

    def __init__(self, samples: Array, played: Array, sample_rate: float) -> None:
        sensors, references = samples.shape[1], played.shape[1]
        sample_rate = max(sample_rate, LEAST_RATE)
        self.segment = segment = 2 * fast_size(round(SEGMENT_S * sample_rate / 2))
        size, how = 4 * segment, make_transform(4 * segment)
        bins, echo = bin_numbers(size), lanes.zeros(-(-segment // WIDTH), REAL)
        self.kalman = kalman = Kalman(np.minimum(bins, size - bins) * sample_rate / size, sensors, references)
        self._paths = paths = _Paths(
            lanes.zeros((sensors, references * PARTITIONS, len(bins)), COMPLEX),
            np.zeros((references, size + segment), np.float32),
            lanes.zeros((references, SLOTS, len(bins)), COMPLEX),
            echo,
            echo.view(np.float32),
            np.zeros((sensors, size), np.float32),
            (np.hanning(size + 1)[:-1] / size).astype(np.float32),
            np.zeros(2, np.int64),
            np.zeros(2, np.int64),
            np.zeros(1, np.bool_),
            np.zeros(4),
        )
        self.energies = paths.energies
        """Sums for the caller to clear: what was heard, what is left, the echo, and its unused part."""
        self._clock, self._rows = paths.clock.data, paths.rows.data
        self._subtract = fuse(bind(_shift, paths), bind(_subtract, paths, how, samples, played))
        self._test = fuse(bind(_measure, paths, how, kalman.newest, kalman.errors), kalman.test)
        self._learn = fuse(
            kalman.gain, bind(_correct, paths, how, kalman.errors, kalman.gains, kalman.strengths)
        )

    def subtract(self, start: int, stop: int) -> None:
        """Cancel these rows in place. They follow the last ones in time."""
        clock, rows, segment = self._clock, self._rows, self.segment
        while start < stop:
            rows[0] = start
            rows[1] = start = min(start + segment - clock[1] % segment, stop)
            self._subtract()
            if clock[1] == segment and clock[0] % 2:
                self._test()
                if self.kalman.ready():
                    self._learn()

    def realign(self) -> None:
        """Start a segment with the next sample, so that segments and steps keep in time after a gap."""
        if self._clock[1] < self.segment:
            self._paths.played[:, -self.segment :] = self._clock[1] = 0

    def recent(self) -> tuple[Array, Array]:
        """Three recent segments: what is left at the sensors, and the playback. Samples run along rows."""
        return self._paths.left[:, : -self.segment], self._paths.played[:, self.segment : -self.segment]

    def responses(self, bins: Array) -> Array:
        """The weights at some bins, shape (sensors, taps, bins)."""
        size, weights = 4 * self.segment, self._paths.weights
        mirrored = bins % (size // WIDTH) > size // 16
        lane, element = np.divmod(np.where(mirrored, size - bins, bins), size // WIDTH)
        at = (2 * WIDTH * element + lane)[:, None] + [0, WIDTH]
        plain = weights.view(np.float32).take(at.ravel(), axis=2).view(np.complex64)
        np.conjugate(plain, out=plain, where=mirrored)
        return np.asarray(plain)


@lean_kernel
def _copy(source: Array, target: Array) -> None:
    """As much as there is of `source`, and then zeros."""
    count = min(len(source), len(target))
    for i in range(count):
        target[i] = source[i]
    rest = target[count:]
    for i in range(len(rest)):
        rest[i] = 0


@lean_kernel
def _subtract(paths: _Paths, how: Transform, all_samples: Array, all_played: Array) -> None:
    samples, played = all_samples[paths.rows[0] : paths.rows[1]], all_played[paths.rows[0] : paths.rows[1]]
    size, windows, spectrum = len(how.signal), paths.windows, how.spectrum
    segment, edge, count, filled = size // 4, 3 * size // 8, paths.clock[0], paths.clock[1]
    paths.clock[1] += len(samples)
    for reference in range(len(windows)):
        history = paths.played[reference]
        newest = history[size + filled :]
        for i in range(len(played)):
            newest[i] = played[i, reference]
        # A partition's window is centred on the segment that it delays, and turned so that this comes first.
        # The first partition's reaches into the future, and is made again when it becomes the second's.
        for ahead in (0, 2):
            middle = (2 + ahead) * segment
            _copy(history[middle:], how.signal[: size - edge])
            _copy(history[middle - edge :], how.signal[size - edge :])
            forward(how, windows[reference, (count + ahead) % SLOTS])
    before = after = taken = np.float32(0)
    for sensor in range(len(paths.left)):
        for reference in range(len(windows)):
            weights, ring = paths.weights[sensor, reference * PARTITIONS :], windows[reference]
            slot = (count + 2) % SLOTS + SLOTS
            for k in range(len(spectrum)):
                value = weights[0, k] * ring[np.uintp(slot % SLOTS), k]
                for partition in range(1, PARTITIONS):
                    value += weights[partition, k] * ring[np.uintp((slot - 2 * partition) % SLOTS), k]
                spectrum[k] = spectrum[k] + value if reference else value
        inverse(how, paths.echo)
        echo, left = paths.echo_samples[filled:], paths.left[sensor, 3 * segment + filled :]
        for i in range(len(samples)):
            left[i] = samples[i, sensor]
        for i in range(len(samples)):
            before += left[i] * left[i]
            left[i] -= echo[i]
            after += left[i] * left[i]
            taken += echo[i] * echo[i]
    wrong = paths.wrong[0] = not after <= (1 if paths.wrong[0] else WORSE) * before
    paths.energies[0] += before
    paths.energies[1] += before if wrong else after
    paths.energies[2] += taken
    if wrong:
        paths.energies[3] += taken
        return
    for sensor in range(len(paths.left)):
        left = paths.left[sensor, 3 * segment + filled :]
        for i in range(len(samples)):
            samples[i, sensor] = left[i]


@lean_kernel
def _shift(paths: _Paths) -> None:
    """Begin the next segment, if this one is full."""
    segment = len(paths.taper) // 4
    if paths.clock[1] < segment:
        return
    paths.clock[0], paths.clock[1] = paths.clock[0] + 1, 0
    for rows in (paths.played, paths.left):
        for row in range(len(rows)):
            for start in range(0, rows.shape[1], segment):
                _copy(rows[row, start + segment :], rows[row, start : start + segment])


@lean_kernel
def _tapered(how: Transform, taper: Array, samples: Array, out: Array) -> None:
    for i in range(len(taper)):
        how.signal[i] = samples[i] * taper[i]
    forward(how, out)


@lean_kernel
def _measure(paths: _Paths, how: Transform, newest: Array, errors: Array) -> None:
    """The newest frame of the playback, and of what is left at each sensor."""
    size = len(paths.taper)
    for sensor in range(len(errors)):
        _tapered(how, paths.taper, paths.left[sensor], errors[sensor])
    for reference in range(len(newest)):
        frame, square = newest[reference], paths.windows[reference, paths.clock[0] % SLOTS]
        _tapered(how, paths.taper, paths.played[reference, size // 4 :], frame)
        for k in range(len(frame)):
            frame[k] *= at_least(abs2(frame[k]), abs2(square[k]) * (LEAKAGE / size**2))


@lean_kernel
def _correct(paths: _Paths, how: Transform, errors: Array, gains: Array, strengths: Array) -> None:
    """Add the gains times the errors. The taps take turns to have their power measured."""
    (sensors, taps, bins), turn = paths.weights.shape, paths.clock[0] // 2
    measured, half = turn % taps, len(how.phases) // 2
    for sensor in range(sensors):
        for tap in range(taps):
            weights, error, gain = paths.weights[sensor, tap], errors[sensor], gains[tap]
            # Spreading a change over three bins tapers it in delay, so that a partition keeps to its window.
            below, here = error[1] * gain[1], error[0] * gain[0]
            for k in range(bins):
                above = error[k + 1] * gain[k + 1] if k + 1 < bins else below
                weights[k] += (below + above) * 0.25 + here * 0.5
                below, here = here, above
            # The first partition is centred on no delay. Its earlier half would need playback yet to come.
            if tap % PARTITIONS == 0 and (sensor + turn) % 2:
                for k in range(bins):
                    how.spectrum[k] = +weights[k]
                inverse(how, how.phases[:half])
                _copy(how.signal[:0], how.signal[half * WIDTH :])
                forward(how, weights)
        for k in range(bins):
            power = abs2(paths.weights[sensor, measured, k])
            strengths[k, measured] = strengths[k, measured] + power if sensor else power
