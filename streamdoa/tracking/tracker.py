"""The tracker as the localizer sees it: sightings in, tracks and detections out."""

import math

import numpy as np

from streamdoa.arrays.region import (
    Region,
    angle_deviations,
    angles,
    clamp,
    inside,
    local_positions,
    measures_elevation,
    wrap,
)
from streamdoa.compiled import bind, lean_kernel
from streamdoa.lanes import Array
from streamdoa.plan import Plan
from streamdoa.results import Detection, Track
from streamdoa.settings.localizer import MAX_SOURCES
from streamdoa.tracking.candidates import CANDIDATE, MARGIN_DEG, Rules
from streamdoa.tracking.filter import Motion
from streamdoa.tracking.lifecycle import step
from streamdoa.tracking.sightings import SIGHTING

SPARE_CANDIDATES = 8
MOST_WAITED_STEPS = 20_000
ACTIVE_S = 0.25
"""A track that has been silent for longer is coasting."""
LEAST_DETECTION_SCORE = 0.25
SURE_SUPPORT = 5.0
BIAS, BIAS_RADIANS, IQ_BIAS_RADIANS = 0.0135, 0.03, 0.005
"""Errors that averaging does not remove: in cosines, and in phase across the array."""
IQ_TWIN_BEAMS = 0.1
SILENT_POWER = 1e-20
RATE_SPAN_S = 0.05
ID, AZIMUTH, ELEVATION, AZIMUTH_STD, ELEVATION_STD, LEVEL, SCORE, RATE, ACTIVE = _COLUMNS = range(9)


class Tracker:
    """`bias` is the variance, in each cosine, of the errors that averaging does not remove."""

    def __init__(self, region: Region, motion: Motion, rules: Rules, bias: Array, last_id: Array) -> None:
        self.sightings = sightings = np.zeros(MAX_SOURCES + SPARE_CANDIDATES, SIGHTING)
        self._rules = rules
        self.candidates = np.zeros(rules.most + SPARE_CANDIDATES, CANDIDATE)
        self._rows = np.zeros((rules.most + len(sightings), len(_COLUMNS)))
        self._has_elevation = measures_elevation(region)
        self.step = bind(step, self.candidates, sightings, region, motion, rules, last_id)
        self._describe = bind(_describe, self.candidates, sightings, region, bias, np.zeros(3), self._rows)

    def wait(self, seconds: float) -> None:
        """Let time pass with nothing heard."""
        self.sightings["votes"] = 0
        if seconds > self._rules.hold:
            self.candidates["used"] = False
        else:
            for _ in range(min(round(seconds / self._rules.dt), MOST_WAITED_STEPS)):
                self.step()

    def report(self) -> tuple[tuple[Track, ...], tuple[Detection, ...]]:
        tracks, count = self._describe()
        rows = self._rows[:count].tolist()
        if not self._has_elevation:
            for row in rows:
                row[ELEVATION] = row[ELEVATION_STD] = None
        shown = [
            Track(int(number), azimuth, elevation, across, up, rate, level, score, active > 0)
            for number, azimuth, elevation, across, up, level, score, rate, active in sorted(rows[:tracks])
        ]
        return tuple(shown), tuple([Detection(*row[AZIMUTH:RATE]) for row in rows[tracks:]])


def make_tracker(plan: Plan, last_id: Array) -> Tracker:
    spreads = np.sqrt((local_positions(plan.array, plan.region) ** 2).mean(axis=0))
    frequency = plan.bands.bins_hz.mean() if plan.bands else plan.settings.carrier or 0.0
    radians = 2 * np.pi * spreads * frequency / plan.speed
    beamwidth = float(2 * np.pi / (np.sqrt(12) * radians.max()))
    motion, rules = Motion(), Rules(plan.step_s, plan.settings.hold, plan.sources or MAX_SOURCES, beamwidth)
    if plan.bands:
        bias = BIAS**2 + (BIAS_RADIANS / np.maximum(radians, 0.05)) ** 2
    else:
        # Every narrowband sighting has passed a test of its own, and is the whole window's mean.
        motion = motion._replace(lag=max(plan.window_s, plan.step_s) / 2)
        rules = rules._replace(
            filter_share=min(plan.step / plan.window, 1.0) / plan.votes_a_step,
            twin_distance=min(rules.twin_distance, IQ_TWIN_BEAMS * beamwidth),
            rival_share=0.0,
            neighbour_share=0.0,
            quiet_cost=0.0,
            shade_cost=0.0,
        )
        bias = (IQ_BIAS_RADIANS / np.maximum(radians, 0.05)) ** 2
    return Tracker(plan.region, motion, rules, bias, last_id)


@lean_kernel
def _place(region: Region, cosines: Array, variances: Array, power: float, row: Array) -> None:
    azimuth, elevation = angles(region, cosines[0], cosines[1], cosines[2])
    row[AZIMUTH], row[ELEVATION] = clamp(region, azimuth, elevation)
    row[AZIMUTH_STD], row[ELEVATION_STD] = angle_deviations(region, cosines, variances)
    row[LEVEL] = 10 * math.log10(power + SILENT_POWER)


@lean_kernel
def _describe(
    candidates: Array, sightings: Array, region: Region, bias: Array, variances: Array, rows: Array
) -> tuple[int, int]:
    """Fill a row for each track and then each detection. Returns the count of tracks, and of both."""
    count = 0
    for index in range(len(candidates)):
        own = candidates[index]
        if own.used and own.id:
            row, u, back = rows[count], own.cosines, own.moving * RATE_SPAN_S
            for axis in range(3):
                variances[axis] = own.variances[axis] + bias[axis]
            _place(region, u, variances, own.power, row)
            before = angles(
                region, u[0] - back * own.rates[0], u[1] - back * own.rates[1], u[2] - back * own.rates[2]
            )
            row[RATE] = wrap(angles(region, u[0], u[1], u[2])[0] - before[0]) / RATE_SPAN_S
            row[SCORE] = 1 - math.exp(-own.support / SURE_SUPPORT)
            row[ID], row[ACTIVE] = own.id, own.silence <= ACTIVE_S
            count += 1
    tracks = count
    for slot in range(len(sightings)):
        sighting = sightings[slot]
        if (
            sighting.votes > 0
            and sighting.score >= LEAST_DETECTION_SCORE
            and inside(region, sighting.cosines, MARGIN_DEG)
        ):
            for axis in range(3):
                variances[axis] = sighting.variances[axis] + bias[axis]
            _place(region, sighting.cosines, variances, sighting.power, rows[count])
            rows[count, SCORE] = sighting.score
            count += 1
    return tracks, count
