"""SOMP (Tropp, Gilbert and Strauss): add the atom most correlated with the residuals, refit, and repeat."""

import numpy as np

from streamdoa.solvers.model import least_squares
from streamdoa.solvers.problem import Estimate, Problem
from streamdoa.solvers.signals import from_signals


def run(problem: Problem) -> Estimate:
    support = np.empty(0, np.intp)
    signals, residual = problem.snapshots[:0], problem.snapshots
    for _ in range(problem.n_sources):
        scores = np.abs(problem.dictionary.correlate(residual)).sum(axis=1)
        best = problem.select.best_newcomer(scores, support)
        if best is None:
            break
        support = np.append(support, best)
        signals, residual = least_squares(problem.dictionary.atoms(support), problem.snapshots)
    return from_signals(problem, support, signals, residual, len(support))
