"""SPICE: constant weights, |a|^2. It minimises tr(S T S) + tr(Sigma), which is convex."""

import numpy as np

from streamdoa.solvers.problem import Estimate, Problem
from streamdoa.solvers.weighted import Weighting, run_weighted

WEIGHTING = Weighting(lambda powers, _: np.ones(len(powers)), squared=True)


def run(
    problem: Problem, *, version: str = "a", noise: str = "per-sensor", amplitudes: str | None = None
) -> Estimate:
    return run_weighted(problem, WEIGHTING, version, noise, amplitudes)
