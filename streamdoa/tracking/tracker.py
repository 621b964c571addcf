"""The tracker as the localizer sees it: sightings in, tracks and detections out."""

import numpy as np

from streamdoa.arrays.region import UPRIGHT
from streamdoa.evidence.sightings import FRAME_S, MOST_SIGHTINGS, SIGHTING, votes_a_step
from streamdoa.kernels.compiled import bind
from streamdoa.kernels.lanes import Array
from streamdoa.planning.plan import Plan
from streamdoa.settings.localizer import MAX_SOURCES
from streamdoa.tracking.candidates import CANDIDATE, Rules
from streamdoa.tracking.filter import VECTOR_FIELDS
from streamdoa.tracking.lifecycle import step
from streamdoa.tracking.motion import Motion
from streamdoa.tracking.report import Report, Scale
from streamdoa.tracking.sources import Sources

SPARE_CANDIDATES = 8
FIRST_IGNORED = -1000
MOST_WAITED_STEPS = 20_000
BIAS, BIAS_RADIANS, IQ_BIAS_RADIANS = 0.0135, 0.03, 0.005
"""Errors that averaging does not remove: in cosines, and in phase across the array."""
IQ_TWIN_BEAMS = 0.1
IQ_DOUBT_SCATTER = 0.05
"""A reflection or a wrong phase moves every sighting alike, so its doubt should not slow the filter."""
IQ_FIRST_DART = 0.85
"""Fading moves a radio bearing about, so a new transmitter is likelier to dart than a new talker."""


class Tracker:
    """The caller fills `sightings` and does `steps`. Then `report` holds the result."""

    def __init__(self, plan: Plan, last_id: Array) -> None:
        self.motion, self.rules = motion, rules = choose_rules(plan)
        self.sightings = sightings = np.zeros(MOST_SIGHTINGS, SIGHTING)
        # Steady sources that are not shown still take a candidate each.
        self.candidates = np.zeros(rules.most + SPARE_CANDIDATES * (1 + rules.ignores_steady), CANDIDATE)
        self._step = bind(step, self.candidates, sightings, plan.region, motion, rules, last_id)
        self._sources = Sources(plan.settings.memory / plan.stretch, plan.tick_s * plan.steps)
        scale = Scale(
            plan.region,
            _bias(plan),
            motion.scatter,
            plan.stretch,
            rules.ignores_steady,
            np.zeros(1),
            np.eye(3),
            np.zeros(3),
        )
        self.report = Report(self.candidates, sightings, scale, self._sources)
        self.steps = (self._step, *self.report.steps)

    def wait(self, seconds: float) -> None:
        """Let time pass with nothing heard."""
        self.sightings["votes"] = 0
        self._sources.wait(seconds, tracks_end=seconds > self.rules.hold)
        if seconds > self.rules.hold:
            self.candidates["used"] = False
        else:
            for _ in range(min(round(seconds / self.rules.dt), MOST_WAITED_STEPS)):
                self._step()

    def turn(self, rotation: Array) -> None:
        """Multiply every direction by `rotation`, because the array has turned the other way."""
        for name in (*VECTOR_FIELDS, "heard_at"):
            self.candidates[name] = self.candidates[name] @ rotation.T

    def bearings(self) -> tuple[dict[int, Array], dict[int, Array]]:
        """Cosines in the array's frame: of the tracks by id, and of the steady sources that are ignored."""
        candidates, shown, hidden = self.candidates, {}, {}
        ids, cosines = candidates["id"].tolist(), candidates["cosines"].copy()
        for slot in candidates["used"].nonzero()[0].tolist():
            if ids[slot] > 0:
                shown[ids[slot]] = cosines[slot]
            elif self.rules.ignores_steady:
                candidate = candidates[slot]
                if candidate["steady"] and candidate["peak"] >= self.rules.established:
                    hidden[FIRST_IGNORED - slot] = cosines[slot]
        return shown, hidden


def _wavenumber(plan: Plan) -> float:
    return float(plan.bands.bins_hz.mean() if plan.bands else plan.frequency) / plan.speed


def choose_rules(plan: Plan) -> tuple[Motion, Rules]:
    settings, beamwidth = plan.settings, plan.response.beamwidth(_wavenumber(plan))
    # An upright array's normal is where its sources are, so there hum is the lesser evil.
    is_level = bool(plan.region.rank == 2 and abs(plan.region.axes[2, 2]) > UPRIGHT)
    doubts_overhead = is_level and not settings.steady_overhead
    motion = Motion() if is_level and plan.bands else Motion(scatter=0.0)
    rules = Rules(
        plan.tick_s, plan.hold_s / plan.stretch, plan.sources or MAX_SOURCES, beamwidth, doubts_overhead
    )
    rules = rules._replace(ignores_steady=settings.ignore_steady)
    if plan.bands:
        # A step's own votes have not faded yet, which lengthens the memory by half a step.
        return motion, rules._replace(burst_memory=rules.burst_memory + max(FRAME_S - plan.tick_s / 2, 0.0))
    # Every narrowband sighting has passed a test of its own, and is the whole window's mean.
    lag = max(plan.window_s, plan.step_s) / 2
    motion = motion._replace(lag=lag, doubt_scatter=IQ_DOUBT_SCATTER, first_dart=IQ_FIRST_DART)
    return motion, rules._replace(
        hold=max(settings.hold, plan.step_s * plan.steps),
        filter_share=min(plan.step / plan.window, 1.0) / votes_a_step(plan.step_s, plan.window_s),
        twin_distance=min(rules.twin_distance, IQ_TWIN_BEAMS * beamwidth),
        # A packet continues a silent track that was last heard within two reaches, however long ago.
        stray_speed=1e3,
        stray_reach=IQ_TWIN_BEAMS * beamwidth / 2,
        stray_after=0.0,
        stray_before=0.0,
        stray_votes=0.0,
        stray_cost=-2.0,
        rival_share=0.0,
        quiet_cost=0.0,
        shade_cost=0.0,
    )


def _bias(plan: Plan) -> Array:
    radians = np.maximum(plan.response.phase_spreads(_wavenumber(plan)), 0.05)
    return BIAS**2 + (BIAS_RADIANS / radians) ** 2 if plan.bands else (IQ_BIAS_RADIANS / radians) ** 2


def make_tracker(plan: Plan, last_id: Array) -> Tracker:
    """`last_id` holds the highest id yet, which outlives the tracker."""
    return Tracker(plan, last_id)
