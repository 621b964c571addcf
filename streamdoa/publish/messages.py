"""Updates, statuses and audio as the maps that travel in msgpack and JSON, and back."""

import logging
from collections.abc import Mapping
from math import isfinite
from typing import Any

from streamdoa.publish.reading import VERSION as VERSION
from streamdoa.publish.reading import Reading, count, number, optional, typed
from streamdoa.results import Detection, Status, Track, TrackAudio, Update

Map = dict[str, Any]

# What stands in for a number that is not finite: the value that claims the least.
_LEAST_CLAIM = {
    "azimuth_std_deg": 180.0,
    "elevation_std_deg": 90.0,
    "level_db": -200.0,
    "unix_time": None,
}
_DIRECTION = ("azimuth_deg", "elevation_deg")

log = logging.getLogger(__name__)


def update_to_map(update: Update) -> Map:
    """The update as it is sent. It never holds NaN or infinity."""
    # This runs for every update, so keys are spelt out, and one sum finds any number that is not finite.
    total = update.t + (update.unix_time or 0.0)
    tracks, detections = [], []
    for track in update.tracks:
        total += track.azimuth_deg + track.azimuth_std_deg + track.azimuth_rate_deg_s + track.level_db
        total += track.confidence + (track.elevation_deg or 0.0) + (track.elevation_std_deg or 0.0)
        tracks.append(
            {
                "id": track.id,
                "azimuth_deg": track.azimuth_deg,
                "elevation_deg": track.elevation_deg,
                "azimuth_std_deg": track.azimuth_std_deg,
                "elevation_std_deg": track.elevation_std_deg,
                "azimuth_rate_deg_s": track.azimuth_rate_deg_s,
                "level_db": track.level_db,
                "confidence": track.confidence,
                "active": track.active,
                "steady": track.steady,
                "source_id": track.source_id,
            }
        )
    for found in update.detections:
        total += found.azimuth_deg + found.azimuth_std_deg + found.level_db + found.score
        total += (found.elevation_deg or 0.0) + (found.elevation_std_deg or 0.0)
        detections.append(
            {
                "azimuth_deg": found.azimuth_deg,
                "elevation_deg": found.elevation_deg,
                "azimuth_std_deg": found.azimuth_std_deg,
                "elevation_std_deg": found.elevation_std_deg,
                "level_db": found.level_db,
                "score": found.score,
            }
        )
    message = {
        "v": VERSION,
        "stream": encodable(update.stream),
        "seq": update.seq,
        "sample_index": update.sample_index,
        "t": update.t,
        "unix_time": update.unix_time,
        "tracks": tracks,
        "detections": detections,
    }
    if update.axis_deg is not None:
        message["axis_deg"] = update.axis_deg
    return message if isfinite(total) else _repair_update(message)


def update_from_map(message: Mapping[str, Any]) -> Update:
    """The update that a map holds, ignoring unknown keys. Raises ValueError if it holds none."""
    with Reading(message, "an update"):
        return Update(
            stream=typed(message, "stream", str),
            seq=count(message, "seq"),
            sample_index=count(message, "sample_index"),
            t=number(message, "t"),
            unix_time=optional(message, "unix_time"),
            tracks=tuple(_track(entry) for entry in typed(message, "tracks", list)),
            detections=tuple(
                Detection(**_direction(entry), score=number(entry, "score"))
                for entry in message.get("detections", ())
            ),
            axis_deg=optional(message, "axis_deg"),
        )


def status_to_map(status: Status) -> Map:
    """The status as it is sent. It never holds NaN or infinity."""
    return _made_finite(
        {
            "v": VERSION,
            "stream": encodable(status.stream),
            "state": status.state,
            "samples_processed": status.samples_processed,
            "samples_lost": status.samples_lost,
            "frames_rejected": status.frames_rejected,
            "solves_skipped": status.solves_skipped,
            "load": status.load,
            "latency_ms": status.latency_ms,
            "warnings": [encodable(warning) for warning in status.warnings],
        }
    )


def status_from_map(message: Mapping[str, Any]) -> Status:
    """The status that a map holds, ignoring unknown keys. Raises ValueError if it holds none."""
    with Reading(message, "a status"):
        return Status(
            stream=typed(message, "stream", str),
            state=typed(message, "state", str),
            samples_processed=count(message, "samples_processed") if "samples_processed" in message else 0,
            samples_lost=count(message, "samples_lost"),
            frames_rejected=count(message, "frames_rejected"),
            solves_skipped=count(message, "solves_skipped") if "solves_skipped" in message else 0,
            load=number(message, "load"),
            latency_ms=number(message, "latency_ms"),
            warnings=tuple(map(str, typed(message, "warnings", list))),
        )


def audio_to_map(update: Update, audio: TrackAudio) -> Map:
    """One track's sound from `update`, as it is sent."""
    import numpy as np

    samples = audio.samples.astype("<f4", copy=False)
    if not np.isfinite(samples).all():
        samples = np.nan_to_num(samples, posinf=0.0, neginf=0.0)
    return {
        "v": VERSION,
        "stream": encodable(update.stream),
        "seq": update.seq,
        "track_id": audio.track_id,
        "sample_index": audio.sample_index,
        "sample_rate": audio.sample_rate,
        "dtype": "float32",
        "samples": samples.tobytes(),
    }


def audio_from_map(message: Mapping[str, Any]) -> TrackAudio:
    """The sound that a map holds. Raises ValueError if it holds none."""
    import numpy as np

    with Reading(message, "audio"):
        return TrackAudio(
            track_id=count(message, "track_id"),
            sample_index=count(message, "sample_index"),
            sample_rate=number(message, "sample_rate"),
            samples=np.frombuffer(message["samples"], "<f4"),
        )


def encodable(text: str) -> str:
    """`text` without the lone surrogates that a file name in a legacy encoding leaves in it."""
    return text if text.isascii() else text.encode(errors="backslashreplace").decode()


def plain_number(value: Any) -> Any:
    """The encoders' fallback: a NumPy scalar as Python's own."""
    return value.item()


def _repair_update(message: Map) -> Map:
    log.warning("An update of stream %r held NaN or infinity, which was left out.", message["stream"])
    for key in ("tracks", "detections"):
        located = (entry for entry in message[key] if all(isfinite(entry[k] or 0.0) for k in _DIRECTION))
        message[key] = [_made_finite(entry) for entry in located]
    return _made_finite(message)


def _made_finite(entry: Map) -> Map:
    def spoilt(value: Any) -> bool:
        return hasattr(value, "__float__") and not isfinite(value)

    return {key: _LEAST_CLAIM.get(key, 0.0) if spoilt(value) else value for key, value in entry.items()}


def _track(entry: Mapping[str, Any]) -> Track:
    return Track(
        id=count(entry, "id"),
        azimuth_rate_deg_s=number(entry, "azimuth_rate_deg_s"),
        confidence=number(entry, "confidence"),
        active=typed(entry, "active", bool),
        steady=entry.get("steady") is not None and typed(entry, "steady", bool),
        source_id=0 if entry.get("source_id") is None else count(entry, "source_id"),
        **_direction(entry),
    )


def _direction(entry: Mapping[str, Any]) -> Map:
    return {
        "azimuth_deg": number(entry, "azimuth_deg"),
        "elevation_deg": optional(entry, "elevation_deg"),
        "azimuth_std_deg": number(entry, "azimuth_std_deg"),
        "elevation_std_deg": optional(entry, "elevation_std_deg"),
        "level_db": number(entry, "level_db"),
    }
