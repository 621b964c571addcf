"""`solve`: checks the arguments, scales the problem, runs a method and scales its estimate back."""

from inspect import signature
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from streamdoa.errors import InputError, suggestion
from streamdoa.solvers import checks, memory
from streamdoa.solvers.data import Data
from streamdoa.solvers.dictionary import Dictionary
from streamdoa.solvers.problem import NOISE_FLOOR, Estimate, Problem
from streamdoa.solvers.registry import METHODS, Method
from streamdoa.solvers.selection import Selector, checked_neighbours
from streamdoa.solvers.solution import Solution

# A start whose model is this much louder or quieter than the data says nothing about them.
_START_RANGE = 1e6


def solve(
    method: str,
    dictionary: ArrayLike | Dictionary,
    snapshots: ArrayLike | None = None,
    n_sources: int | None = None,
    *,
    covariance: ArrayLike | None = None,
    peaks: bool = False,
    neighbours: ArrayLike | None = None,
    threshold: float = 0.05,
    noise_power: float | None = None,
    start: Solution | None = None,
    max_iterations: int | None = None,
    tolerance: float | None = None,
    **options: Any,
) -> Solution:
    """Find the few atoms of a dictionary A that explain snapshots Y = A X + noise.

    Args:
        method: A name in `METHODS`, such as "cl-omp".
        dictionary: Real or complex, shape (sensors, atoms).
        snapshots: Shape (sensors, count), or (sensors,) for one.
        n_sources: The size of the support (K).
        covariance: Y Y^H / count, in place of the snapshots.
        peaks: Pick the largest peaks along the atoms' order instead of the largest entries.
        neighbours: For peaks on a circle or a sphere: row i lists the atoms beside atom i. Implies `peaks`.
        threshold: With no `n_sources`, keep what reaches this share of the largest.
        noise_power: The noise power per sensor, where it is known.
        start: An earlier solution for this dictionary, by any method, for an iterative method to start from.
        max_iterations: The most iterations that an iterative method may take.
        tolerance: The relative change at which an iterative method stops.
        **options: The method's own, such as `norm=(1, 1)` for "sniht".

    Raises:
        InputError: A ValueError that names the argument at fault, or says that the problem is too large.
    """
    chosen = _method(method, options)
    matrix = (
        dictionary.matrix if isinstance(dictionary, Dictionary) else checks.numbers("dictionary", dictionary)
    )
    values = None if snapshots is None else checks.numbers("snapshots", snapshots)
    with memory.guard(chosen, matrix, values, options.get("amplitudes") is not None):
        atoms = dictionary if isinstance(dictionary, Dictionary) else Dictionary(matrix)
        data = Data(atoms.n_sensors, values, covariance)
        if chosen.needs_snapshots and data.snapshots is None:
            raise InputError(f"{method} needs snapshots: a covariance is not enough")
        if noise_power is not None:
            noise_power = max(
                checks.non_negative("noise_power", noise_power) / (data.level or 1) ** 2, NOISE_FLOOR
            )
        select = Selector(
            _source_count(chosen, n_sources, atoms, known_noise=noise_power is not None),
            checks.one_of("peaks", peaks, (False, True)) or neighbours is not None,
            None if neighbours is None else checked_neighbours(neighbours, atoms.n_atoms),
            checks.non_negative("threshold", threshold, below=1),
        )
        problem = Problem(
            atoms,
            data,
            select,
            noise_power,
            None if start is None else _scaled_start(start, atoms, data.level),
            chosen.max_iterations
            if max_iterations is None
            else checks.count("max_iterations", max_iterations),
            chosen.tolerance if tolerance is None else checks.non_negative("tolerance", tolerance),
        )
        estimate = chosen.run(problem, **options) if data.level else Estimate(np.zeros(atoms.n_atoms), 0.0)
        return _in_given_units(estimate, problem)


def _method(name: str, options: dict[str, Any]) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"Unknown method {name!r}. {suggestion(str(name), METHODS)}")
    method = METHODS[name]
    for option in options:
        if option not in method.options:
            common = [each for each in signature(solve).parameters if each not in ("method", "options")]
            raise InputError(
                f"{name} has no option {option!r}. {suggestion(option, [*method.options, *common])}"
            )
    return method


def _source_count(method: Method, n_sources: int | None, atoms: Dictionary, known_noise: bool) -> int | None:
    if n_sources is None:
        if method.needs_count and not method.freed_by(known_noise):
            raise InputError(f"{method.name} needs n_sources" + (" or noise_power" * method.freed_by(True)))
        return None
    count = checks.count("n_sources", n_sources)
    if count > atoms.n_atoms:
        raise InputError(f"n_sources is {count}, but the dictionary has only {atoms.n_atoms} atoms")
    most = method.max_sources(atoms.n_sensors, known_noise)
    if count > most:
        raise InputError(
            f"n_sources is {count}, but {method.name} can resolve at most {most} "
            f"with {atoms.n_sensors} sensors"
        )
    return count


def _scaled_start(start: Solution, atoms: Dictionary, level: float) -> Estimate | None:
    if not isinstance(start, Solution):
        raise InputError(f"start must be a Solution from an earlier solve, not {type(start).__name__}")
    shape = (len(start.sensor_noise), len(start.powers))
    if shape != atoms.matrix.shape:
        raise InputError(f"start is for a dictionary of shape {shape}, not {atoms.matrix.shape}")
    powers = checks.finite("start", start.powers) * atoms.squared_norms
    noise = checks.finite("start", start.sensor_noise)
    if min(powers.min(), noise.min()) < 0:
        raise InputError("start holds a negative power")
    total = (powers.sum() + noise.sum()) / atoms.n_sensors
    if not powers.any() or not level**2 / _START_RANGE < total < level**2 * _START_RANGE:
        return None
    amplitudes = None
    if start.amplitudes is not None:
        amplitudes = start.amplitudes[start.support] * (atoms.norms[start.support, None] / level)
    noise = np.maximum(noise / level**2, NOISE_FLOOR)
    return Estimate(powers / level**2, noise, support=start.support, amplitudes=amplitudes)


def _in_given_units(estimate: Estimate, problem: Problem) -> Solution:
    atoms, level = problem.dictionary, problem.data.level
    received = estimate.powers * level**2
    spectrum = received if estimate.spectrum is None else estimate.spectrum
    support = problem.select(spectrum) if estimate.support is None else estimate.support
    amplitudes = None
    if estimate.amplitudes is not None:
        rows = support if len(estimate.amplitudes) < atoms.n_atoms else np.arange(atoms.n_atoms)
        scaled = estimate.amplitudes * (level / atoms.norms[rows, None])
        amplitudes = np.zeros((atoms.n_atoms, scaled.shape[1]), scaled.dtype)
        amplitudes[rows] = scaled
    return Solution(
        support=np.sort(support),
        powers=received / atoms.squared_norms,
        spectrum=spectrum,
        sensor_noise=np.full(atoms.n_sensors, level**2) * estimate.noise,
        iterations=estimate.iterations,
        converged=estimate.converged,
        amplitudes=amplitudes,
    )
