"""M-SBL (Wipf and Rao): expectation-maximisation of the likelihood, without forming the signals."""

import numpy as np

from streamdoa.solvers.model import LEAST_POWER, Model, Noise, iterate, multiplicative_start
from streamdoa.solvers.problem import Estimate, Problem
from streamdoa.solvers.solution import Array


def run(problem: Problem) -> Estimate:
    def step(powers: Array, noise: Noise) -> tuple[Array, Noise]:
        model = Model.of(problem, powers, noise)
        # The residual's power is sigma^4 tr(T S T), and it has sigma^2 tr(T) degrees of freedom.
        noise = problem.noise_or(float(noise * model.sensor_evidence.sum() / model.sensor_precision.sum()))
        return np.maximum(powers + powers**2 * model.ascent, LEAST_POWER), noise

    return iterate(problem, step, *multiplicative_start(problem))
