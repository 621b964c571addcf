"""LIKES: the weights are q, renewed at times. It lowers tr(T S) + ln|Sigma|: the likelihood rises."""

from dataclasses import replace

from streamdoa.solvers import spice
from streamdoa.solvers.problem import Estimate, Problem
from streamdoa.solvers.weighted import Weighting, run_weighted

_WEIGHTING = Weighting(lambda _, precision: precision(), hold=30)


def run(
    problem: Problem, *, version: str = "a", noise: str = "per-sensor", amplitudes: str | None = None
) -> Estimate:
    """A cold start begins with SPICE, as in the paper. That may take half of the iterations, which count."""
    if problem.start is not None or problem.max_iterations == 1:
        return run_weighted(problem, _WEIGHTING, version, noise, amplitudes)
    first = spice.run(replace(problem, max_iterations=problem.max_iterations // 2), noise=noise)
    rest = replace(problem, max_iterations=problem.max_iterations - first.iterations)
    second = run_weighted(rest, _WEIGHTING, version, noise, amplitudes, initial=first)
    return replace(second, iterations=first.iterations + second.iterations)
