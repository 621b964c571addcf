"""IAA: the weights are gamma q^2. Version b, gamma = p / q^2, is the original IAA."""

from streamdoa.solvers.problem import Estimate, Problem
from streamdoa.solvers.weighted import Weighting, run_weighted

_WEIGHTING = Weighting(lambda powers, precision: powers * precision() ** 2)


def run(
    problem: Problem, *, version: str = "a", noise: str = "per-sensor", amplitudes: str | None = None
) -> Estimate:
    return run_weighted(problem, _WEIGHTING, version, noise, amplitudes)
