"""Bartlett's beamformer: the output power a^H S a of each atom's matched filter."""

from streamdoa.solvers.model import matched_powers, residual_noise
from streamdoa.solvers.problem import Estimate, Problem


def run(problem: Problem) -> Estimate:
    powers = matched_powers(problem)
    support = problem.select(powers)
    return Estimate(powers, residual_noise(problem, support), support=support)
