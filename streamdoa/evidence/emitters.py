"""Each step's sightings on IQ: the window's directions, its rays where those fit better, and its bursts."""

import math

import numpy as np

from streamdoa.arrays.region import MARGIN_DEG, mark_inside
from streamdoa.covariance.bursts import BurstFinder
from streamdoa.covariance.narrowband import NarrowbandWindow
from streamdoa.evidence.misfit import Examiner, diagnose, signals_of
from streamdoa.evidence.sightings import votes_a_step
from streamdoa.evidence.significance import LEAST_VARIANCE, ONE_SOURCE_BEAMS, Standard, judge
from streamdoa.kernels.compiled import bind
from streamdoa.kernels.lanes import Array
from streamdoa.live.base import Search
from streamdoa.live.model import Model
from streamdoa.live.multipath import Emitters, Explanation, RayFinder, gaps
from streamdoa.planning.plan import Plan
from streamdoa.solvers import METHODS

PASSING_S = 10.0
"""How long a fault of the signal stays among the warnings."""
STEPS_TO_EARN = 8
"""A window of this many steps shows a packet often enough for its track to earn the hold by votes."""
CROWDED_BEAMS = 0.2
"""The deviation of a bearing among more signals than the model holds."""


class Lookout:
    """`look` fills `sightings` once the estimator has renewed `model`."""

    def __init__(
        self, plan: Plan, search: Search, window: NarrowbandWindow, model: Model, sightings: Array
    ) -> None:
        self._search, self._window, self._model, self._sightings = search, window, model, sightings
        self._step_s, self._reach = plan.step_s, ONE_SOURCE_BEAMS * search.beamwidth
        self._standard = Standard(
            float(len(search.grid)),
            search.beamwidth,
            plan.sources or search.slots,
            votes_a_step(plan.step_s, plan.window_s),
            window.length < STEPS_TO_EARN or plan.steps > 1,
        )
        self._judge = bind(judge, model, plan.region, self._standard, sightings, then=(0, 0.0, 0.0))
        self._bursts, self._burst_rays = BurstFinder(window), RayFinder(search)
        method, sensors = METHODS[plan.settings.solver], len(window.positions)
        # Methods that work on snapshots do so because the covariance cannot be trusted, and some others
        # find more sources than it has eigenvalues.
        self._examines = not method.needs_snapshots and (plan.sources or 0) < sensors
        self._examiner = Examiner(search, window, model, plan.step_s)
        self._replaces = method.name == "cl-ccd"
        self._room = min(search.slots, sensors) - 1
        self._now = 0.0
        self._faults: dict[str, float] = {}
        """When each was last seen, or infinity until it has been read."""

    @property
    def warnings(self) -> tuple[str, ...]:
        """Each lasts from when it is first read, so none in a file that runs flat out goes unseen."""
        faults, now = self._faults, self._now
        for fault, when in tuple(faults.items()):
            if when == math.inf:
                faults[fault] = now
        return tuple(fault for fault, when in tuple(faults.items()) if now - when < PASSING_S)

    def _note(self, fault: str | None) -> None:
        if fault:
            is_shown = 0 <= self._now - self._faults.get(fault, math.inf) < PASSING_S
            self._faults[fault] = self._now if is_shown else math.inf

    def look(self) -> None:
        window = self._window
        self._now += self._step_s
        needed, significant = self._judge(window.count, window.power, window.unevenness)
        suspects = self._examiner.suspects(needed)
        if self._examines and (suspects or significant >= max(self._room, 2)):
            self._question(needed, suspects)
        for burst in self._bursts.find():
            signals = signals_of(burst)
            found = self._burst_rays.explain(signals)
            fault, hopeless = diagnose(signals, found, window.response.even)
            self._note(fault)
            if not hopeless:
                score = 1 - 0.5 / (1 + signals.energy)
                self._add(found.emitters, score, window.power * burst.share, proven=True)

    def _question(self, needed: float, suspects: bool) -> None:
        directions, examiner, sightings = self._model.directions, self._examiner, self._sightings
        slots = np.flatnonzero(directions["used"] & (directions["gain"] >= needed))
        slots = slots[np.argsort(-self._model.powers[slots, 0])]
        if len(slots) >= max(min(self._room, 3), 2) and self._is_crowded(len(slots), suspects):
            sightings["doubt"][slots] = suspects * (CROWDED_BEAMS * self._search.beamwidth) ** 2
        elif suspects and (found := examiner.examine(directions["cosines"][slots])):
            self._note(examiner.fault)
            self._correct(found, slots, needed)

    def _is_crowded(self, directions: int, suspects: bool) -> bool:
        """Whether the signals fill the model. On a line, a full model fits however many there are."""
        signals, room, sensors = self._examiner.count_signals(), self._room, len(self._window.positions)
        if signals > room and directions >= room:
            self._note(f"There are more signals than the {room} looked for: give --sources, or a --band.")
        elif signals == sensors - 1 and (suspects or self._search.region.rank == 1):
            self._note(
                f"There may be more signals than {sensors} antennas can resolve, which is {sensors - 1}, "
                "so bearings may be missing or wrong. Choose one channel with --band."
            )
        else:
            return False
        return True

    def _correct(self, found: Explanation, slots: Array, needed: float) -> None:
        """Put the rays in place of the directions that share out their signals, or else doubt those."""
        examiner, sightings, model = self._examiner, self._sightings, self._model
        rays, count = found.best.cosines, len(found.plain.cosines)
        beside = examiner.gains_beside(model.atoms[slots, 0]) >= needed
        explained = slots[~beside]
        # A source that moves fast fits as several signals side by side, which `judge` has joined.
        moving = (gaps(found.plain.cosines, found.plain.cosines) < self._reach).sum() > count
        surplus = len(rays) > count or len(explained) > len(found.emitters.cosines)
        if examiner.hopeless:
            sightings["votes"][explained] = 0
        elif self._replaces and surplus and not moving:
            sightings["votes"][explained] = 0
            score = 1 - 0.5 * needed / model.directions["gain"][slots].max()
            self._add(found.emitters, score, self._window.power, self._standard.proven)
        elif not moving:
            cosines = sightings["cosines"][explained]
            nearest = gaps(cosines, found.emitters.cosines).argmin(axis=1)
            apart = cosines - rays[gaps(cosines, rays).argmin(axis=1)]
            sightings["doubt"][explained] = found.emitters.doubts[nearest] + apart**2

    def _add(self, emitters: Emitters, score: float, scale: float, proven: bool) -> None:
        """Sight those that are not sighted yet, while there is room. Their powers are in units of `scale`."""
        sightings, region = self._sightings, self._search.region
        lengths = np.linalg.norm(emitters.cosines, axis=1, keepdims=True)
        points = emitters.cosines / (lengths if region.rank == 3 else np.maximum(lengths, 1))
        for point, power, variances, doubt in zip(points, *emitters[1:], strict=True):
            taken = sightings["votes"] > 0
            others = sightings["cosines"][taken]
            if taken.all() or gaps(point[None], others).min(initial=math.inf) < self._reach:
                continue
            if mark_inside(region, others, MARGIN_DEG).sum() < self._standard.most:
                row = sightings[taken.argmin()]
                row["cosines"], row["variances"], row["doubt"] = point, variances + LEAST_VARIANCE, doubt
                row["votes"], row["score"], row["power"] = self._standard.votes * score, score, power * scale
                row["swell"], row["proven"] = 1.0, proven
