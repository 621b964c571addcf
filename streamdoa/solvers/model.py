"""The algebra of the covariance model Sigma = A diag(gamma) A^H + diag(noise), which most methods share.

With T the inverse of Sigma and S the sample covariance, each atom a has a `precision` q = a^H T a and an
`evidence` p = a^H T S T a. The methods differ in the line that turns these into the next powers.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import lapack

from streamdoa.solvers.dictionary import Dictionary, squared_modulus
from streamdoa.solvers.problem import Estimate, Problem
from streamdoa.solvers.solution import Array, Indices

Noise = float | Array
Step = Callable[[Array, Noise], tuple[Array, Noise]]

# Added to the diagonal, relative to the trace, so that rounding cannot make Sigma indefinite.
_LOAD = 1e-14
# Powers that die away are held here: below it they would become denormal numbers, which are slow.
LEAST_POWER = 1e-30
# The least that a warm start leaves an atom, as a share of the mean power.
_WARM_FLOOR = 1e-6
_CHOLESKY: dict[str, Any] = {"f": (lapack.dpotrf, lapack.dtrtri), "c": (lapack.zpotrf, lapack.ztrtri)}


class Model:
    """Sigma for given powers and noise, held as the inverse W of its Cholesky factor: T = W^H W."""

    def __init__(self, dictionary: Dictionary, factor: Array, signal: Array, noise: Noise) -> None:
        """`factor` is F with F F^H = S, and `signal` is A diag(gamma) A^H, which is overwritten."""
        self._dictionary, self._factor = dictionary, factor
        signal.flat[:: len(signal) + 1] += noise + _LOAD * signal.trace().real
        factorise, invert = _CHOLESKY[signal.dtype.kind]
        lower, failure = factorise(signal, lower=True)
        if failure:
            raise np.linalg.LinAlgError("The model covariance is not positive definite")
        self.whitener: Array = invert(lower, lower=True, overwrite_c=True)[0]

    @classmethod
    def of(cls, problem: Problem, powers: Array, noise: Noise) -> "Model":
        return cls(problem.dictionary, problem.data.factor, problem.dictionary.combine(powers), noise)

    @cached_property
    def inverse(self) -> Array:
        return self.whitener.conj().T @ self.whitener

    @cached_property
    def _filtered(self) -> Array:
        """F^H T, formed through W so that a large condition number counts only once."""
        return np.asarray((self.whitener @ self._factor).conj().T @ self.whitener)

    @cached_property
    def precision(self) -> Array:
        return self._dictionary.energy(self.whitener)

    @cached_property
    def evidence(self) -> Array:
        return self._dictionary.energy(self._filtered)

    @property
    def ascent(self) -> Array:
        """p - q, the log-likelihood's gradient, at half the cost of finding the two apart."""
        return self._dictionary.quadratic(self._filtered.conj().T @ self._filtered - self.inverse)

    @property
    def sensor_precision(self) -> Array:
        """q for the unit vectors, which are the atoms of the noise."""
        return np.asarray(squared_modulus(self.whitener).sum(axis=0))

    @property
    def sensor_evidence(self) -> Array:
        return np.asarray(squared_modulus(self._filtered).sum(axis=0))


def matched_powers(problem: Problem) -> Array:
    """a^H S a: the output power of each atom's matched filter."""
    return problem.dictionary.energy(problem.data.factor.conj().T)


def least_squares(atoms: Array, signals: Array) -> tuple[Array, Array]:
    """The coefficients that fit the signals best, and what is left of the signals."""
    coefficients = np.linalg.lstsq(atoms, signals)[0]
    return coefficients, signals - atoms @ coefficients


def residual_noise(problem: Problem, support: Indices) -> float:
    """The known noise power, or the power per dimension that lies outside the support's span."""
    if problem.noise_power is not None:
        return problem.noise_power
    residual = least_squares(problem.dictionary.atoms(support), problem.data.factor)[1]
    freedom = max(problem.dictionary.n_sensors - len(support), 1)
    return problem.noise_or(float(np.vdot(residual, residual).real) / freedom)


def fit_support(problem: Problem, support: Indices) -> tuple[Array, float]:
    """The maximum-likelihood powers, clipped at zero, and noise if only the support's atoms are present."""
    atoms, factor = problem.dictionary.atoms(support), problem.data.factor
    inverse = np.linalg.pinv(atoms.astype(np.result_type(atoms, np.float64)))
    coefficients = inverse @ factor
    residual = factor - atoms @ coefficients
    noise = problem.noise_or(float(np.vdot(residual, residual).real) / (len(atoms) - len(support)))
    powers = np.zeros(problem.dictionary.n_atoms)
    powers[support] = squared_modulus(coefficients).sum(axis=1) - noise * squared_modulus(inverse).sum(axis=1)
    return np.maximum(powers, 0), noise


def revived(powers: Array, evidence: Array, precision: Array, weights: Noise) -> Array:
    """Powers for a warm start of a multiplicative update, which on its own could not leave zero.

    Each atom that the new data call for is raised by the step that, taken alone, is best for
    tr(T S) + weights . gamma. So a new source is there at once, and a converged solution stays put.
    """
    steps = np.maximum(np.sqrt(evidence / weights) - 1, 0) / precision
    return np.asarray(np.maximum(powers + steps, _WARM_FLOOR * powers.mean()))


def multiplicative_start(problem: Problem) -> tuple[Array, float]:
    """Powers and noise for a method that scales the powers towards the likelihood's maximum."""
    if problem.start is None:
        return matched_powers(problem), problem.noise_or(1.0)
    noise = problem.noise_or(float(np.mean(problem.start.noise)))
    model = Model.of(problem, problem.start.powers, noise)
    return revived(problem.start.powers, model.evidence, model.precision, model.precision), noise


def iterate(
    problem: Problem, step: Step, powers: Array, noise: Noise, order: float = math.inf, hold: int = 1
) -> Estimate:
    """Repeat `step` until the powers change by no more than the tolerance, in the norm of that order.

    A step that renews its weights only every `hold` iterations is judged only just after it has.
    """
    for done in range(problem.max_iterations):
        previous = powers
        powers, noise = step(powers, noise)
        change = np.linalg.norm(powers - previous, order)
        if done % hold == 0 and change <= problem.tolerance * np.linalg.norm(powers, order):
            return Estimate(powers, noise, done + 1)
    return Estimate(powers, noise, problem.max_iterations, converged=False)
