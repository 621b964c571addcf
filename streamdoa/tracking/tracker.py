"""The tracker as the localizer sees it: sightings in, tracks and detections out."""

import numpy as np

from streamdoa.arrays.region import UPRIGHT, Region
from streamdoa.evidence.sightings import SIGHTING, votes_a_step
from streamdoa.kernels.compiled import bind
from streamdoa.kernels.lanes import Array
from streamdoa.planning.plan import Plan
from streamdoa.settings.localizer import MAX_SOURCES
from streamdoa.tracking.candidates import CANDIDATE, Rules
from streamdoa.tracking.filter import Motion
from streamdoa.tracking.lifecycle import step
from streamdoa.tracking.report import Report

SPARE_CANDIDATES = 8
MOST_WAITED_STEPS = 20_000
BIAS, BIAS_RADIANS, IQ_BIAS_RADIANS = 0.0135, 0.03, 0.005
"""Errors that averaging does not remove: in cosines, and in phase across the array."""
IQ_TWIN_BEAMS = 0.1


class Tracker:
    """The caller fills `sightings` and does `steps`. Then `report` holds the result."""

    def __init__(
        self, region: Region, motion: Motion, rules: Rules, bias: Array, last_id: Array, stretch: float = 1.0
    ) -> None:
        self.sightings = sightings = np.zeros(MAX_SOURCES + SPARE_CANDIDATES, SIGHTING)
        self._rules = rules
        self.candidates = np.zeros(rules.most + SPARE_CANDIDATES, CANDIDATE)
        self._step = bind(step, self.candidates, sightings, region, motion, rules, last_id)
        self.report = Report(self.candidates, sightings, region, bias, stretch)
        self.steps = (self._step, *self.report.steps)

    def wait(self, seconds: float) -> None:
        """Let time pass with nothing heard."""
        self.sightings["votes"] = 0
        if seconds > self._rules.hold:
            self.candidates["used"] = False
        else:
            for _ in range(min(round(seconds / self._rules.dt), MOST_WAITED_STEPS)):
                self._step()


def make_tracker(plan: Plan, last_id: Array) -> Tracker:
    frequency = plan.bands.bins_hz.mean() if plan.bands else plan.frequency
    radians = plan.response.phase_spreads(frequency / plan.speed)
    beamwidth = plan.response.beamwidth(frequency / plan.speed)
    # An upright array's normal is where its sources are, so there hum is the lesser evil.
    is_level = bool(plan.region.rank == 2 and abs(plan.region.axes[2, 2]) > UPRIGHT)
    doubts_overhead = is_level and not plan.settings.steady_overhead
    most = plan.sources or MAX_SOURCES
    motion, rules = Motion(), Rules(plan.tick_s, plan.hold_s / plan.stretch, most, beamwidth, doubts_overhead)
    if plan.bands:
        bias = BIAS**2 + (BIAS_RADIANS / np.maximum(radians, 0.05)) ** 2
    else:
        # Every narrowband sighting has passed a test of its own, and is the whole window's mean.
        motion = motion._replace(lag=max(plan.window_s, plan.step_s) / 2)
        rules = rules._replace(
            filter_share=min(plan.step / plan.window, 1.0) / votes_a_step(plan.step_s, plan.window_s),
            twin_distance=min(rules.twin_distance, IQ_TWIN_BEAMS * beamwidth),
            rival_share=0.0,
            neighbour_share=0.0,
            quiet_cost=0.0,
            shade_cost=0.0,
        )
        bias = (IQ_BIAS_RADIANS / np.maximum(radians, 0.05)) ** 2
    return Tracker(plan.region, motion, rules, bias, last_id, plan.stretch)
