"""The one iteration behind SPICE, LIKES, SLIM and IAA (Stoica, Zachariah and Li, "Weighted SPICE").

Version a is gamma <- gamma sqrt(p / w), and version b is gamma <- gamma p / w. The methods differ in their
weights w. The noise powers are those of N more atoms, the unit vectors, and follow the same update.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from streamdoa.errors import InputError
from streamdoa.solvers import checks
from streamdoa.solvers.model import LEAST_POWER, Model, Noise, iterate, matched_powers, revived
from streamdoa.solvers.problem import NOISE_FLOOR, Estimate, Problem
from streamdoa.solvers.solution import Array


@dataclass(frozen=True)
class Weighting:
    weights: Callable[[Array, Callable[[], Array]], Array]
    """Gives w from the powers and a way to get q, which costs as much as the rest of an iteration."""
    hold: int = 1
    """The iterations for which the weights are kept (m)."""
    squared: bool = False
    """Whether the cost has S^2 in place of S, as SPICE's covariance-fitting criterion does."""


def run_weighted(
    problem: Problem,
    weighting: Weighting,
    version: str,
    noise: str,
    amplitudes: str | None,
    initial: Estimate | None = None,
) -> Estimate:
    """Iterate from `initial` as it is, or else from the problem's warm start or the matched filter."""
    root = checks.one_of("version", version, ("a", "b")) == "a"
    equal = checks.one_of("noise", noise, ("per-sensor", "equal")) == "equal"
    if checks.one_of("amplitudes", amplitudes, (None, "lmmse", "capon")) and problem.data.snapshots is None:
        raise InputError("amplitudes can only be estimated from snapshots, not from a covariance")
    dictionary, factor = problem.dictionary, problem.data.factor
    n_atoms = dictionary.n_atoms
    if weighting.squared:
        factor = factor @ np.linalg.qr(factor).R.conj().T  # a thin factor of S^2

    def model_of(powers: Array) -> Model:
        return Model(dictionary, factor, dictionary.combine(powers[:n_atoms]), powers[n_atoms:])

    def joined(of_atoms: Array, of_sensors: Noise) -> Array:
        """One value for each atom and then each sensor. Equal noise shares the sensors' mean."""
        values = np.empty(n_atoms + dictionary.n_sensors)
        values[:n_atoms], values[n_atoms:] = of_atoms, np.mean(of_sensors) if equal else of_sensors
        return values

    def weights_of(powers: Array, model: Model) -> Array:
        weights = weighting.weights(powers, lambda: np.concatenate([model.precision, model.sensor_precision]))
        return joined(weights[:n_atoms], weights[n_atoms:])

    def bounded(powers: Array) -> Array:
        powers = np.maximum(powers, LEAST_POWER)
        powers[n_atoms:] = problem.noise_power or np.maximum(powers[n_atoms:], NOISE_FLOOR)
        return powers

    if initial is not None:
        powers = joined(initial.powers, initial.noise)
    elif problem.start is not None:
        powers = bounded(joined(problem.start.powers, problem.start.noise))
        model = model_of(powers)
        precision = joined(model.precision, model.sensor_precision)
        evidence = joined(model.evidence, model.sensor_evidence)
        powers = revived(powers, evidence, precision, 1.0 if weighting.squared else precision)
    else:
        powers = joined(matched_powers(problem), problem.data.covariance.diagonal().real)

    steps, weights = count(), np.empty(0)

    def step(powers: Array, _: Noise) -> tuple[Array, Noise]:
        nonlocal weights
        model = model_of(powers)
        if next(steps) % weighting.hold == 0:
            weights = weights_of(powers, model)
        ratio = joined(model.evidence, model.sensor_evidence) / weights
        return bounded(powers * (np.sqrt(ratio) if root else ratio)), 0.0

    found = iterate(problem, step, bounded(powers), 0.0, order=2, hold=weighting.hold)
    estimate = replace(found, powers=found.powers[:n_atoms], noise=found.powers[n_atoms:])
    if amplitudes is None:
        return estimate
    model = model_of(found.powers)
    gains = estimate.powers if amplitudes == "lmmse" else 1 / model.precision
    filtered = model.whitener.conj().T @ (model.whitener @ problem.snapshots)
    return replace(estimate, amplitudes=gains[:, None] * dictionary.correlate(filtered))
