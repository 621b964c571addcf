"""CL-CCD: one power at a time, with the inverse covariance kept by Sherman-Morrison updates."""

import numpy as np

from streamdoa.kernels.compiled import kernel
from streamdoa.solvers import checks
from streamdoa.solvers.dictionary import Dictionary
from streamdoa.solvers.learning import learn
from streamdoa.solvers.model import Model
from streamdoa.solvers.problem import Estimate, Problem
from streamdoa.solvers.solution import Array


@kernel
def cycle(atoms: Array, adjoint: Array, inverse: Array, powers: Array, likelihood: bool) -> None:
    """Set each power in turn, and keep `inverse` (T) in step. Atoms are rows, and `adjoint` is F^H."""
    n_sensors = len(inverse)
    filtered = np.empty(n_sensors, inverse.dtype)  # b = T a
    for index in range(len(atoms)):
        precision = 0.0
        for row in range(n_sensors):
            total = inverse.dtype.type(0)
            for column in range(n_sensors):
                total += inverse[row, column] * atoms[index, column]
            filtered[row] = total
            precision += (atoms[index, row].conjugate() * total).real
        if not precision > 0:  # rounding has won; T is renewed after this cycle
            continue
        evidence = 0.0
        for row in range(len(adjoint)):
            total = inverse.dtype.type(0)
            for column in range(n_sensors):
                total += adjoint[row, column] * filtered[column]
            evidence += total.real**2 + total.imag**2

        power = evidence / precision**2
        if likelihood:
            power = max(powers[index] + power - 1 / precision, 0.0)
        change = power - powers[index]
        powers[index] = power
        # Under both rules 1 + d q >= p / q, and the right side does not suffer from cancellation.
        denominator = max(1 + change * precision, evidence / precision)
        if change == 0 or denominator == 0:
            continue
        for row in range(n_sensors):
            scaled = filtered[row] * (change / denominator)
            for column in range(n_sensors):
                inverse[row, column] -= scaled * filtered[column].conjugate()


def run(problem: Problem, *, rule: str = "power", prune: float = 0.0) -> Estimate:
    """`rule` is "power", gamma = p / q^2, or "likelihood", the exact minimum along each coordinate.

    `prune` drops for good the atoms that fall below this share of the largest power.
    """
    likelihood = checks.one_of("rule", rule, ("power", "likelihood")) == "likelihood"
    kind = np.result_type(problem.dictionary.matrix, problem.data.factor)
    adjoint = np.array(problem.data.factor.conj().T, kind, order="C")

    def sweep(dictionary: Dictionary, model: Model, powers: Array) -> Array:
        powers = powers.copy()
        cycle(
            dictionary.rows.astype(kind, copy=False),
            adjoint,
            model.inverse.astype(kind, order="C"),
            powers,
            likelihood,
        )
        return powers

    return learn(problem, sweep, prune)
