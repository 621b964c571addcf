"""What all the arrays hear at one instant of the timeline."""

import math
from typing import NamedTuple

import numpy as np

from streamdoa.positions.activity import Activity, heard
from streamdoa.positions.bearings import Bearings, Flags, Floats, Key
from streamdoa.positions.poses import Pose
from streamdoa.positions.timeline import Feed, Timeline
from streamdoa.results import Track, Update

STALE_DEG_S = 20.0
"""How fast an old bearing loses its worth: a walker at 3 m."""
EXTRAPOLATED_S = 0.3
SYLLABLE_S = 0.15
"""Activity is comparable only between streams whose timing is finer than this."""
MAX_TRACKS = 16
"""From one array: as many as a service reports."""


class Heard(NamedTuple):
    """`keys`, `tracks`, `bearings` and both axes of `affinities` have an entry for each track."""

    keys: list[Key]
    tracks: list[Track]
    bearings: Bearings
    affinities: Floats
    running: Flags
    """For each array."""


class Hearing:
    """Takes each stream's updates off the timeline, and turns its tracks into the room's frame."""

    def __init__(self, poses: tuple[Pose, ...], timeline: Timeline) -> None:
        self._poses, self._timeline = poses, timeline
        self._places = np.array([pose.place for pose in poses], float)
        self._activity = Activity(len(poses))
        self._detects = [False] * len(poses)
        self._sounding: list[dict[int, float]] = [{} for _ in poses]

    def at(self, time: float) -> Heard:
        tracks: dict[Key, Track] = {}
        rows: list[tuple[float, ...]] = []
        values = []
        running, reporting = np.zeros((2, len(self._poses)), bool)
        reference = self._timeline.reference()
        for array, pose in enumerate(self._poses):
            feed = self._timeline.feeds[pose.stream]
            self._listen(array, feed.take(time))
            if feed.current is None or feed.state(time) != "running":
                continue
            age, update = time - feed.current[0], feed.current[1]
            running[array], reporting[array] = True, age <= feed.interval + SYLLABLE_S
            for track in update.tracks[:MAX_TRACKS]:
                key = (array, feed.runs, track.source_id)
                tracks[(array, feed.runs, -len(rows)) if key in tracks else key] = track
                timely = _is_timely(feed, reference) and not track.steady
                rows.append((array, *_in_room(track, update, pose, age), track.active, timely))
                values.append(self._sounding[array][track.id] if reporting[array] else math.nan)
        arrays, azimuth, across, elevation, up, line, axis, active, in_time = np.reshape(rows, (-1, 9)).T
        owners = arrays.astype(np.intp)
        bearings = Bearings(
            owners, self._places[owners], azimuth, across, elevation, up, line > 0, axis, active > 0
        )
        self._activity.add(list(tracks), values, reporting)
        affinities = self._activity.affinities(in_time > 0) * (owners[:, None] != owners)
        return Heard(list(tracks), list(tracks.values()), bearings, affinities, running)

    def _listen(self, array: int, updates: list[Update]) -> None:
        if updates:
            self._detects[array] |= any(update.detections for update in updates)
            each = [heard(update, self._detects[array]) for update in updates]
            self._sounding[array] = {
                track: sum([scores.get(track, 0.0) for scores in each]) / len(each) for track in each[-1]
            }


def _is_timely(feed: Feed, reference: Feed | None) -> bool:
    same_clock = reference is not None and feed.origin in (reference.origin, 0.0 if reference.dated else None)
    return same_clock and feed.interval < SYLLABLE_S


def _in_room(track: Track, update: Update, pose: Pose, age: float) -> tuple[float, ...]:
    """Azimuth and its variance, elevation and its variance, whether it is a line's, and that line's axis."""
    turned = track.azimuth_rate_deg_s * min(age, EXTRAPOLATED_S) if track.active else 0.0
    axis = update.axis_deg if update.axis_deg is not None else pose.axis_deg or 0.0
    return (
        math.radians((track.azimuth_deg + turned + pose.rotation_deg) % 360),
        math.radians(min(math.hypot(track.azimuth_std_deg, STALE_DEG_S * age), 180)) ** 2,
        math.radians(min(max(track.elevation_deg or 0.0, -90), 90)),
        math.radians(min(abs(track.elevation_std_deg or 0.0), 90)) ** 2,
        track.elevation_deg is None,
        math.radians((axis + pose.rotation_deg) % 360),
    )
