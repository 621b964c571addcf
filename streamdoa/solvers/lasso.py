"""The weighted Lasso at the knot where it has K atoms (c-LARS-WLasso)."""

import numpy as np
from numpy.typing import ArrayLike

from streamdoa.solvers.pathwise import best_knot, finish, gains_from
from streamdoa.solvers.problem import Estimate, Problem


def run(problem: Problem, *, weights: ArrayLike | None = None, debias: bool = True) -> Estimate:
    """`weights` scale each unit atom's penalty. `debias` refits the support by least squares."""
    gains = gains_from(weights, problem.dictionary.n_atoms)
    return finish(problem, best_knot(problem, gains, np.ones(1), problem.n_sources), debias)
