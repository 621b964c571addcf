"""CL-OMP and CL-BCD on audio. On IQ they run from the library."""

import numpy as np

from streamdoa.kernels import lanes
from streamdoa.kernels.compiled import bind
from streamdoa.live.ascent import climb, make_ascent
from streamdoa.live.base import Search
from streamdoa.live.grids import Grid
from streamdoa.live.iaa import Iaa
from streamdoa.live.lags import make_lags
from streamdoa.live.model import Model, fit_noise, fit_power, renew, shift_power
from streamdoa.live.placing import PlacingEstimator
from streamdoa.live.sweep import sweep_window

CLIMBS = 2


class _Refit:
    """Fits the powers of the model's directions where they stand, and then the noise."""

    def __init__(self, search: Search, model: Model) -> None:
        state, self._model = (model, search.window.statistics), model
        self._renew, self._noise = bind(renew, *state), bind(fit_noise, *state)
        self._shift, self._power = bind(shift_power, model, then=(0, 0.0)), bind(fit_power, *state, then=(0,))

    def __call__(self) -> None:
        self._renew()
        for slot in np.flatnonzero(self._model.directions["used"]).tolist():
            self._shift(slot, -1.0)
            self._power(slot)
        self._noise()
        self._renew()


class ClOmp(PlacingEstimator):
    """Builds each window's model from nothing: add the best direction, refit, and repeat."""

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        window, model = search.window, self.model
        self._grid, self._scores = Grid(search, search.grid, search.wanted), np.zeros(len(search.grid))
        lags = make_lags(window.response, window.wavenumbers, search.grid)
        ascent = make_ascent(model.positions, search.region.rank, search.beamwidth, search.near_field)
        self._sweep = bind(sweep_window, model, window.statistics, lags, self._scores)
        self._climb = bind(climb, model, window.statistics, ascent, then=(0,))
        self._refit = _Refit(search, model)

    def update(self) -> None:
        directions = self.model.directions
        self.reset()
        self.model.powers[...] = 0
        self.iterations = 0
        for slot in range(len(directions)):
            self._refit()
            self._sweep()
            best = int((self._scores * self._grid.preference).argmax())
            if self._scores[best] <= 0:
                break
            directions["used"][slot], directions["curvature"][slot] = True, 0
            directions["cosines"][slot] = self._grid.points[best]
            self._aim(slot)
            for _ in range(CLIMBS):
                self._climb(slot)
            self.iterations += 1


class ClBcd(Iaa):
    """IAA's rule for the powers, with the noise level taken from what the largest peaks leave."""

    sensor_noise = False

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._refit = _Refit(search, self.model)

    def update(self) -> None:
        levels = lanes.unpack(self.model.noise)
        self.fit.noise[...] = lanes.pack(
            levels[:, None, None] * np.eye(len(self.model.positions), dtype=complex)
        )
        super().update()
        self.model.powers[...] = 0
        self._refit()
