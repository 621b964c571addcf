"""Directions in the long window from a solver other than CL-CCD. The likelihood only weighs them."""

import numpy as np

from streamdoa.evidence.steady.watch import JUMP
from streamdoa.kernels.compiled import bind
from streamdoa.live.base import Search
from streamdoa.live.model import Model, aim
from streamdoa.live.registry import make_estimator


class Proposals:
    def __init__(self, solver: str, search: Search, model: Model) -> None:
        self._estimator, self._model = make_estimator(solver, search), model
        self._aim = bind(aim, model, search.window.statistics, then=(0,))

    def take(self) -> None:
        """Solve, and put the result in the model. A direction that it had before keeps its slot."""
        self._estimator.update()
        found, held = self._estimator.model.directions, self._model.directions
        found = found[found["used"]][: len(held) - 1]
        gaps = np.linalg.norm(found["cosines"][:, None] - held["cosines"], axis=2)
        costs = np.where(held["used"], np.where(gaps < JUMP, gaps, 3.0), 2.0)
        held["used"] = False
        for _ in found:
            index, slot = np.unravel_index(costs.argmin(), costs.shape)
            if costs[index, slot] >= JUMP:
                self._model.powers[slot] = 0
            own = held[slot]
            own["used"], own["cosines"], own["curvature"] = (
                True,
                found["cosines"][index],
                found["curvature"][index],
            )
            # It has not been weighed yet, and of two twins the solver's first choice should stay.
            own["gain"] = own["gain"] if costs[index, slot] < JUMP else 1 / (1 + index)
            self._aim(int(slot))
            costs[index], costs[:, slot] = np.inf, np.inf
