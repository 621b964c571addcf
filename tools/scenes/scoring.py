"""Tracks against the truth, by one rule for every system.

A scene is looked at every 0.25 s from 0.75 s on, through the system's newest update. A talker is
*present* if it spoke for 0.1 s of the last 0.5 s. Tracks are matched one to one with the present
talkers, and a match within 10 degrees is a hit. The angle is the cone angle for a line array, azimuth
for a flat one and the great-circle angle otherwise. A talker who is not present but made a sound in
the last 2 s is *optional*: it is not missed, and one track on it is neither a hit nor a ghost. So
neither holding a track through a pause nor dropping it earns or costs anything.
"""

from dataclasses import dataclass, field, fields
from statistics import mode
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from tools.scenes.angles import cone_angle, separation, wrapped

TOLERANCE_DEG = 10.0
FIRST_INSTANT_S = 0.75
INSTANT_STEP_S = 0.25
STALE_S = 0.25  # an older update counts as no output
WINDOW_S = 0.5
LEAST_SPEECH_S = 0.1
OPTIONAL_S = 2.0
IN_LINE_DEG = 3.0


class PeerTrack(NamedTuple):
    """As much of `streamdoa.Track` as a peer reports."""

    azimuth_deg: float
    elevation_deg: float
    id: int | None = None
    azimuth_std_deg: None = None
    elevation_std_deg: None = None


class PeerUpdate(NamedTuple):
    t: float
    tracks: list[PeerTrack]


def _mean(values):
    return float(np.mean(values)) if len(values) else float("nan")


def _median(values):
    return float(np.median(values)) if len(values) else float("nan")


@dataclass
class Tally:
    """Counts over one scene, or over several: add them with + or `sum(tallies, Tally())`."""

    scenes: int = 0
    reported: int = 0
    present: int = 0
    id_switches: int = 0
    errors_deg: list[float] = field(default_factory=list)  # one for each hit
    azimuth_sigmas: list[float] = field(default_factory=list)  # a hit's error over its reported deviation
    elevation_sigmas: list[float] = field(default_factory=list)
    onsets_s: list[float] = field(default_factory=list)  # one a talker; infinite if it is never found
    ids: int = 0  # of all tracks, ghosts included
    crossings: int = 0
    swaps: int = 0  # crossings after which a talker has the id that the other had before
    renewals: int = 0  # other crossings after which a talker's id is not its old one

    def __add__(self, other):
        return Tally(*(getattr(self, f.name) + getattr(other, f.name) for f in fields(self)))

    @property
    def f1(self):
        return 2 * len(self.errors_deg) / max(self.reported + self.present, 1)

    @property
    def precision(self):
        return len(self.errors_deg) / max(self.reported, 1)

    @property
    def recall(self):
        return len(self.errors_deg) / max(self.present, 1)

    @property
    def ids_a_talker(self):
        return self.ids / max(len(self.onsets_s), 1)

    @property
    def median_error_deg(self):
        return _median(self.errors_deg)

    @property
    def azimuth_coverage(self):
        """The share of hits within two reported standard deviations."""
        return _mean(np.array(self.azimuth_sigmas) <= 2)

    @property
    def elevation_coverage(self):
        return _mean(np.array(self.elevation_sigmas) <= 2)

    @property
    def median_onset_s(self):
        """From a talker's first sound to the first update that has a track on it."""
        return _median(self.onsets_s)


def instants(scene):
    return np.arange(FIRST_INSTANT_S, scene.plan.seconds + 1e-9, INSTANT_STEP_S)


def presence(scene, t):
    """Masks of the talkers who are present at `t`, and of those who are optional."""
    present = scene.spoken(t, WINDOW_S) >= LEAST_SPEECH_S
    return present, ~present & (scene.spoken(t, OPTIONAL_S) > 0)


def track_errors(scene, t, tracks):
    """Degrees from each track to each talker at `t`, shape (tracks, talkers)."""
    found = np.array([(track.azimuth_deg, track.elevation_deg or 0.0) for track in tracks]).reshape(-1, 1, 2)
    return separation(scene.plan.shape, found, scene.directions(t))


def _match(errors, allowed):
    """The (track, talker) pairs of the assignment with the most hits, and then the least error."""
    near = allowed & (errors <= TOLERANCE_DEG)
    pairs = zip(*linear_sum_assignment(np.where(near, errors, 1e3)), strict=True)
    return [pair for pair in pairs if near[pair]]


def _onsets(scene, updates):
    onsets, starts = np.full(len(scene.starts), np.inf), scene.starts
    for update in updates:
        started = starts < update.t
        if update.tracks and np.isinf(onsets[started]).any():
            for _, talker in _match(track_errors(scene, update.t, update.tracks), started):
                onsets[talker] = min(onsets[talker], update.t - starts[talker])
    return onsets.tolist()


def _note_deviations(tally, shape, track, truth):
    if track.azimuth_std_deg is not None:
        azimuth = cone_angle(truth) if shape == "line" else truth[0]
        tally.azimuth_sigmas.append(abs(wrapped(track.azimuth_deg - azimuth)) / track.azimuth_std_deg)
    if track.elevation_std_deg is not None:
        tally.elevation_sigmas.append(abs(track.elevation_deg - truth[1]) / track.elevation_std_deg)


def meeting_time(scene):
    """When the first two talkers are in line, if they ever are."""
    if len(scene.plan.talkers) < 2:
        return None
    times = np.arange(0, scene.plan.seconds, 0.02)
    apart = separation(scene.plan.shape, *(talker.directions(times) for talker in scene.plan.talkers[:2]))
    return times[apart.argmin()] if apart.min() < IN_LINE_DEG else None


def _note_crossing(tally, meeting, hits):
    """Compare the id that each of the two has most often before they meet with that after."""
    before, after = (
        [
            mode([i for t, who, i in hits if who == talker and (t > meeting) == late] or [0])
            for talker in (0, 1)
        ]
        for late in (False, True)
    )
    tally.crossings = 1
    tally.swaps = int(any(new and new == old for new, old in zip(after, before[::-1], strict=True)))
    tally.renewals = int(
        not tally.swaps and any(o and n and o != n for o, n in zip(before, after, strict=True))
    )


def score(scene, updates):
    """Tally a system's updates, in order of time, on one scene.

    An id switch is a talker's hit whose id differs from that of its last hit. Instants at which another
    talker is within twice the tolerance do not count for this, since either track fits there.
    """
    tally, shape = Tally(scenes=1, onsets_s=_onsets(scene, updates)), scene.plan.shape
    times, last_ids, lone_hits = [update.t for update in updates], {}, []
    tally.ids = len({track.id for update in updates for track in update.tracks})
    for t in instants(scene):
        newest = np.searchsorted(times, t + 1e-9) - 1
        tracks = updates[newest].tracks if newest >= 0 and t - times[newest] <= STALE_S else ()
        present, optional = presence(scene, t)
        errors, truth = track_errors(scene, t, tracks), scene.directions(t)
        unmatched = np.ones((len(tracks), 1), bool)
        for index, talker in _match(errors, present):
            track, unmatched[index] = tracks[index], False
            tally.errors_deg.append(float(errors[index, talker]))
            _note_deviations(tally, shape, track, truth[talker])
            if (separation(shape, truth, truth[talker]) < 2 * TOLERANCE_DEG).sum() == 1:
                tally.id_switches += last_ids.get(talker, track.id) != track.id
                last_ids[talker] = track.id
                lone_hits.append((t, talker, track.id))
        tally.reported += len(tracks) - len(_match(errors, unmatched & optional))
        tally.present += int(present.sum())
    if (meeting := meeting_time(scene)) is not None:
        _note_crossing(tally, meeting, lone_hits)
    return tally
