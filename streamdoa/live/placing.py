"""For methods that find directions their own way: putting them in the model, and weighing them."""

import numpy as np

from streamdoa.covariance.window import Statistics
from streamdoa.kernels.compiled import bind, lean_kernel
from streamdoa.kernels.lanes import Array
from streamdoa.live.ascent import Ascent, climb, make_ascent
from streamdoa.live.base import Estimator, Search
from streamdoa.live.model import Model, aim, fit_noise, fit_power, renew, shift_power

CYCLES, UNPRUNED_CYCLES = 5, 2
"""The first cycles drop nothing, because the noise level is still too high."""


class PlacingEstimator(Estimator):
    """An estimator whose directions fill the first slots, strongest first."""

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._aim = bind(aim, self.model, search.window.statistics, then=(0,))

    def place(self, cosines: Array) -> None:
        directions, count = self.model.directions, len(cosines)
        directions["used"] = np.arange(len(directions)) < count
        directions["cosines"][:count] = cosines
        directions["curvature"] = 0
        for slot in range(count):
            self._aim(slot)


class Assessor:
    """Fits powers and noise to the model's directions, which gives each its gain and sharpness.

    Each may also move `leeway` cosines uphill on the likelihood. Earlier slots are fitted first, so a
    twin or an alias in a later one is left with no gain.
    """

    def __init__(self, search: Search, model: Model, statistics: Statistics, leeway: float = 0.0) -> None:
        ascent = make_ascent(model.positions, search.region.rank, search.beamwidth, False)
        self._model = model
        self._fit = bind(_fit, model, statistics, ascent._replace(longest_step=leeway / CYCLES), then=(0.0,))

    def __call__(self, least_gain: float) -> None:
        """Assess the directions, and drop those with less gain."""
        self._model.powers[...] = 0
        self._model.noise[...] = 1
        self._fit(least_gain)


@lean_kernel
def _fit(model: Model, statistics: Statistics, ascent: Ascent, least_gain: float) -> None:
    for cycle in range(CYCLES):
        renew(model, statistics)
        for slot in range(len(model.directions)):
            if model.directions[slot].used:
                shift_power(model, slot, -1.0)
                if ascent.longest_step > 0 or cycle == CYCLES - 1:
                    climb(model, statistics, ascent, slot)
                fit_power(model, statistics, slot)
                if cycle >= UNPRUNED_CYCLES and model.directions[slot].gain < least_gain:
                    shift_power(model, slot, -1.0)
                    model.directions[slot].used = False
        fit_noise(model, statistics)
