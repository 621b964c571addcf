"""Samples and tracks in, each track's sound out: framing, overlap-add and the count of samples."""

from collections.abc import Collection

import numpy as np

from streamdoa.arrays.response import Corrections
from streamdoa.beamforming.beams import Beams
from streamdoa.beamforming.dereverberation import Dereverberator
from streamdoa.beamforming.frames import Frames
from streamdoa.beamforming.model import Bearings, SourceModel
from streamdoa.covariance.noise import LearntNoise
from streamdoa.kernels.lanes import Array
from streamdoa.planning.plan import Plan
from streamdoa.planning.sizes import fast_size
from streamdoa.results import TrackAudio

HOP_S = 0.032
LEAST_HOP = 32
OVERLAP = 4
"""Hops a frame. A frame must span a room's strongest reflections if one filter is to cancel them."""
FADE_S = 0.008
"""The input fades over this long on each side of a gap."""
LONGEST_FILLED_GAP_S = 1.0
BAND_SHARE = 1 / 150
"""Neighbouring bins share a filter, over at most this share of their frequency."""
MOST_SMEAR = 0.1
"""Nor over more than this many cycles of phase across the array."""


class Beamformer:
    """`corrections` maps frequencies to the calibration's factors, shape (sensors, frequencies)."""

    _queue: Array
    """Shape (sensors, samples)."""
    _room: Dereverberator | None
    _start: int
    """The index of the queue's first sample."""
    _risen: int
    """How much of the fade-in is done."""

    def __init__(
        self, plan: Plan, position: int, noise: LearntNoise | None, corrections: Corrections
    ) -> None:
        self._plan, self._noise, rate = plan, noise, plan.sample_rate
        self._hop = 2 * fast_size(max(round(HOP_S * plan.stretch * rate), LEAST_HOP) // 2)
        """A multiple of 4, as dereverberation needs."""
        self._size = size = OVERLAP * self._hop
        self._frames = Frames(np.sqrt(np.hanning(size + 1)[:-1] * 2 / OVERLAP).astype(np.float32))
        fade = max(round(FADE_S * plan.stretch * rate), 1)
        self._rise = np.hanning(2 * fade + 1)[:fade]
        bins_hz = np.fft.rfftfreq(size, 1 / rate)
        self._widths = _band_widths(bins_hz, float(plan.array.distances.max()) / plan.speed)
        self._centres = np.cumsum(self._widths) - (self._widths + 1) // 2
        self._centres_hz = bins_hz[self._centres]
        self._corrections = corrections(bins_hz).astype(np.complex64)
        self._beams = Beams(plan.settings.beam, plan.region)
        self._tails: dict[int, Array] = {}
        self._pieces: dict[int, list[tuple[int, Array]]] = {}
        self._reported: Collection[int] = ()
        self._tracks: Bearings = {}
        self._hidden: Bearings = {}
        self._heading_deg = 0.0
        self._inherited: tuple[TrackAudio, ...] = ()
        self.use(np.arange(len(plan.array.channels)))
        self._begin(position)

    def use(self, sensors: Array) -> None:
        """Go on with these sensors alone, and learn afresh."""
        plan, noise = self._plan, self._noise
        self._rows = slice(None) if len(sensors) == len(self._corrections) else sensors
        self._factors = self._corrections[sensors]
        self._corrected = bool((self._factors != 1).any())
        self._model = SourceModel(
            plan.response.of(sensors),
            self._widths,
            self._centres,
            self._centres_hz / plan.speed,
            noise.at(self._centres_hz, sensors, self._factors[:, self._centres]) if noise else None,
            self._beams,
            plan.settings.dereverb,
        )
        self._room = None
        if plan.settings.dereverb:
            self._room = Dereverberator(
                len(sensors), self._size, self._hop, len(self._rise), plan.sample_rate
            )

    def take(self, samples: Array) -> None:
        """Queue samples, shape (n, sensors), for `follow`."""
        self._queue = np.concatenate([self._queue, samples.T], axis=1)
        if rise := min(len(self._rise) - self._risen, len(samples)):
            self._queue[:, -len(samples) :][:, :rise] *= self._rise[self._risen : self._risen + rise]
            self._risen += rise

    def follow(self, tracks: Bearings, hidden: Bearings, heading_deg: float = 0.0) -> None:
        """Beamform what is queued. The `hidden` sources are turned down too, but get no output."""
        self._tracks, self._hidden, self._heading_deg = tracks, hidden, heading_deg
        for track in self._tails.keys() - {*tracks, *self._beams.ids}:
            self._end(track)
        self._run()

    def jump(self, sample_index: int) -> None:
        """The next sample has this index. A short gap becomes silence; any other jump ends the pieces."""
        queued = self._queue.shape[1]
        gap = sample_index - self._start - queued
        self._queue[:, -len(self._rise) :] *= self._rise[::-1]
        self._risen = 0
        if 0 < gap <= LONGEST_FILLED_GAP_S * self._plan.stretch * self._plan.sample_rate:
            self._queue = np.pad(self._queue, ((0, 0), (0, gap)))
            self._run()
            return
        self._queue = np.pad(self._queue, ((0, 0), (0, -queued % self._hop + self._size)))
        end = sample_index - gap
        self._run(end)
        self._tails.clear()
        self._begin(sample_index)

    def report(self) -> tuple[TrackAudio, ...]:
        """The sound made since the last report, but for tracks that came and went in between."""
        audio, self._inherited = list(self._inherited), ()
        for track in (*sorted({*self._tracks, *self._reported}), *self._beams.ids):
            runs: list[tuple[int, list[Array]]] = []
            end = None
            for start, samples in self._pieces.get(track, ()):
                if start != end:
                    runs.append((start, []))
                runs[-1][1].append(samples)
                end = start + len(samples)
            audio += [
                TrackAudio(track, start, self._plan.sample_rate, np.concatenate(parts, dtype=np.float32))
                for start, parts in runs
            ]
        self._pieces, self._reported = {}, tuple(self._tracks)
        return tuple(audio)

    def succeed(self, previous: "Beamformer") -> None:
        """Fade out the tracks of a beamformer for another rate. Their ends come with the next report."""
        previous.jump(self._first)
        self._inherited = previous.report()

    def _begin(self, position: int) -> None:
        self._queue = np.zeros((len(self._plan.array.channels), self._size - self._hop), np.float32)
        self._first, self._start, self._risen = position, position - self._queue.shape[1], 0
        if self._room:
            self._room.restart()

    def _run(self, end: float = np.inf) -> None:
        hop, size, model = self._hop, self._size, self._model
        while self._queue.shape[1] >= size and self._start < end:
            frame = self._queue[self._rows, :size]
            spectrum = self._analyse(self._room.clean(frame) if self._room else frame)
            model.observe(spectrum, self._tracks, self._hidden, self._heading_deg)
            for track, sound in zip(model.outputs, self._synthesise(spectrum), strict=True):
                sound[:-hop] += self._tails.get(track, 0.0)
                self._tails[track] = sound[hop:]
                self._emit(track, sound[: int(min(hop, end - self._start))])
            self._queue, self._start = self._queue[:, hop:], self._start + hop

    def _analyse(self, frame: Array) -> Array:
        spectrum = self._frames.analyse(frame)
        return spectrum * self._factors if self._corrected else spectrum

    def _synthesise(self, spectrum: Array) -> Array:
        return self._frames.synthesise(self._model.separate(spectrum))

    def _emit(self, track: int, sound: Array) -> None:
        if self._start >= self._first:
            self._pieces.setdefault(track, []).append((self._start, sound))

    def _end(self, track: int) -> None:
        """What the last frames left over fades out by itself."""
        self._emit(track, self._tails.pop(track))


def _band_widths(bins_hz: Array, crossing_s: float) -> Array:
    """How many bins each band holds. Sound crosses the array in `crossing_s`, which may be 0."""
    widest_hz = MOST_SMEAR / crossing_s if crossing_s else np.inf
    widths, first = [], 0
    while first < len(bins_hz):
        width = max(int(min(BAND_SHARE * bins_hz[first], widest_hz) / bins_hz[1]), 1)
        widths.append(min(width, len(bins_hz) - first))
        first += width
    return np.array(widths)
