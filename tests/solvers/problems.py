"""Problems with known answers, and the papers' formulas written out plainly."""

from typing import NamedTuple

import numpy as np

from streamdoa.solvers import METHODS

EVERY = list(METHODS)
ITERATIVE = [name for name, method in METHODS.items() if method.iterative]
GRID = np.arange(-80.0, 80.5, 1)


class Case(NamedTuple):
    dictionary: np.ndarray
    snapshots: np.ndarray
    support: list
    signals: np.ndarray

    @property
    def covariance(self):
        return self.snapshots @ self.snapshots.conj().T / self.snapshots.shape[1]


def normal(rng, *shape, real=False):
    if real:
        return rng.standard_normal(shape)
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def observed(rng, dictionary, support, count, noise):
    real = np.isrealobj(dictionary)
    signals = normal(rng, len(support), count, real=real)
    snapshots = dictionary[:, support] @ signals + noise * normal(rng, len(dictionary), count, real=real)
    return Case(dictionary, snapshots, sorted(support), signals[np.argsort(support)])


def sparse(seed=0, sensors=24, atoms=48, sources=3, count=40, noise=0.05, real=False):
    rng = np.random.default_rng(seed)
    dictionary = normal(rng, sensors, atoms, real=real)
    dictionary /= np.linalg.norm(dictionary, axis=0)
    return observed(rng, dictionary, rng.choice(atoms, sources, replace=False).tolist(), count, noise)


def line_dictionary(sensors=12):
    return np.exp(1j * np.pi * np.outer(np.arange(sensors), np.sin(np.radians(GRID))))


def on_a_line(angles, seed=0, count=60, noise=0.2):
    support = np.searchsorted(GRID, angles).tolist()
    return observed(np.random.default_rng(seed), line_dictionary(), support, count, noise)


def model(dictionary, powers, noise):
    return (dictionary * powers) @ dictionary.conj().T + np.eye(len(dictionary)) * noise


def evidence_and_precision(atoms, inverse, covariance):
    """p = a^H T S T a and q = a^H T a."""
    filtered = inverse @ atoms
    return (filtered.conj() * (covariance @ filtered)).sum(0).real, (atoms.conj() * filtered).sum(0).real


def likelihood_cost(case, solution):
    sigma = model(case.dictionary, solution.powers, solution.sensor_noise)
    return np.linalg.solve(sigma, case.covariance).trace().real + np.linalg.slogdet(sigma)[1]


def never_rises(costs):
    return np.all(np.diff(costs) <= 1e-7 * (1 + np.abs(costs[1:])))
