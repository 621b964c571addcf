"""From a step of audio to weighted snapshots of unit power, laid out by band."""

import math
from typing import NamedTuple

import numpy as np

from streamdoa.covariance.fourier import Fourier, make_fourier, transform
from streamdoa.covariance.onsets import NOISE_MARGIN, TINY, TONE_REACH, Onsets, make_onsets, weigh
from streamdoa.kernels import lanes
from streamdoa.kernels.compiled import bind, lean_kernel
from streamdoa.kernels.lanes import COMPLEX, REAL, WIDTH, Array, abs2, minimum, sqrt, total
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
    starts: Array  # of the frames, in `history`
    taper: Array
    unbroken: Array
    whole: Array  # by frame: 0 if a gap lies in it, and else 1
    signal: Array  # the transform's input, by sample and lane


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
        frames = _Frames(
            np.zeros((bands.size + step) * sensors, np.float32),
            np.arange(1, bands.frames + 1) * step // bands.frames,
            make_taper(bands.size),
            self.unbroken,
            np.zeros(bands.frames, np.float32),
            fourier.signal.view(np.float32).reshape(bands.size, WIDTH),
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
        self.residue = np.zeros((bands.frames, bins), np.float32)
        gather = bind(
            _gather,
            self.onsets,
            frames.whole,
            self.residue,
            bands.first - low,
            spectra.view(np.float32).reshape(*spectra.shape, 2, WIDTH),
            vectors.view(np.float32).reshape(*vectors.shape, 2, WIDTH),
            scalars.view(np.float32).reshape(*scalars.shape, WIDTH),
        )
        padded = np.pad(corrections.T.astype(complex), ((0, bin_numbers.size - bins), (0, 0)))
        normalise = bind(
            _normalise,
            self.snapshots,
            lanes.pack(padded.reshape(*bin_numbers.shape, sensors)),
            np.ones(sensors),
            lanes.zeros(sensors, REAL),
            np.full(sensors, GAIN_PRIOR),
            even,
        )
        self.steps = (fill_spectra, gather, normalise)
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
        for lane in range(WIDTH):
            frame, sensor = divmod(min(group * WIDTH + lane, len(frames.starts) * sensors - 1), sensors)
            source = history[frames.starts[frame] * sensors + sensor :]
            # A gap is a click on every channel at once, which would sound like a source overhead.
            whole = np.float32(frames.unbroken[0] + frames.starts[frame] >= size)
            frames.whole[frame] = whole
            for i in range(size):
                signal[i, lane] = source[np.uintp(i * sensors)] * taper[i] * whole
        transform(fourier, low, spectra[group])
    frames.unbroken[0] += len(samples) // sensors


@lean_kernel
def _gather(
    onsets: Onsets, whole: Array, residue: Array, first: int, spectra: Array, vectors: Array, scalars: Array
) -> None:
    """Weigh each bin from `first` on, and move it to its band's lane. All arrays are seen as plain floats."""
    _, shots, sensors, _, _ = vectors.shape
    power, bins, width = onsets.power, len(onsets.weights), shots // len(whole)
    target = power[TONE_REACH - first :]
    for frame in range(len(whole)):
        for i in range(len(power)):
            power[i] = 0
        for sensor in range(sensors):
            group, lane = divmod(frame * sensors + sensor, WIDTH)
            spectrum = spectra[group, :, :, lane]
            for i in range(len(spectrum)):
                target[i] += spectrum[i, 0] * spectrum[i, 0] + spectrum[i, 1] * spectrum[i, 1]
            for band in range((bins + width - 1) // width):
                source = spectrum[first + band * width : first + bins]
                shot = vectors[band // WIDTH, frame * width :, sensor, :, band % WIDTH]
                for i in range(min(width, len(source))):
                    shot[i, 0], shot[i, 1] = source[i, 0], source[i, 1]
        weigh(onsets)
        for band in range((bins + width - 1) // width):
            values = scalars[:, band // WIDTH, frame * width :, band % WIDTH]
            for offset in range(min(width, bins - band * width)):
                i = band * width + offset
                own, spoilt = power[i + TONE_REACH], NOISE_MARGIN * residue[frame, i]
                clear = whole[frame] * (
                    max(own - spoilt, np.float32(0)) / (own + TINY) if spoilt else np.float32(1)
                )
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
