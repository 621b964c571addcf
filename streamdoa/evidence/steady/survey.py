"""The slow solve of the long window, a piece at each step, so that no step takes long."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from streamdoa.covariance.background import HANN_DEPENDENCE, Background
from streamdoa.evidence.sightings import FRAME_S
from streamdoa.evidence.steady.echoes import Echoes
from streamdoa.evidence.steady.known import ignore_known, list_known
from streamdoa.evidence.steady.proposals import Proposals
from streamdoa.evidence.steady.shape import fit_shape, make_shape
from streamdoa.evidence.steady.sighting import sight_steady
from streamdoa.evidence.steady.verdict import Proof, chance_nats, pass_verdict
from streamdoa.evidence.steady.watch import focus, listen, make_watch
from streamdoa.kernels.compiled import bind
from streamdoa.kernels.fusing import Step, in_turn
from streamdoa.kernels.lanes import Array
from streamdoa.live.base import BENEFIT_OF_DOUBT, Search
from streamdoa.live.cl_ccd import FARTHEST_TWINS, LOBE, TWINS, Limits, bind_steps
from streamdoa.live.lags import make_lags
from streamdoa.live.model import make_model, renew
from streamdoa.live.sweep import mask_known, sweep_window
from streamdoa.planning.plan import Plan

SLOTS = 10
"""Each machine in a room brings a few reflections that are as strong as a quieter machine."""
FIRST_PIECE_S, HASTE_S = 0.032, 2.0
"""Pieces of work come this often until the stream is this old."""
PIECE_S, IDLE_PIECE_S, BUSY_SHARE = 0.096, 0.256, 0.15
"""Then this often, or as seldom as the second while this share of the bins is not background."""
OWN_SOLVERS = ("cl-ccd", "sniht")
"""`sniht` needs the snapshots, which the long window does not keep. It holds no impulses in any case."""
BALLOT_REACH, FARTHEST_BALLOT = 0.6, 0.4
"""In beamwidths, and in cosines."""
HIGH_DEVIATION = 0.15
"""Faint sources would take minutes to be told from copies as surely as loud ones."""
CALM_SHARE, YOUNG_SHARE = 0.7, 0.6
"""In a young stream that has been this calm, a source need have lasted only this share of its age."""
STUDY_CYCLES, LEAST_KNOWN_GAIN = 4, 0.005
"""For the solve of a recorded noise: the cycles for each newcomer, and the gain that it needs."""


class _LongSearch(Search):
    @property
    def slots(self) -> int:
        return max(SLOTS, super().slots)


class Survey:
    """Do `steps` once the ballots have filled the first `polled` of `sightings`, and `advance` once a step.

    `noise` is the covariance, in each bin, of a recorded noise to ignore.
    """

    def __init__(
        self, plan: Plan, window: Background, noise: Array | None, sightings: Array, polled: int
    ) -> None:
        assert plan.bands
        search = _LongSearch(window, plan.region, plan.sources)
        self.window, self.model = window, make_model(window, search.slots)
        self.watch = make_watch(window, search.slots, plan.tick_s)
        self._proof = Proof()
        if plan.settings.sensitivity == "high":
            self._proof = Proof(
                standing_out=0.0, least_share=0.0, least_gain=0.0, most_deviation=HIGH_DEVIATION
            )
        self._chance = chance_nats(len(window.wavenumbers), len(search.grid))
        self._snapshots_a_second = len(plan.bands.bins_hz) / FRAME_S / HANN_DEPENDENCE
        self._calm, self._shots = window.floor.calm["re"], len(plan.bands.bins_hz) * plan.bands.frames
        self._limits = Limits(0.0, min(TWINS * search.beamwidth, FARTHEST_TWINS), search.slots - 1)
        self._cycle, self._offer = self._bind_solver(plan.settings.solver, search)

        sensors = len(window.positions)
        parts = [np.eye(sensors), window.response.diffuse(window.wavenumbers)]
        # To a 3-D array, what all channels have in common is no direction.
        parts += [np.ones((sensors, sensors))] if plan.region.rank == 3 else []
        self._shapes = len(parts)
        self._fit_shape = bind(fit_shape, self.model, window.statistics, make_shape(parts), then=(0,))
        self._renew = bind(renew, self.model, window.statistics)
        self._focus = bind(
            focus, self.model, window.statistics.weights, window.floor, self.watch, then=(0.0, 0.0)
        )
        self._echoes = Echoes(self.watch, plan.bands, window.floor)
        self.reach = min(BALLOT_REACH * search.beamwidth, FARTHEST_BALLOT)
        own = sightings[polled : polled + search.slots]
        self.steps: tuple[Step, ...] = (
            bind(listen, window.snapshots, window.floor, self.watch),
            bind(
                sight_steady,
                self.watch.directions,
                plan.tick_s,
                plan.region.rank,
                self.reach,
                sightings[:polled],
                own,
            ),
        )
        if noise is not None:
            self.steps += (bind(ignore_known, self._study(noise), sightings),)
        self._pieces, self._age_s, self._due_s = self._work(), 0.0, FIRST_PIECE_S

    def _bind_solver(self, name: str, search: Search) -> tuple[Callable[..., float], Callable[[], None]]:
        """A cycle over the model's directions, and what offers it new ones."""
        model, window, scores = self.model, search.window, np.zeros(len(search.grid))
        cycle, admit = bind_steps(model, search, scores, moves=name in OWN_SOLVERS)
        if name not in OWN_SOLVERS:
            return cycle, Proposals(name, search, model).take
        lags, beamwidth = make_lags(window.response, window.wavenumbers, search.grid), search.beamwidth
        sweep = bind(sweep_window, model, window.statistics, lags, scores)
        mask = bind(mask_known, model.directions, search.grid, scores, TWINS * beamwidth, LOBE * beamwidth)
        return cycle, partial(in_turn, sweep, mask, partial(admit, 0.0))

    def _study(self, noise: Array) -> Array:
        powers = self.window.suppose(noise)
        limits = self._limits._replace(least_gain=LEAST_KNOWN_GAIN)
        for turn in range(STUDY_CYCLES * len(self.model.directions)):
            self._cycle(limits)
            if turn % STUDY_CYCLES == 0:
                self._offer()
            elif turn % STUDY_CYCLES == 1:
                self._fit_shape(1)
        known = list_known(self.model, powers)
        self.model.directions["used"] = False
        return known

    def turn(self, rotation: Array) -> None:
        """Multiply the directions' cosines by `rotation`, because the array has turned the other way."""
        watched = self.watch.directions
        for cosines in (self.model.directions["cosines"], watched["cosines"], watched["place"]):
            cosines[...] = cosines @ rotation.T

    def advance(self) -> None:
        self._age_s += self.watch.step_s
        if self._age_s + self.watch.step_s / 2 > self._due_s:
            busy = self._calm.sum() < (1 - BUSY_SHARE) * self._shots
            self._due_s += FIRST_PIECE_S if self._age_s < HASTE_S else IDLE_PIECE_S if busy else PIECE_S
            next(self._pieces)

    def _work(self) -> Iterator[None]:
        directions, proof = self.watch.directions, self._proof
        while True:
            for piece in range(4):
                if piece % 2 == 0:
                    count = self.window.renew() + 1
                    least_gain = max(self._chance / count, proof.least_gain / 2)
                    limits = self._limits._replace(least_gain=BENEFIT_OF_DOUBT * least_gain)
                self._cycle(limits)
                if piece % 2 == 0:
                    self._offer()
                elif piece == 1:
                    for part in range(1, self._shapes):
                        self._fit_shape(part)
                        self._renew()
                else:
                    self._focus(count, BENEFIT_OF_DOUBT * max(least_gain, proof.least_gain))
                    calm = count > CALM_SHARE * self._snapshots_a_second * self._age_s
                    steady_s = max(YOUNG_SHARE * self._age_s, proof.first_steady_s) if calm else np.inf
                    pass_verdict(directions, self._echoes, proof, least_gain, min(steady_s, proof.steady_s))
                yield
