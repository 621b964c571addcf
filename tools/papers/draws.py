"""The papers' dictionaries, signals and noises."""

import numpy as np


def gaussian(rng, *shape, dtype=np.float64):
    """Circular complex Gaussian of unit variance."""
    parts = rng.standard_normal((*shape, 2), dtype=dtype) * 0.5**0.5
    return parts.view(np.result_type(dtype, np.complex64))[..., 0]


def phases(rng, *shape):
    return np.exp(2j * np.pi * rng.random(shape))


def random_dictionary(rng, n_sensors, n_atoms, dtype=np.float64):
    matrix = gaussian(rng, n_sensors, n_atoms, dtype=dtype)
    return matrix * (1 / np.linalg.norm(matrix, axis=0))


def student(rng, freedom, *shape):
    """Complex t noise whose squared modulus has a median of 1."""
    median = freedom / 2 * (2 ** (2 / freedom) - 1)  # of the F(2, freedom) distribution
    return gaussian(rng, *shape) * np.sqrt(freedom / rng.chisquare(freedom, shape) / median)


def line_steering(n_sensors, degrees):
    """A line with half-wavelength spacing. Angles are from broadside."""
    return np.exp(-1j * np.pi * np.outer(np.arange(n_sensors), np.sin(np.radians(degrees))))


def exact(solution, support):
    return np.array_equal(solution.support, np.sort(support))
