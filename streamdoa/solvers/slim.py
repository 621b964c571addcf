"""SLIM: the weights are 1 / gamma. It lowers tr(T S) + sum(ln gamma), and so drives most powers to zero.

That cost has no minimum, and run to the end SLIM drops true sources too: the default is the paper's 5 steps.
"""

from streamdoa.solvers.problem import Estimate, Problem
from streamdoa.solvers.weighted import Weighting, run_weighted

_WEIGHTING = Weighting(lambda powers, _: 1 / powers)


def run(
    problem: Problem, *, version: str = "a", noise: str = "per-sensor", amplitudes: str | None = None
) -> Estimate:
    return run_weighted(problem, _WEIGHTING, version, noise, amplitudes)
