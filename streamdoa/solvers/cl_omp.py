"""CL-OMP: add the atom that raises the likelihood most, refit the powers and the noise, and repeat."""

import numpy as np

from streamdoa.solvers.model import Model, fit_support
from streamdoa.solvers.problem import Estimate, Problem


def run(problem: Problem) -> Estimate:
    dictionary = problem.dictionary
    support = np.empty(0, np.intp)
    powers, noise = np.zeros(dictionary.n_atoms), problem.noise_or(1.0)
    for _ in range(problem.n_sources):
        scaled = dictionary.atoms(support) * np.sqrt(powers[support])
        model = Model(dictionary, problem.data.factor, scaled @ scaled.conj().T, noise)
        # The gain x - 1 - ln x (the paper's equation 32) rises with x = p / q, so x ranks the atoms.
        best = problem.select.best_newcomer(model.evidence / model.precision, support)
        if best is None:
            break
        support = np.append(support, best)
        powers, noise = fit_support(problem, support)
    return Estimate(powers, noise, len(support), support=support)
