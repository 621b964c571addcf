"""The weighted elastic net with K atoms, at the best of a grid of mixes (c-PW-WEN)."""

from numpy.typing import ArrayLike

from streamdoa.solvers.pathwise import ALPHAS, best_knot, checked_alphas, finish, gains_from
from streamdoa.solvers.problem import Estimate, Problem


def run(
    problem: Problem, *, weights: ArrayLike | None = None, alphas: ArrayLike = ALPHAS, debias: bool = True
) -> Estimate:
    """`alphas` are the mixes tried, from the Lasso (1) towards ridge regression (0)."""
    gains = gains_from(weights, problem.dictionary.n_atoms)
    return finish(problem, best_knot(problem, gains, checked_alphas(alphas), problem.n_sources), debias)
