"""For the methods that estimate the signals X themselves, a row for each atom of the support."""

import numpy as np

from streamdoa.solvers.problem import Estimate, Problem
from streamdoa.solvers.solution import Array, Indices


def row_energies(rows: Array) -> Array:
    return np.asarray(np.vecdot(rows, rows).real)


def from_signals(
    problem: Problem,
    support: Indices,
    signals: Array,
    residual: Array,
    iterations: int,
    converged: bool = True,
) -> Estimate:
    n_sensors, count = residual.shape
    powers = np.zeros(problem.dictionary.n_atoms)
    powers[support] = row_energies(signals) / count
    noise = problem.noise_or(float(row_energies(residual).sum()) / (count * (n_sensors - len(support))))
    order = np.argsort(support)
    return Estimate(powers, noise, iterations, converged, support[order], amplitudes=signals[order])
