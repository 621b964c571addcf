"""Who is active when: two arrays' tracks of one talker sound and pause together, and two talkers' do not."""

from collections.abc import Sequence

import numpy as np

from streamdoa.positions.bearings import Flags, Floats, Key
from streamdoa.results import Update

HISTORY = 50
"""Instants that are compared: four seconds."""
BEFORE_BIRTH = 6
"""A new track was silent for these instants at least. Before them its array may just have missed it."""
NEAR_DEG = 10.0
"""A detection this close to a track is the track's."""
EVEN_CORRELATION, SLOPE = 0.3, 13.0
"""In simulated rooms one talker's tracks correlate by 0.7 and two talkers' by -0.1, give or take 0.25. The
log-likelihood ratio is then 0 halfway and rises by 0.8 / 0.25 ** 2 a unit."""
MOST_FOR, MOST_AGAINST = 4.0, 6.0
"""The limits let geometry overrule it. A reflection sounds with its source, so agreement proves less."""
HALF_SWING = 0.5
"""The summed squared variation at which a history counts half: two instants of sound among silence."""


def heard(update: Update, detects: bool) -> dict[int, float]:
    """By `id`, how surely each track sounds in this very update. Its `active` flag is the slower stand-in."""
    if not detects:
        return {track.id: float(track.active) for track in update.tracks}
    scores = dict.fromkeys([track.id for track in update.tracks], 0.0)
    for found in update.detections:
        nearest, least = None, NEAR_DEG
        for track in update.tracks:
            if (gap := abs((found.azimuth_deg - track.azimuth_deg + 180) % 360 - 180)) < least:
                nearest, least = track.id, gap
        if nearest is not None:
            scores[nearest] = max(scores[nearest], min(found.score, 1.0))
    return scores


class Activity:
    """The recent history of each track. NaN stands where its array did not report."""

    def __init__(self, arrays: int) -> None:
        self._rows: dict[Key, int] = {}
        self._histories = np.zeros((0, HISTORY))
        self._silences = np.full((arrays, BEFORE_BIRTH), np.nan)

    def add(self, keys: Sequence[Key], values: Sequence[float], reporting: Flags) -> None:
        """One instant: a value for each track that there is now."""
        histories = np.full((len(keys), HISTORY), np.nan)
        for row, key in enumerate(keys):
            if key in self._rows:
                histories[row, :-1] = self._histories[self._rows[key], 1:]
            else:
                histories[row, -1 - BEFORE_BIRTH : -1] = self._silences[key[0]]
        histories[:, -1] = values
        self._histories, self._rows = histories, {key: row for row, key in enumerate(keys)}
        self._silences = np.c_[self._silences[:, 1:], np.where(reporting, 0.0, np.nan)]

    def affinities(self, timely: Flags) -> Floats:
        """For each two tracks, the log-likelihood ratio of one source to two.

        A history without variation says nothing. A track that is not `timely` may fail to match for that
        reason alone, so it counts only in favour.
        """
        known = np.isfinite(self._histories).astype(float)
        values = np.nan_to_num(self._histories)
        counts, sums = np.maximum(known @ known.T, 1), values @ known.T
        swings = np.maximum(values**2 @ known.T - sums**2 / counts, 1e-9)
        correlations = (values @ values.T - sums * sums.T / counts) / np.sqrt(swings * swings.T)
        least = np.minimum(swings, swings.T)
        ratios = np.clip(
            SLOPE * (correlations - EVEN_CORRELATION), -MOST_AGAINST * np.outer(timely, timely), MOST_FOR
        )
        return np.asarray(ratios * least / (least + HALF_SWING))
