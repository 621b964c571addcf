"""The shared products, the choice of support and the bound, against plain formulas."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamdoa.solvers import Dictionary, cramer_rao_bound
from streamdoa.solvers.line import UniformLine
from streamdoa.solvers.selection import Selector
from tests.solvers.problems import line_dictionary, normal


def check_products(matrix, rng):
    dictionary, unit = Dictionary(matrix), matrix / np.linalg.norm(matrix, axis=0)
    transform, powers = normal(rng, 3, len(matrix)), rng.random(matrix.shape[1])
    energy = np.linalg.norm(transform @ unit, axis=0) ** 2
    np.testing.assert_allclose(dictionary.energy(transform), energy, atol=1e-10)
    np.testing.assert_allclose(dictionary.quadratic(-transform.conj().T @ transform), -energy, atol=1e-10)
    np.testing.assert_allclose(dictionary.combine(powers), (unit * powers) @ unit.conj().T, atol=1e-8)
    np.testing.assert_allclose(dictionary.correlate(transform.T), unit.conj().T @ transform.T, atol=1e-10)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("shape", [(2, 1), (7, 30), (16, 20_000)], ids=["least", "small", "several blocks"])
def test_products_over_the_atoms(shape, real):
    rng = np.random.default_rng(0)
    check_products(normal(rng, *shape, real=real), rng)


@given(st.integers(2, 64), st.integers(0, 1000))
def test_a_uniform_line_takes_the_short_cut_with_any_gain_and_phase_centre(sensors, seed):
    rng = np.random.default_rng(seed)
    matrix = normal(rng, 40) * np.exp(
        1j * np.outer(np.arange(sensors) - rng.uniform(0, sensors), rng.uniform(-9, 9, 40))
    )
    assert UniformLine.recognise(matrix)
    check_products(matrix, rng)


@pytest.mark.parametrize("flaw", [np.s_[5, 77], np.s_[0, 1], np.s_[3]])
@pytest.mark.parametrize("factor", [1 + 1e-8, np.exp(1e-8j), 0])
def test_what_is_nearly_a_line_is_not_taken_for_one(flaw, factor):
    matrix = line_dictionary()
    matrix[flaw] *= factor
    assert UniformLine.recognise(matrix) is None


@pytest.mark.parametrize(
    ("count", "peaks", "ring", "expected"),
    [
        (2, False, False, [0, 1]),
        (2, True, False, [0, 7]),
        (9, True, False, [0, 3, 7]),  # of a flat top, the first
        (2, True, True, [0, 3]),  # on a circle the last is the first's shoulder
        (9, False, False, [0, 1, 2, 3, 4, 6, 7]),
        (None, False, False, [0, 1, 7]),
    ],
)
def test_largest_entries_and_peaks(count, peaks, ring, expected):
    neighbours = (np.arange(8)[:, None] + [-1, 1]) % 8 if ring else None
    assert Selector(count, peaks, neighbours, 0.5)(np.array([9.0, 8, 1, 3, 3, 0, 2, 7])).tolist() == expected


def test_the_bound_for_one_source_on_a_line_is_the_textbook_one():
    sensors, snr, count = 10, 0.5, 30
    steering = np.exp(0.7j * np.arange(sensors))[:, None]
    bound = cramer_rao_bound(steering, 1j * np.arange(sensors)[:, None] * steering, [2 * snr], 2, count)
    assert bound[0, 0] == pytest.approx(
        6 / (count * snr * sensors * (sensors**2 - 1)) * (1 + 1 / (sensors * snr))
    )


def test_the_bound_inverts_the_fisher_information_of_correlated_sources_with_two_angles():
    positions, count = np.random.default_rng(0).uniform(-3, 3, (7, 2)), 20
    truth = np.array([0.3, -0.5, 0.1, 0.6, 1.0, 2.0, 0.7, 0.4, 0.5])  # four angles, then the nuisances

    def parts(values):
        first, second, real, imaginary, noise = values[4:]
        sources = np.array([[first, real + 1j * imaginary], [real - 1j * imaginary, second]])
        return np.exp(1j * positions @ values[:4].reshape(2, 2)), sources, noise

    def covariance(values):
        steering, sources, noise = parts(values)
        return steering @ sources @ steering.conj().T + noise * np.eye(7)

    changes = [(covariance(truth + step) - covariance(truth - step)) / 2e-6 for step in 1e-6 * np.eye(9)]
    whitened = np.linalg.solve(covariance(truth), np.array(changes))
    information = count * np.einsum("aij,bji->ab", whitened, whitened).real
    steering, sources, noise = parts(truth)
    bound = cramer_rao_bound(steering, 1j * positions.T[:, :, None] * steering, sources, noise, count)
    np.testing.assert_allclose(bound, np.linalg.inv(information)[:4, :4], rtol=1e-5, atol=1e-10)


@pytest.mark.parametrize(
    "changes",
    [
        {"steering": np.ones((2, 2))},
        {"derivatives": np.ones((4, 2))},
        {"derivatives": np.zeros((4, 1))},
        {"source_covariance": [1, 1]},
        {"source_covariance": [-1]},
        {"noise_power": 0},
        {"n_snapshots": 0},
    ],
)
def test_the_bound_names_a_bad_argument(changes):
    good = {
        "steering": np.ones((4, 1)),
        "derivatives": np.eye(4, 1),
        "source_covariance": [1],
        "noise_power": 1,
    }
    with pytest.raises(ValueError, match=next(iter(changes))):
        cramer_rao_bound(**{**good, "n_snapshots": 5, **changes})
