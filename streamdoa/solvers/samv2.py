"""SAMV2 (Abeida, Zhang, Li and Merabtine): gamma <- gamma p / q, and noise tr(T^2 S) / tr(T^2)."""

import numpy as np

from streamdoa.solvers.model import LEAST_POWER, Model, Noise, iterate, multiplicative_start
from streamdoa.solvers.problem import Estimate, Problem
from streamdoa.solvers.solution import Array


def run(problem: Problem) -> Estimate:
    def step(powers: Array, noise: Noise) -> tuple[Array, Noise]:
        model = Model.of(problem, powers, noise)
        noise = problem.noise_or(
            float(model.sensor_evidence.sum() / np.vdot(model.inverse, model.inverse).real)
        )
        return np.maximum(powers * model.evidence / model.precision, LEAST_POWER), noise

    return iterate(problem, step, *multiplicative_start(problem))
