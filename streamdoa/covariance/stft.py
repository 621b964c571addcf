"""From a step of audio to weighted snapshots of unit power, laid out by band."""

import math
from typing import NamedTuple

import numpy as np

from streamdoa.covariance.fourier import Fourier, make_fourier, transform
from streamdoa.covariance.onsets import TINY, TONE_REACH, Onsets, make_onsets, weigh
from streamdoa.kernels import lanes
from streamdoa.kernels.compiled import bind, lean_kernel
from streamdoa.kernels.lanes import COMPLEX, REAL, WIDTH, Array, abs2, minimum, sqrt, total, zip_high, zip_low
from streamdoa.planning.bands import Bands, make_taper

GAIN_MEMORY, GAIN_PRIOR = 2000.0, 10.0
"""In units of weight: how long the sensors' gains are averaged, and how firmly they start equal."""
MOST_GAIN = 10.0


class Snapshots(NamedTuple):
    """The newest step. Each band has one snapshot for each frame and each bin that it pools.

    vectors: scaled to unit power a sensor, shape (bands, snapshots, N).
    weights, rises: see `Onsets`, shape (bands, snapshots).
    powers: the mean over sensors before scaling, shape (bands, snapshots).
    wavenumbers: of each of a band's bins, shape (bands, bins a band).
    clear: 0 for a snapshot that a gap or the device's own sound has spoilt, and else 1.
    """

    vectors: Array
    weights: Array
    rises: Array
    powers: Array
    wavenumbers: Array
    clear: Array


class _Frames(NamedTuple):
    history: Array  # a frame's length of samples and then the newest step, interleaved
    runs: Array  # the eight values from each place in it on, as lanes, and from eight places before
    masks: Array  # by frame and group of lanes: 1 in the lanes that the frame's sensors take
    starts: Array  # of the frames, in `history`
    taper: Array
    unbroken: Array
    whole: Array  # by frame: 0 if a gap lies in it, and else 1
    signal: Array  # the transform's input, by sample


class Stft:
    """`corrections`, shape (sensors, bins), multiply the spectra.

    The sensors' gains are evened out only if the array is `even`, as `Response` has it.
    """

    def __init__(self, bands: Bands, speed: float, step: int, corrections: Array, even: bool = True) -> None:
        sensors, blocks, shots = len(corrections), bands.count // WIDTH, bands.frames * bands.width
        self.samples = np.zeros((step, sensors), np.float32)
        self.unbroken = np.zeros(1, np.int64)
        """How many samples before the next step follow each other with no gap. Negative: one lies in it."""
        low, high = max(bands.first - TONE_REACH, 0), min(bands.stop + TONE_REACH, bands.size // 2 + 1)
        spectra = lanes.zeros((math.ceil(bands.frames * sensors / WIDTH), high - low), COMPLEX)
        fourier = make_fourier(bands.size)
        padded = np.zeros((bands.size + step) * sensors + 2 * WIDTH, np.float32)
        owners = np.arange(len(spectra) * WIDTH)[:, None] // sensors == np.arange(bands.frames)
        frames = _Frames(
            padded[WIDTH:-WIDTH],
            np.ndarray(len(padded) - WIDTH, REAL, padded, strides=padded.strides),
            np.ascontiguousarray(lanes.pack(owners).T),
            np.arange(1, bands.frames + 1) * step // bands.frames,
            make_taper(bands.size),
            self.unbroken,
            np.zeros(bands.frames, np.float32),
            fourier.signal.view(REAL),
        )
        fill_spectra = bind(_transform, self.samples.ravel(), sensors, frames, fourier, low, spectra)

        bin_numbers = bands.first + np.arange(bands.count * bands.width).reshape(-1, bands.width)
        vectors, scalars = (
            lanes.zeros((blocks, shots, sensors), COMPLEX),
            lanes.zeros((4, blocks, shots), REAL),
        )
        wavenumbers = lanes.pack(bin_numbers * bands.bin_hz / speed)
        self.snapshots = Snapshots(vectors, scalars[0], scalars[1], scalars[2], wavenumbers, scalars[3])
        hop, bins = step / bands.frames, bands.stop - bands.first
        self.hop_s, self.pace = hop / bands.sample_rate / bands.stretch, 2 * hop / bands.size
        """The time from frame to frame, in seconds before any stretch, and in half frames."""
        self.onsets = make_onsets(bins, self.hop_s, self.pace)
        weigh_bins = bind(
            _weigh_bins,
            self.onsets,
            frames,
            bands.first - low,
            spectra,
            sensors,
            lanes.floats(scalars),
        )
        regroup = bind(
            _regroup,
            spectra[:, bands.first - low :][:, :bins],
            bands.width,
            lanes.zeros((2, WIDTH), COMPLEX),
            vectors,
        )
        factors = np.pad(corrections.T.astype(complex), ((0, bin_numbers.size - bins), (0, 0)))
        normalise = bind(
            _normalise,
            self.snapshots,
            lanes.pack(factors.reshape(*bin_numbers.shape, sensors)),
            np.ones(sensors),
            lanes.zeros(sensors, REAL),
            np.full(sensors, GAIN_PRIOR),
            even,
        )
        self.steps = (fill_spectra, weigh_bins, regroup, normalise)
        """In turn, they make `snapshots` from `samples`."""


@lean_kernel
def _transform(
    samples: Array, sensors: int, frames: _Frames, fourier: Fourier, low: int, spectra: Array
) -> None:
    """The spectra from bin `low` on. They fill the lanes by frame and, within each frame, by sensor."""
    history, taper, signal = frames.history, frames.taper, frames.signal
    size = len(taper)
    kept, new = history[len(samples) :], history[size * sensors :]
    for i in range(size * sensors):
        history[i] = kept[i]
    for i in range(len(samples)):
        new[i] = samples[i]
    for group in range(len(spectra)):
        for i in range(size):
            signal[i] = frames.runs[0] * 0
        last = min((group * WIDTH + WIDTH - 1) // sensors, len(frames.starts) - 1)
        for frame in range(group * WIDTH // sensors, last + 1):
            # A gap is a click on every channel at once, which would sound like a source overhead.
            frames.whole[frame] = frames.unbroken[0] + frames.starts[frame] >= size
            mask = frames.masks[frame, group] * frames.whole[frame]
            source = frames.runs[(frames.starts[frame] - frame) * sensors + (group + 1) * WIDTH :]
            for i in range(size):
                signal[i] += source[np.uintp(i * sensors)] * (mask * taper[i])
        transform(fourier, low, spectra[group])
    frames.unbroken[0] += len(samples) // sensors


@lean_kernel
def _regroup(spectra: Array, width: int, square: Array, vectors: Array) -> None:
    """Turn the lanes from sensors to bands, eight by eight. Three rounds of zips transpose a square."""
    (blocks, shots, sensors), bins = vectors.shape, spectra.shape[1]
    for block in range(blocks):
        for offset in range(width):
            shot, sensor = offset, 0
            for group in range(len(spectra)):
                for lane in range(WIDTH):
                    k = (block * WIDTH + lane) * width + offset
                    square[0, lane] = spectra[group, min(k, bins - 1)] * (1.0 if k < bins else 0.0)
                for turn in range(3):
                    source, target = square[turn % 2], square[1 - turn % 2]
                    for i in range(WIDTH // 2):
                        x, y = +source[i], +source[i + WIDTH // 2]
                        target[2 * i], target[2 * i + 1] = zip_low(x, y), zip_high(x, y)
                for lane in range(WIDTH):
                    if shot < shots:
                        vectors[block, shot, sensor] = +square[1, lane]
                    shot, sensor = (shot, sensor + 1) if sensor + 1 < sensors else (shot + width, 0)


@lean_kernel
def _weigh_bins(
    onsets: Onsets, frames: _Frames, first: int, spectra: Array, sensors: int, scalars: Array
) -> None:
    """Weigh each bin from `first` on. `scalars` is seen as plain floats, to reach each band's lane."""
    whole, power, bins = frames.whole, onsets.power, len(onsets.weights)
    target, width = power[TONE_REACH - first :], scalars.shape[2] // len(whole)
    for frame in range(len(whole)):
        for i in range(len(power)):
            power[i] = 0
        for group in range(frame * sensors // WIDTH, (frame * sensors + sensors - 1) // WIDTH + 1):
            spectrum, mask = spectra[group], +frames.masks[frame, group]
            for i in range(len(spectrum)):
                target[i] += total(abs2(spectrum[i]) * mask)
        weigh(onsets, whole[frame] > 0)
        for band in range((bins + width - 1) // width):
            values = scalars[:, band // WIDTH, frame * width :, band % WIDTH]
            for offset in range(min(width, bins - band * width)):
                i = band * width + offset
                own, clear = power[i + TONE_REACH], whole[frame]
                values[0, offset], values[1, offset] = onsets.weights[i] * clear, onsets.rises[i]
                values[2, offset], values[3, offset] = own / np.float32(sensors), clear


@lean_kernel
def _normalise(
    snapshots: Snapshots, corrections: Array, gains: Array, levels: Array, heard: Array, even: bool
) -> None:
    """Correct and scale each snapshot. Sources reach all sensors about equally, so even out what differs."""
    blocks, shots, sensors = snapshots.vectors.shape
    mass = zero = snapshots.weights[0, 0] * 0
    for i in range(sensors):
        levels[i] = zero
    for block in range(blocks):
        for shot in range(shots):
            y, correction = snapshots.vectors[block, shot], corrections[block, shot % corrections.shape[1]]
            power = zero
            for i in range(sensors):
                y[i] *= correction[i] * gains[i]
                power += abs2(y[i])
            scale = sqrt(sensors / (power + TINY))
            # A tone's own weight does not count: its levels are those of the room's standing waves.
            weight = minimum(snapshots.weights[block, shot], snapshots.rises[block, shot])
            mass += weight
            for i in range(sensors):
                y[i] *= scale
                levels[i] += abs2(y[i]) * weight
    keep, mean = math.exp(-total(mass) / GAIN_MEMORY), 0.0
    for i in range(sensors):
        heard[i] = keep * heard[i] + total(levels[i]) / gains[i] ** 2
        mean += heard[i] / sensors
    for i in range(sensors):
        gains[i] = min(math.sqrt(mean / heard[i]), MOST_GAIN) if even else 1.0
