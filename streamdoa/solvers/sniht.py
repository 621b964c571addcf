"""SNIHT(p, q) (Ollila, "Nonparametric simultaneous sparse recovery"): gradient steps on the mixed norm
|Y - A X|_{p,q}^q, each followed by keeping the K largest rows of X.

Each norm's gradient is a weight times the residual R, and the same weights give the step size:

    (2, 2)  1               least squares
    (1, 1)  1 / |r_ij|      for outliers anywhere
    (2, 1)  1 / |r_i|_2     for whole sensors that are noisy
    (1, 2)  |r_i|_1 / |r_ij|
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamdoa.errors import InputError
from streamdoa.solvers import checks
from streamdoa.solvers.problem import Estimate, Problem
from streamdoa.solvers.signals import from_signals, row_energies
from streamdoa.solvers.solution import Array, Indices

Norm = tuple[int, int]

# Residuals are taken as no smaller than this when they divide. The data have unit power.
_LEAST_RESIDUAL = 1e-15
# Swaps that raise the cost help a cold start out of a poor support, but can cycle. After this many
# iterations, and from a warm start, only those that lower it are taken.
_FREE_ITERATIONS = 20
_WARM_REWEIGHTINGS = 3
_WARM_RIDGE = 1e-6


def _weights(residual: Array, norm: Norm) -> Array:
    """Of a shape that broadcasts to the residual's."""
    if norm == (2, 2):
        return np.ones((1, 1), residual.real.dtype)
    sizes = np.abs(residual) if norm[0] == 1 else np.sqrt(row_energies(residual))[:, None]
    weights = 1 / np.maximum(sizes, _LEAST_RESIDUAL)
    return np.asarray(weights * sizes.sum(axis=1, keepdims=True) if norm == (1, 2) else weights)


def _weighted(values: Array, residual: Array, norm: Norm) -> Array:
    return values if norm == (2, 2) else _weights(residual, norm) * values


@dataclass(frozen=True)
class _Fit:
    """Signals on a support, and what follows from them."""

    problem: Problem
    norm: Norm
    support: Indices
    atoms: Array
    signals: Array

    @cached_property
    def residual(self) -> Array:
        return np.asarray(self.problem.snapshots - self.atoms @ self.signals)

    @cached_property
    def score(self) -> Array:
        """The paper's psi(R)."""
        return _weighted(self.residual, self.residual, self.norm)

    @cached_property
    def cost(self) -> float:
        return float(np.vdot(self.score, self.residual).real)

    def moved(self, support: Indices, signals: Array) -> "_Fit":
        atoms = self.atoms if support is self.support else self.problem.dictionary.atoms(support)
        return _Fit(self.problem, self.norm, support, atoms, signals)


def _step_size(fit: _Fit, gradient: Array, previous: float) -> float:
    """One fixed-point step, from the previous size (mu), towards the best size on the present support."""
    direction = fit.atoms @ gradient
    weighted = _weighted(direction, fit.residual - previous * direction, fit.norm)
    curvature = float(np.vdot(weighted, direction).real)
    return max(float(np.vdot(weighted, fit.residual).real) / curvature, 0.0) if curvature else 0.0


def _refitted(fit: _Fit, support: Indices) -> _Fit:
    """Signals for a support by reweighted least squares, from the weights of `fit`'s residual."""
    snapshots, atoms = fit.problem.snapshots, fit.problem.dictionary.atoms(support)
    pairs = (atoms.conj()[:, :, None] * atoms[:, None, :]).reshape(len(atoms), -1)
    for _ in range(1 if fit.norm == (2, 2) else _WARM_REWEIGHTINGS):
        weights = _weights(fit.residual, fit.norm) * np.ones((len(atoms), 1), snapshots.real.dtype)
        grams = (weights.T @ pairs).reshape(-1, len(support), len(support))  # one, or one a snapshot
        grams *= 1 + _WARM_RIDGE * np.eye(len(support), dtype=weights.dtype)
        targets = atoms.conj().T @ (weights * snapshots)
        fit = fit.moved(support, np.einsum("...ij,...j->...i", np.linalg.inv(grams), targets.T).T)
    return fit


def _warm_fit(empty: _Fit, start: Estimate) -> _Fit:
    """The earlier support fitted to these snapshots, with each atom given one chance to move anywhere.

    Thresholding alone cannot follow a source to a neighbouring atom, nor soon give way to a new one.
    """
    problem, select = empty.problem, empty.problem.select
    assert start.support is not None
    support = start.support[np.argsort(-start.powers[start.support])[: problem.n_sources]]
    fit = _refitted(empty, support)
    if start.amplitudes is not None and start.amplitudes.shape == fit.signals.shape:
        kind = np.result_type(fit.signals)
        if np.can_cast(start.amplitudes.dtype, kind, "same_kind"):
            fit = min(
                fit, fit.moved(start.support, start.amplitudes.astype(kind)), key=lambda each: each.cost
            )
    for place in reversed(range(problem.n_sources)):
        others = np.arange(len(fit.support)) != place
        rest = fit.moved(fit.support[others], fit.signals[others])
        best = select.best_newcomer(row_energies(problem.dictionary.correlate(rest.score)), rest.support)
        if best is not None and best not in fit.support:
            moved = _refitted(fit, np.insert(rest.support, min(place, len(rest.support)), best))
            fit = min(fit, moved, key=lambda each: each.cost)
    order = np.argsort(fit.support)
    return fit.moved(fit.support[order], fit.signals[order])


class _Gradient:
    """A^H psi over all atoms, which is most of the work, and a bound that often saves renewing it."""

    def __init__(self, fit: _Fit) -> None:
        self._score = fit.score
        self.rows = fit.problem.dictionary.correlate(fit.score)
        self.energies = row_energies(self.rows)

    def bound_outside(self, fit: _Fit) -> float:
        """No row outside the support can be longer now than it was, plus how far psi has moved."""
        outside, moved = self.energies.copy(), fit.score - self._score
        outside[fit.support] = 0
        return math.sqrt(outside.max()) + math.sqrt(np.vdot(moved, moved).real)


def run(problem: Problem, *, norm: Norm = (2, 2), step_factor: float = 1.0) -> Estimate:
    if not checks.non_negative("step_factor", step_factor, below=2):
        raise InputError("step_factor must be above 0")
    norm = checks.one_of("norm", norm, ((2, 2), (1, 1), (2, 1), (1, 2)))
    kind = np.result_type(problem.dictionary.matrix, problem.snapshots)
    count = problem.snapshots.shape[1]
    support = np.empty(0, np.intp)
    fit = _Fit(problem, norm, support, problem.dictionary.atoms(support), np.empty((0, count), kind))
    if problem.start is not None and problem.start.support is not None and len(problem.start.support):
        fit = _warm_fit(fit, problem.start)
    full = _Gradient(fit)
    if not len(fit.support):
        support = problem.select(full.energies)
        fit = fit.moved(support, np.zeros((len(support), count), kind))

    size, iteration, converged = 0.0, 0, False
    while iteration < problem.max_iterations and not converged:
        iteration += 1
        gradient = fit.atoms.conj().T @ fit.score
        size = step_factor * _step_size(fit, gradient, size)
        stayed = fit.moved(fit.support, fit.signals + size * gradient)
        kept = row_energies(stayed.signals)
        chosen = stayed
        if len(kept) < problem.n_sources or (size * full.bound_outside(fit)) ** 2 >= kept.min():
            if iteration > 1:
                full = _Gradient(fit)
            energies = size**2 * full.energies
            energies[fit.support] = kept
            support = problem.select(energies)
            if not np.array_equal(support, fit.support):
                signals = size * full.rows[support]
                signals[np.isin(support, fit.support)] = stayed.signals[np.isin(fit.support, support)]
                chosen = fit.moved(support, signals)
                if (problem.start or iteration > _FREE_ITERATIONS) and chosen.cost >= stayed.cost:
                    chosen = stayed
        change = size * float(np.linalg.norm(gradient))
        converged = chosen is stayed and change <= problem.tolerance * float(np.sqrt(kept.sum()))
        fit = chosen
    return from_signals(problem, fit.support, fit.signals, fit.residual, iteration, converged)
