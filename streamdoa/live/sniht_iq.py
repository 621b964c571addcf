"""SNIHT on narrowband IQ. `sniht` has the method itself."""

from typing import cast

import numpy as np

from streamdoa.covariance.narrowband import LEVEL_MEMORY, LEVEL_PRIOR, LOAD, NarrowbandWindow
from streamdoa.kernels.lanes import Array
from streamdoa.live import trial
from streamdoa.live.base import Search
from streamdoa.live.placing import Assessor
from streamdoa.live.sniht import Sniht

AT_REST = 0.01
"""In beamwidths."""


class NarrowbandSniht(Sniht):
    """Iterates until the directions rest, and admits newcomers while they are significant.

    Gains, powers and the sensors' levels all come from snapshots whose outliers are cut down to size.
    """

    MOST_ITERATIONS, ITERATIONS_A_SWEEP = 24, 6
    TOLERANCE = 0.05
    """The relative change of a row of X at which it has settled."""
    LEAST_RESIDUAL = 0.03
    """As a share of the signal. Smaller residuals are errors of the model more than noise."""
    LEVEL_SHARE = 0.15
    """A row with less of the largest one's energy may be unequal gains in disguise, so it sets none."""
    KNEE, OUTLIER = 1.0, 2.5
    """In median residuals."""

    def __init__(self, search: Search) -> None:
        super().__init__(search)
        self._window = window = cast(NarrowbandWindow, search.window)
        self._cleaned = window.statistics._replace(covariance=window.noise.copy(), weights=np.ones(1))
        self._assess = Assessor(search, self.model, self._cleaned)
        self._kept = min(search.slots, len(window.positions) - 1)
        self._newest = slice(0, 0)
        self._log_levels, self._seen = np.zeros(len(window.positions)), LEVEL_PRIOR

    def skip(self) -> None:
        place, fit = self._ring.take(), self._fit
        fit.weights[...] = self._ring.weights
        fit.snapshots[0] = self._ring.vectors[0] * (self._window.corrections / np.exp(self._log_levels))
        if fit.weights.any() and not self.model.directions["used"].any():
            fit.knee[0] = self.KNEE * self._typical(fit.snapshots)
        self._catch_up(place)
        self._newest = place

    def update(self) -> None:
        self.skip()
        directions, count = self.model.directions, int(self._ring.weights.sum())
        if not count:
            directions["used"], self.iterations = False, 0
            return
        least_gain = self.search.least_gain(count)
        if least_gain > trial.OUT_OF_REACH:
            self._settle(count, trial.TRIAL_GAIN, trial.most_on_trial(self.model))
            trial.dismiss(self.search, self.model, count, lambda: self._refit(count))
            self._weigh(count, least_gain)
        else:
            self._settle(count, least_gain, self._kept)
        # Only a support that has settled on this window says anything about the gains.
        if self.iterations < self.MOST_ITERATIONS:
            self._follow_levels(self._newest)

    def _iterate(self) -> float:
        moved = super()._iterate()
        self._fit.knee[0] = self.KNEE * self._typical(self._fit.residuals)
        return moved

    def _settle(self, count: int, least_gain: float, most: int) -> None:
        directions = self.model.directions
        self.iterations = admitted = 0
        while self.iterations < self.MOST_ITERATIONS:
            self.iterations += 1
            moved = self._iterate()
            settled = (self._fit.changes <= self.TOLERANCE**2 * self._fit.energies).all()
            if (
                not (settled and moved < AT_REST * self.search.beamwidth)
                and self.iterations % self.ITERATIONS_A_SWEEP
            ):
                continue
            self._weigh(count, least_gain)
            room = max(admitted, directions["used"].sum()) < most
            if not (room and self.iterations < self.MOST_ITERATIONS and self._offer(least_gain)):
                break
            admitted += 1

    def _refit(self, count: int) -> None:
        for _ in range(self.ITERATIONS_A_SWEEP):
            self._iterate()
        self._weigh(count, trial.TRIAL_GAIN)

    def _follow_levels(self, place: slice) -> None:
        """Move the receivers' gains downhill too, or their differences would pass for sources."""
        strong = self.model.directions["used"] & (self._energies >= self.LEVEL_SHARE * self._energies.max())
        fitted = self._fit.signals[0, place][:, strong] @ self.model.atoms[strong, 0]
        residuals = self._fit.snapshots[0, place] - fitted
        trust = 1 / np.maximum(abs(residuals), self._fit.knee[0])
        if fitted.any():
            # An error that all sensors share belongs to the signals, which are still catching up.
            energies = abs(fitted) ** 2
            residuals -= fitted * (np.vdot(fitted, residuals * trust).real / (energies * trust).sum())
            pulls = (fitted.conj() * residuals * trust).real.sum(axis=0) / trust.mean(axis=0)
            self._seen = min(self._seen + len(fitted), LEVEL_MEMORY)
            self._log_levels += (pulls - pulls.mean()) / (energies.mean() * self._seen)

    def _typical(self, values: Array) -> float:
        """The median size of an entry."""
        held = self._fit.weights[0] > 0
        signal = np.median(abs(self._fit.snapshots[0, held]).max(axis=1))
        return float(max(np.median(abs(values[0, held])), self.LEAST_RESIDUAL * signal))

    def _weigh(self, count: int, least_gain: float) -> None:
        """Assess the support on the fit plus the clipped residuals."""
        fit, window = self._fit, self._window
        limit, residuals = self.OUTLIER / self.KNEE * fit.knee[0], fit.residuals[0]
        cleaned = fit.snapshots[0] - residuals * (1 - limit / np.maximum(abs(residuals), limit))
        covariance = cleaned.T @ cleaned.conj() / count
        power = covariance.trace().real / len(covariance)
        self._cleaned.covariance[0] = covariance / power + LOAD * window.noise[0]
        self._assess(least_gain)
        # The tracker will scale these by the whole window's count and power, outliers included.
        self.model.powers[...] *= power / (window.power or power)
        self.model.directions["sharpness"] *= count / window.count

    def _offer(self, least_gain: float) -> bool:
        """Admit the largest row of the gradient, among those whose gain would be significant."""
        atoms = self._grid.atoms
        images = self.model.inverse[0] @ atoms
        p = np.vecdot(images.T, (self._cleaned.covariance[0] @ images).T).real
        ratio = np.maximum(p / np.vecdot(atoms.T, images.T).real, 1)
        significant = ratio - 1 - np.log(ratio) > least_gain
        if not significant.any():
            return False
        gradient = self._gradient()
        scores = (gradient - gradient.min()) * self._grid.preference
        self._admit(int(np.where(significant, scores, -1).argmax()))
        return True
