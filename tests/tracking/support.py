"""Feeding a tracker made-up sightings."""

import numpy as np

from streamdoa.arrays import load_array
from streamdoa.evidence.sightings import PARTS
from streamdoa.kernels.fusing import in_turn
from streamdoa.planning.plan import make_plan
from streamdoa.settings.localizer import LocalizerSettings
from streamdoa.tracking.tracker import Tracker
from tests.support.signals import point, ring

DT = 0.032
VOICES = -8 + 1.2 * np.random.default_rng(7).standard_normal((3, PARTS))


class Bench:
    """A tracker for a level ring. A source is a dict of a sighting's fields, with angles for cosines."""

    def __init__(self, seed=0, **settings):
        plan = make_plan(LocalizerSettings.parse(settings), load_array(ring(6, 0.046)), 16000.0)
        self.tracker, self._axes = Tracker(plan, np.zeros(1, np.int64)), plan.region.axes
        self._rng, self.history, self.t = np.random.default_rng(seed), [], 0.0

    def run(self, seconds, sources=lambda t: []):
        """`sources` maps the time to those that are sighted then. Returns the last tracks."""
        for _ in range(round(seconds / DT)):
            self.t += DT
            self.tracker.sightings[:] = np.zeros(1, self.tracker.sightings.dtype)
            for row, source in zip(self.tracker.sightings, sources(self.t), strict=False):
                self._fill(row, **source)
            in_turn(*self.tracker.steps)
            tracks, self.detections = self.tracker.report.read()
            self.history.append(tracks)
        return tracks

    def _fill(self, row, azimuth, elevation=20.0, voice=0, **fields):
        row["cosines"][:2] = (self._axes @ point(azimuth, elevation))[:2] + self._rng.normal(0, 0.015, 2)
        row["votes"], row["score"], row["power"], row["swell"] = 1.5, 0.8, 1e-3, 0.5
        row["variances"][:2], row["spectrum"] = 0.03**2, VOICES[voice] + self._rng.standard_normal(PARTS)
        for name, value in fields.items():
            row[name] = value

    def seen(self, field="id"):
        return {getattr(track, field) for tracks in self.history for track in tracks}


def at(*azimuths, **fields):
    """Still sources, each with its own voice."""
    return lambda t: [{"azimuth": a, "voice": n % len(VOICES), **fields} for n, a in enumerate(azimuths)]
