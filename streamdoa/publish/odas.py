"""ODAS's tracks, potentials and separated audio. Its readers cut the JSON on its exact white space."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Collection
from math import cos, radians, sin

import numpy as np

from streamdoa.publish.messages import Map, update_to_map
from streamdoa.results import Update

SLOTS = 4
"""odas_web has four colours, and every shipped ODAS configuration four slots."""
HOP_SAMPLES = 512
"""odas_ros drops a read that is not one whole hop, so audio goes out in multiples of every usual hop."""
AUDIO_LAG_S = 0.3
"""More than a track's sound ever runs behind its update: until then, silence is not yet certain."""
MAX_SILENCE_S = 10.0
"""A shorter gap in the input is filled, so that time in a recording stays right."""

_FRAME = '{\n    "timeStamp": %d,\n    "src": [\n        %s\n    ]\n}\n'
_TRACK = '{ "id": %d, "tag": "%s", "x": %.3f, "y": %.3f, "z": %.3f, "activity": %.3f }'
_POTENTIAL = '{ "x": %.3f, "y": %.3f, "z": %.3f, "E": %.3f }'
_NO_TRACK = _TRACK % (0, "", 0, 0, 0, 0)
# Readers count on four slots. odas_web draws each whose E is 0 or more, and odas_ros all of them.
_NO_POTENTIAL = _POTENTIAL % (0, 0, 0, -0.001)

log = logging.getLogger(__name__)


class _OdasEncoder(ABC):
    """Encodes one stream: `stream`, or else the first to appear."""

    def __init__(self, stream: str | None = None) -> None:
        self._stream = stream
        self._warn_of_others = stream is None
        self._holders: list[int | None] = [None] * SLOTS

    def __call__(self, update: Update) -> bytes:
        if self._stream is None:
            self._stream = update.stream
        if update.stream == self._stream:
            return self._encode(update)
        if self._warn_of_others:
            self._warn_of_others = False
            log.warning(
                "ODAS's format has room for one stream: sending %r. Choose with --odas-stream.", self._stream
            )
        return b""

    def _seat(self, ids: Collection[int]) -> None:
        """A track keeps its slot for life, and a new one takes the first free slot. A fifth waits for one."""
        waiting = (track_id for track_id in ids if track_id not in self._holders)
        self._holders = [held if held in ids else next(waiting, None) for held in self._holders]

    @abstractmethod
    def _encode(self, update: Update) -> bytes: ...


class OdasTracks(_OdasEncoder):
    """One frame an update."""

    def _encode(self, update: Update) -> bytes:
        tracks = {track["id"]: track for track in update_to_map(update)["tracks"]}
        self._seat(tracks)
        return _frame(
            update, [_NO_TRACK if held is None else _track_slot(tracks[held]) for held in self._holders]
        )


class OdasPotentials(_OdasEncoder):
    """The best four detections, with the score as E."""

    def _encode(self, update: Update) -> bytes:
        best = sorted(update_to_map(update)["detections"], key=lambda found: -found["score"])[:SLOTS]
        slots = [_POTENTIAL % (*_unit_vector(found), found["score"]) for found in best]
        return _frame(update, slots + [_NO_POTENTIAL] * (SLOTS - len(slots)))


class OdasAudio(_OdasEncoder):
    """Unbroken 16-bit PCM at the input's rate, in which channel k is the track in slot k of `OdasTracks`."""

    def __init__(self, stream: str | None = None) -> None:
        super().__init__(stream)
        self._sent = 0
        """The input's index of the first sample in `_waiting`."""
        self._waiting = np.zeros((0, SLOTS), np.float32)
        self._last: tuple[int, float] | None = None

    def _encode(self, update: Update) -> bytes:
        before = self._holders  # a track fades out in the first update that no longer lists it
        self._seat([track.id for track in update.tracks])
        slots = {held: slot for holders in (before, self._holders) for slot, held in enumerate(holders)}
        index, t = self._last or (0, 0.0)
        self._last = update.sample_index, update.t
        if not 0 < update.t - t <= MAX_SILENCE_S:
            starts = (audio.sample_index for audio in update.audio if audio.track_id in self._holders)
            self._sent, self._waiting = min(starts, default=update.sample_index), self._waiting[:0]
            certain = self._sent
        else:
            certain = update.sample_index - round(
                AUDIO_LAG_S * (update.sample_index - index) / (update.t - t)
            )
        pieces = [
            audio
            for audio in update.audio
            if audio.track_id in slots and audio.sample_index < update.sample_index
        ]
        ends = [audio.sample_index + len(audio.samples) for audio in pieces]
        certain = max(
            [certain, *(end for end, a in zip(ends, pieces, strict=True) if a.track_id in self._holders)]
        )
        room = max([certain, *ends]) - self._sent - len(self._waiting)
        self._waiting = np.pad(self._waiting, ((0, max(room, 0)), (0, 0)))
        for audio, end in zip(pieces, ends, strict=True):
            if (unsent := audio.samples[max(self._sent - audio.sample_index, 0) :]).size:
                self._waiting[end - self._sent - len(unsent) : end - self._sent, slots[audio.track_id]] += (
                    unsent
                )
        count = max(certain - self._sent, 0) // HOP_SAMPLES * HOP_SAMPLES
        ready, self._waiting, self._sent = self._waiting[:count], self._waiting[count:], self._sent + count
        return bytes(np.rint(32767 * np.clip(np.nan_to_num(ready), -1, 1)).astype("<i2").tobytes())


def _frame(update: Update, slots: list[str]) -> bytes:
    """`timeStamp` counts frames from 1. It is no clock: odas_web warns whenever it moves by more than 1."""
    return (_FRAME % (update.seq + 1, ",\n        ".join(slots))).encode()


def _track_slot(track: Map) -> str:
    activity = track["confidence"] if track["active"] else 0.0
    return _TRACK % (track["id"], "dynamic", *_unit_vector(track), activity)


def _unit_vector(entry: Map) -> tuple[float, float, float]:
    azimuth, elevation = radians(entry["azimuth_deg"]), radians(entry["elevation_deg"] or 0.0)
    return cos(azimuth) * cos(elevation), sin(azimuth) * cos(elevation), sin(elevation)
