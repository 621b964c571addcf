"""MUSIC (Schmidt): the atoms most nearly orthogonal to the noise subspace."""

import numpy as np

from streamdoa.solvers.model import fit_support
from streamdoa.solvers.problem import Estimate, Problem


def run(problem: Problem) -> Estimate:
    """The spectrum is the pseudospectrum, and the powers are fitted on the support."""
    vectors = np.linalg.eigh(problem.data.covariance)[1]
    # Fewer snapshots than sources span a smaller signal subspace: the other vectors are arbitrary.
    rank = min(problem.n_sources, problem.data.factor.shape[1])
    leakage = problem.dictionary.energy(vectors[:, :-rank].conj().T)
    spectrum = 1 / np.maximum(leakage, np.finfo(float).eps)
    support = problem.select(spectrum)
    return Estimate(*fit_support(problem, support), support=support, spectrum=spectrum)
