"""The frame that CL-BCD and CL-CCD share (Ollila, "Sparse signal recovery and source localization via
covariance learning"): sweep the powers, prune, then set the noise from the K largest entries or peaks.
"""

from collections.abc import Callable

import numpy as np

from streamdoa.solvers import checks
from streamdoa.solvers.dictionary import Dictionary
from streamdoa.solvers.model import Model, Noise, iterate, residual_noise
from streamdoa.solvers.problem import Estimate, Problem
from streamdoa.solvers.solution import Array

Sweep = Callable[[Dictionary, Model, Array], Array]
"""Gives new powers for the atoms of a dictionary, from the model and the present powers."""


def learn(problem: Problem, sweep: Sweep, prune: float) -> Estimate:
    prune = checks.non_negative("prune", prune, below=1)
    dictionary, kept = problem.dictionary, np.arange(problem.dictionary.n_atoms)
    support = None

    def step(powers: Array, noise: Noise) -> tuple[Array, Noise]:
        nonlocal dictionary, kept, support
        present = powers[kept]
        swept = sweep(
            dictionary, Model(dictionary, problem.data.factor, dictionary.combine(present), noise), present
        )
        if prune and not (alive := swept >= prune * swept.max()).all():
            kept, swept = kept[alive], swept[alive]
            dictionary = problem.dictionary.subset(kept)
        powers = np.zeros(len(powers))
        powers[kept] = swept
        previous, support = support, problem.select(powers)
        if previous is None or not np.array_equal(previous, support):
            noise = residual_noise(problem, support)
        return powers, noise

    if problem.start is None:
        return iterate(problem, step, np.zeros(len(kept)), problem.noise_or(1.0))
    return iterate(
        problem, step, problem.start.powers, residual_noise(problem, problem.select(problem.start.powers))
    )
