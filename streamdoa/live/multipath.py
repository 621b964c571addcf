"""How many rays make up the signals, which of them are emitters, and how far to trust each bearing.

SAEN picks the rays from a grid, and `rays.Fitter` refines and weighs them. The best fit is reported, and the
others widen its variances in proportion to their probability.
"""

from typing import NamedTuple

import numpy as np

from streamdoa.kernels.lanes import Array
from streamdoa.live.base import Search
from streamdoa.live.library import without_aliases
from streamdoa.live.rays import Fit, Fitter, Signals
from streamdoa.solvers import solve

MOST_EXTRA_RAYS = 3
LEAST_FREEDOM = 2
"""With less than this left to the residual, a fit is no test of its rays."""
ALPHAS = (1.0, 0.7, 0.4, 0.1)
"""SAEN's mixes. A few will do, since its rays are refined afterwards."""
BY_CHANCE = 4.0
"""A fit whose residual is within this many times chance's leaves nothing to explain."""
ONE_RAY_BEAMS, SAME_FIT_BEAMS, SPLIT_BEAMS = 0.15, 0.05, 0.2
"""An emitter that moves looks like two rays close together, so rays within the first are taken as one."""
COHERENT = 0.8
"""The squared correlation with a stronger ray above which a ray is its reflection."""
AS_STRONG = 0.75
"""With this share of the stronger ray's power, either may be the direct one, and both are reported."""
KEPT_FITS = 3


class Emitters(NamedTuple):
    """A row for each, strongest first."""

    cosines: Array
    powers: Array
    variances: Array  # from chance, which averaging removes
    doubts: Array  # from the misfit and from rival fits, which it does not


class Explanation(NamedTuple):
    emitters: Emitters
    best: Fit
    plain: Fit  # the best with one ray a signal


class RayFinder:
    def __init__(self, search: Search) -> None:
        self._fitter = fitter = Fitter(search)
        self._beamwidth = search.beamwidth
        atoms = fitter.atoms(search.grid)
        points = search.grid[without_aliases(search.grid, atoms, search.wanted, search.beamwidth)]
        self._grids = {False: (points, fitter.atoms(points))}
        if fitter.can_level:
            circle = fitter.levelled(points[np.linalg.norm(fitter.levelled(points) - points, axis=1) < 0.2])
            if len(circle) > len(atoms):
                self._grids[True] = circle, fitter.atoms(circle)
        self._kept: dict[int, list[Fit]] = {}
        solve("saen", atoms, atoms[:, 0] + atoms[:, -1] / 2, 1, alphas=ALPHAS)  # loads its kernels now

    def explain(self, signals: Signals, guess: Array | None = None, afresh: bool = True) -> Explanation:
        """Unless `afresh`, only the last fits are refined.

        `guess` holds a direction for each signal.
        """
        count, found = signals.factor.shape[1], dict[int, list[Fit]]()
        if min(self._kept, default=0) != count:
            afresh = True
        for rays in range(count, count + MOST_EXTRA_RAYS + 1):
            least = LEAST_FREEDOM if rays > count else 0
            levels = [each for each in self._grids if self._fitter.freedom(signals, rays, each) >= least]
            if not levels:
                break
            if afresh:
                found[rays] = self._search(signals, rays, levels, found.get(rays - 1, []), guess)
            elif kept := self._kept.get(rays):
                found[rays] = self._refine(signals, [(fit.cosines, fit.level) for fit in kept])
            else:
                break
            best = max((fits[0] for fits in found.values()), key=lambda fit: fit.evidence)
            if best.excess < BY_CHANCE or len(best.cosines) < rays - 1:
                break
        self._kept = found
        plain = min(found[count], key=lambda fit: fit.misfit)
        fits = [fit for fits in found.values() for fit in fits]
        best = plain if len(best.cosines) == count else best
        return Explanation(self._doubted(best, fits), best, plain)

    def _search(
        self, signals: Signals, rays: int, levels: list[bool], fewer: list[Fit], guess: Array | None
    ) -> list[Fit]:
        starts = []
        for level in levels:
            points, atoms = self._grids[level]
            support = solve("saen", signals.whitener @ atoms, signals.factor, rays, alphas=ALPHAS).support
            if len(support) == rays:
                starts.append((points[support], level))
            if guess is not None and len(guess) == rays:
                starts.append((guess, level))
            if fewer:
                starts += [(start, level) for start in self._grown(signals, fewer[0], level)]
        return self._refine(signals, starts or [(self._grids[False][0][:rays], False)])

    def _grown(self, signals: Signals, fit: Fit, level: bool) -> list[Array]:
        """Starts with one more ray: the one that best fits the residual, or a twin of the strongest."""
        points, atoms = self._grids[level]
        basis = np.linalg.qr(signals.whitener @ self._fitter.atoms(fit.cosines))[0]
        atoms = signals.whitener @ atoms
        rest = atoms - basis @ (basis.conj().T @ atoms)
        sizes = (abs(rest) ** 2).sum(axis=0) + 1e-3 * (abs(atoms) ** 2).sum(axis=0)
        best = ((abs(rest.conj().T @ signals.factor) ** 2).sum(axis=1) / sizes).argmax()
        starts = [np.vstack([fit.cosines, points[best]])]
        strongest = np.linalg.norm(fit.amplitudes, axis=1).argmax()
        for way in self._fitter.tangents(fit.cosines[None], np.array([level]))[0, strongest]:
            if way.any():
                twins = fit.cosines[strongest] + np.outer([-1, 1], way) * SPLIT_BEAMS * self._beamwidth
                starts.append(np.vstack([np.delete(fit.cosines, strongest, axis=0), twins]))
        return starts

    def _refine(self, signals: Signals, starts: list[tuple[Array, bool]]) -> list[Fit]:
        """The best few that differ, best first."""
        cosines, levels = map(np.array, zip(*starts, strict=True))
        kept: list[Fit] = []
        for fit in sorted(self._fitter.fit(signals, cosines, levels), key=lambda fit: -fit.evidence):
            peers = [other for other in kept if other.level == fit.level]
            apart = [gaps(fit.cosines, other.cosines).min(axis=1).max() for other in peers]
            if len(peers) < KEPT_FITS and min(apart, default=np.inf) > SAME_FIT_BEAMS * self._beamwidth:
                kept.append(fit)
        return kept

    def _emitters(self, fit: Fit) -> Emitters:
        """The rays that are no reflection of a stronger one."""
        products = fit.amplitudes @ fit.amplitudes.conj().T
        powers = products.diagonal().real + 1e-300
        near = gaps(fit.cosines, fit.cosines) < ONE_RAY_BEAMS * self._beamwidth
        coherent = abs(products) ** 2 > COHERENT * np.outer(powers, powers)
        outdone = (near & (powers > powers[:, None])) | (coherent & (AS_STRONG * powers > powers[:, None]))
        chosen = [ray for ray in np.argsort(-powers) if not outdone[ray].any()]
        shares = near[chosen] * powers / (near[chosen] @ powers)[:, None]
        cosines = shares @ fit.cosines
        merged = (near[chosen] @ products * near[chosen]).sum(axis=1).real
        chance = fit.variances[chosen] / fit.excess
        doubts = fit.variances[chosen] - chance + (cosines - fit.cosines[chosen]) ** 2
        return Emitters(cosines, merged, chance, doubts)

    def _doubted(self, best: Fit, fits: list[Fit]) -> Emitters:
        emitters = self._emitters(best)
        odds = np.exp(np.array([fit.evidence for fit in fits]) - max(fit.evidence for fit in fits))
        doubts = emitters.doubts.copy()
        for fit, chance in zip(fits, odds / odds.sum(), strict=True):
            if fit is not best and chance > 1e-4:
                rivals = self._emitters(fit).cosines
                apart = rivals[gaps(emitters.cosines, rivals).argmin(axis=1)] - emitters.cosines
                doubts += chance * apart**2
        return emitters._replace(doubts=doubts)


def gaps(first: Array, second: Array) -> Array:
    """From each of the first directions to each of the second."""
    return np.asarray(np.linalg.norm(first[:, None] - second, axis=2))
