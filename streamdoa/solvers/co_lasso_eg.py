"""Co-LASSO by exponentiated gradient (Khanna and Murthy): the powers gamma >= 0 that minimise
|S - A diag(gamma) A^H|^2 / 2 + lambda sum(gamma), by steps gamma <- gamma exp(-eta gradient).

For unit atoms sum(gamma) is the model's trace, so the penalty is the same as matching S - lambda I.
The paper's start and step suit only unit source powers and small incoherent dictionaries. Here the step is
searched and has momentum, the powers' common scale is fitted exactly, and dead atoms are set aside.
"""

import math

import numpy as np

from streamdoa.solvers import checks
from streamdoa.solvers.dictionary import Dictionary
from streamdoa.solvers.problem import Estimate, Problem
from streamdoa.solvers.solution import Array

_PENALTY_FACTOR = 0.1  # the paper's lambda = 0.1 sigma sqrt(2 ln n), for sources of unit power
_STEP_GROWTH = 1.3
_MOMENTUM = 0.9
_MAX_HALVINGS = 30
_MAX_EXPONENT = 3.0
_DEAD = 1e-2  # an atom is dead below this share of the mean power, if it is still falling
_SHRINK = 1 / 3  # the living atoms are copied once they are no more than this share of those in use
_LEAST_SHARE = 1e-12


def _rescaled(dictionary: Dictionary, target: Array, powers: Array) -> tuple[Array, Array, float]:
    """The powers at their best common scale, the misfit A diag(gamma) A^H - target, and its cost."""
    powers = np.maximum(powers, _LEAST_SHARE * powers.max())
    model = dictionary.combine(powers, exact=False)
    scale = float(np.vdot(model, target).real / np.vdot(model, model).real)
    if scale <= 0:  # the penalty outweighs the fit at any scale: shrink, and let the steps reshape
        scale = math.exp(-_MAX_EXPONENT)
    misfit = scale * model - target
    return scale * powers, misfit, float(np.vdot(misfit, misfit).real)


def _descend(
    dictionary: Dictionary, target: Array, powers: Array, limit: int, tolerance: float
) -> tuple[Array, Array, int, bool]:
    """Step until no atom would move by itself. Returns the powers, the misfit, the steps and whether so."""
    n_atoms, kept = len(powers), np.arange(len(powers))
    powers, misfit, cost = _rescaled(dictionary, target, powers)
    step, taken, settled, velocity = 0.0, 0, False, np.zeros(n_atoms)
    while taken < limit and not settled:
        taken += 1
        gradient = dictionary.quadratic(misfit, exact=False)
        settled = bool(np.abs(np.minimum(powers, gradient)).max() <= tolerance * powers.max())
        if settled:
            break
        alive = np.flatnonzero((powers > _DEAD * powers.mean()) | (gradient < 0))
        if len(alive) <= _SHRINK * len(powers):
            dictionary, kept, velocity = dictionary.subset(alive), kept[alive], velocity[alive]
            powers, misfit, cost = _rescaled(dictionary, target, powers[alive])
            gradient = dictionary.quadratic(misfit, exact=False)
        step = _STEP_GROWTH * step or _MAX_EXPONENT / float(max(np.abs(gradient).max(), powers.max()))
        for _ in range(_MAX_HALVINGS):
            velocity = np.clip(_MOMENTUM * velocity - step * gradient, -_MAX_EXPONENT, _MAX_EXPONENT)
            moved, new_misfit, new_cost = _rescaled(dictionary, target, powers * np.exp(velocity))
            if new_cost < cost:
                powers, misfit, cost = moved, new_misfit, new_cost
                break
            step, velocity = step / 2, 0 * velocity
        else:
            settled = True  # the cost has reached its rounding error
    result = np.zeros(n_atoms)
    result[kept] = powers
    return result, misfit, taken, settled


def run(problem: Problem, *, penalty: float | None = None) -> Estimate:
    """`penalty` is lambda, a power per sensor. The default is the paper's, but at least the noise power."""
    dictionary, covariance = problem.dictionary, problem.data.covariance
    n_sensors, n_atoms = dictionary.n_sensors, dictionary.n_atoms
    noise = problem.noise_or(float(np.linalg.eigvalsh(covariance)[0]))
    if penalty is None:
        source_power = n_sensors * max(1 - noise, 0) / (problem.select.count or n_sensors)
        penalty = max(noise, _PENALTY_FACTOR * math.sqrt(2 * math.log(n_atoms) * noise * source_power))
    else:
        penalty = checks.non_negative("penalty", penalty) / problem.data.level**2
    target = covariance - penalty * np.eye(n_sensors)
    if dictionary.quadratic(target, exact=False).max() <= 0:
        return Estimate(np.zeros(n_atoms), noise)

    powers, misfit = np.full(n_atoms, n_sensors / n_atoms), None
    if problem.start is not None:
        powers = problem.start.powers
        misfit = dictionary.combine(powers, exact=False) - target
    done, settled = 0, False
    while True:
        if misfit is not None:
            # What each atom would gain on its own. This is how those set aside, or at zero, come back.
            wanted = np.maximum(-dictionary.quadratic(misfit, exact=False), 0)
            if settled and wanted[powers == 0].max(initial=0) <= problem.tolerance * powers.max():
                return Estimate(powers, noise, done)
            if done == problem.max_iterations:
                return Estimate(powers, noise, done, converged=False)
            powers = np.where(wanted > problem.tolerance * powers.max(), np.maximum(powers, wanted), powers)
        limit = problem.max_iterations - done
        powers, misfit, taken, settled = _descend(dictionary, target, powers, limit, problem.tolerance)
        done += taken
