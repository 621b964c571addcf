"""ODAS's JSON for tracked and potential sources. Its readers cut the stream on its exact white space."""

import logging
from abc import ABC, abstractmethod
from math import cos, radians, sin

from streamdoa.publish.messages import Map, update_to_map
from streamdoa.results import Update

SLOTS = 4
"""odas_web has four colours, and every shipped ODAS configuration four slots."""

_FRAME = '{\n    "timeStamp": %d,\n    "src": [\n        %s\n    ]\n}\n'
_TRACK = '{ "id": %d, "tag": "%s", "x": %.3f, "y": %.3f, "z": %.3f, "activity": %.3f }'
_POTENTIAL = '{ "x": %.3f, "y": %.3f, "z": %.3f, "E": %.3f }'
_NO_TRACK = _TRACK % (0, "", 0, 0, 0, 0)
_NO_POTENTIAL = _POTENTIAL % (0, 0, 1, 0)  # readers expect a unit vector in every slot, and go by E

log = logging.getLogger(__name__)


class _OdasEncoder(ABC):
    """One frame an update, for one stream: `stream`, or else the first to appear.

    `timeStamp` counts frames from 1. It is no clock: odas_web warns whenever it moves by more than 1.
    """

    def __init__(self, stream: str | None = None) -> None:
        self._stream = stream
        self._warn_of_others = stream is None

    def __call__(self, update: Update) -> bytes:
        if self._stream is None:
            self._stream = update.stream
        if update.stream == self._stream:
            slots = ",\n        ".join(self._slots(update_to_map(update)))
            return (_FRAME % (update.seq + 1, slots)).encode()
        if self._warn_of_others:
            self._warn_of_others = False
            log.warning(
                "ODAS's format has room for one stream: sending %r. Choose with --odas-stream.", self._stream
            )
        return b""

    @abstractmethod
    def _slots(self, message: Map) -> list[str]: ...


class OdasTracks(_OdasEncoder):
    """A track keeps its slot for life. A fifth waits until one is free."""

    def __init__(self, stream: str | None = None) -> None:
        super().__init__(stream)
        self._holders: list[int | None] = [None] * SLOTS

    def _slots(self, message: Map) -> list[str]:
        tracks = {track["id"]: track for track in message["tracks"]}
        waiting = (track_id for track_id in tracks if track_id not in self._holders)
        self._holders = [held if held in tracks else next(waiting, None) for held in self._holders]
        return [_NO_TRACK if held is None else _track_slot(tracks[held]) for held in self._holders]


class OdasPotentials(_OdasEncoder):
    """The best four detections, with the score as E."""

    def _slots(self, message: Map) -> list[str]:
        best = sorted(message["detections"], key=lambda found: -found["score"])[:SLOTS]
        slots = [_POTENTIAL % (*_unit_vector(found), found["score"]) for found in best]
        return slots + [_NO_POTENTIAL] * (SLOTS - len(slots))


def _track_slot(track: Map) -> str:
    activity = track["confidence"] if track["active"] else 0.0
    return _TRACK % (track["id"], "dynamic", *_unit_vector(track), activity)


def _unit_vector(entry: Map) -> tuple[float, float, float]:
    azimuth, elevation = radians(entry["azimuth_deg"]), radians(entry["elevation_deg"] or 0.0)
    return cos(azimuth) * cos(elevation), sin(azimuth) * cos(elevation), sin(elevation)
