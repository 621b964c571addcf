"""c-PW-WEN (Tabassum and Ollila): the weighted elastic net at its K-th knot, for the best mix alpha."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from streamdoa.errors import InputError
from streamdoa.solvers import checks
from streamdoa.solvers.lars import gram_cache, walk
from streamdoa.solvers.model import least_squares, residual_noise
from streamdoa.solvers.problem import Estimate, Problem
from streamdoa.solvers.signals import row_energies
from streamdoa.solvers.solution import Array, Indices

ALPHAS = tuple(np.linspace(1, 0.01, 25).tolist())
WIDENING = 3
"""A path of this many times K knots is likely to hold the K sources."""


@dataclass(frozen=True)
class Knot:
    """A point of a path. The coefficients fit the columns of the data's factor F."""

    support: Indices
    coefficients: Array

    def sizes(self, n_atoms: int) -> Array:
        sizes = np.zeros(n_atoms)
        sizes[self.support] = np.sqrt(row_energies(self.coefficients))
        return sizes


def checked_alphas(alphas: ArrayLike) -> Array:
    values = np.atleast_1d(checks.finite("alphas", alphas))
    if values.ndim != 1 or values.dtype.kind == "c" or values.min() <= 0 or values.max() > 1:
        raise InputError("alphas must be a list of numbers above 0 and at most 1")
    return np.unique(values.astype(float))[::-1]


def gains_from(weights: ArrayLike | None, n_atoms: int) -> Array:
    """1 / w, which multiplies the atoms. An infinite weight leaves its atom out."""
    if weights is None:
        return np.ones(n_atoms)
    values = checks.numbers("weights", weights)
    if (
        values.shape != (n_atoms,)
        or values.dtype.kind == "c"
        or not (values > 0).all()
        or np.isinf(values).all()
    ):
        raise InputError(f"weights must be {n_atoms} positive numbers, one an atom, and not all infinite")
    return np.asarray(values.min() / values, float)


def best_knot(problem: Problem, gains: Array, alphas: Array, count: int, final: bool = True) -> Knot:
    """The knot with `count` atoms whose least-squares fit is best. A final one heeds `peaks`."""
    dictionary, factor = problem.dictionary, problem.data.factor
    by_peaks = final and problem.select.peaks
    candidates = np.flatnonzero(gains)
    count = min(WIDENING * count if by_peaks else count, dictionary.n_sensors, len(candidates))
    best, least = Knot(candidates[:0], factor[:0]), math.inf
    if count == 0:
        return best
    gains = gains[candidates] / gains.max()
    atoms = np.ascontiguousarray(dictionary.rows[candidates] * gains[:, None], np.complex128)
    initial = np.ascontiguousarray(factor.T @ atoms.conj().T)
    # The ridge eta is a multiple of lambda, which has the data's units: measure it against the first knot.
    unit = math.sqrt(row_energies(initial.T).max()) or 1.0
    initial /= unit
    cache, seen = gram_cache(len(candidates)), set()

    active, path, coefficients = walk(atoms, initial, 0.0, count, *cache)
    penalty = path[-1]
    for alpha in alphas:
        if alpha < 1:
            # Knot k's ridge comes from knot k at the last alpha alone, so only the K-th needs following.
            active, path, coefficients = walk(atoms, initial, penalty * (1 - alpha), count, *cache)
            penalty = path[-1] / alpha
        knot = Knot(candidates[active], coefficients * (unit * gains[active, None]))
        if by_peaks:
            kept = np.isin(knot.support, problem.select(knot.sizes(dictionary.n_atoms)))
            knot = Knot(knot.support[kept], knot.coefficients[kept])
        if (key := frozenset(knot.support.tolist())) not in seen:
            seen.add(key)
            misfit = float(np.linalg.norm(least_squares(dictionary.atoms(knot.support), factor)[1]))
            if misfit < least:
                best, least = knot, misfit
    return best


def finish(problem: Problem, knot: Knot, debias: bool) -> Estimate:
    dictionary, data = problem.dictionary, problem.data
    order = np.argsort(knot.support)
    support, coefficients = knot.support[order], knot.coefficients[order]
    if checks.one_of("debias", debias, (False, True)):
        coefficients = least_squares(dictionary.atoms(support), data.factor)[0]
    elif np.isrealobj(dictionary.matrix) and np.isrealobj(data.factor):
        coefficients = coefficients.real
    powers = np.zeros(dictionary.n_atoms)
    powers[support] = row_energies(coefficients)
    signals = None if data.snapshots is None else coefficients @ least_squares(data.factor, data.snapshots)[0]
    return Estimate(
        powers, residual_noise(problem, support), len(support), support=support, amplitudes=signals
    )
