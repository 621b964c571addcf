"""SAEN: elastic nets with 3K, 2K and K atoms, each weighted by the inverse coefficients of the one before."""

import numpy as np
from numpy.typing import ArrayLike

from streamdoa.solvers.pathwise import ALPHAS, WIDENING, best_knot, checked_alphas, finish
from streamdoa.solvers.problem import Estimate, Problem


def run(problem: Problem, *, alphas: ArrayLike = ALPHAS, debias: bool = True) -> Estimate:
    grid, n_atoms = checked_alphas(alphas), problem.dictionary.n_atoms
    gains = np.ones(n_atoms)
    for multiple in range(WIDENING, 1, -1):
        gains = best_knot(problem, gains, grid, multiple * problem.n_sources, final=False).sizes(n_atoms)
    return finish(problem, best_knot(problem, gains, grid, problem.n_sources), debias)
