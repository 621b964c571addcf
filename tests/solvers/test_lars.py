"""c-LARS-WLasso, c-PW-WEN and SAEN."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamdoa.solvers import solve
from streamdoa.solvers.lars import gram_cache, walk
from tests.solvers.problems import sparse


def plain_lars(matrix, snapshots, ridge, count):
    """The kernel's twin: the paper's Algorithm 1 on the elastic net's augmented data."""
    n_atoms = matrix.shape[1]
    matrix = np.vstack([matrix, ridge**0.5 * np.eye(n_atoms)])
    residual = np.vstack([snapshots, np.zeros((n_atoms, snapshots.shape[1]))]).astype(complex)
    sizes = np.linalg.norm(matrix.conj().T @ residual, axis=1)
    active, knots, coefficients = [np.argmax(sizes)], [sizes.max()], np.zeros_like(residual[:n_atoms])
    for _ in range(count):
        direction = np.linalg.lstsq(matrix[:, active], residual)[0] / knots[-1]
        change, falls = matrix[:, active] @ direction, np.full(n_atoms, np.inf)
        for atom in set(range(n_atoms)) - set(active):
            c, b = matrix[:, atom].conj() @ residual, matrix[:, atom].conj() @ change
            terms = [np.vdot(b, b) - 1, 2 * knots[-1] - 2 * np.vdot(b, c), np.vdot(c, c) - knots[-1] ** 2]
            falls[atom] = min(root for root in np.roots(np.real(terms)).real if root > 0)
        coefficients[active] += falls.min() * direction
        residual = residual - falls.min() * change
        knots.append(knots[-1] - falls.min())
        active.append(np.argmin(falls))
    return active[:count], knots, coefficients[active[:count]]


def compiled_lars(matrix, snapshots, ridge, count):
    initial = np.ascontiguousarray(snapshots.T @ matrix.conj(), complex)
    return walk(np.ascontiguousarray(matrix.T, complex), initial, ridge, count, *gram_cache(matrix.shape[1]))


@given(st.integers(0, 10_000), st.booleans(), st.sampled_from([0.0, 0.3]), st.sampled_from([1, 3]))
def test_the_kernel_agrees_with_the_papers_algorithm(seed, real, ridge, count):
    case = sparse(seed, sensors=10, atoms=20, count=count, noise=0.2, real=real)
    for found, expected in zip(
        compiled_lars(*case[:2], ridge, 5), plain_lars(*case[:2], ridge, 5), strict=True
    ):
        np.testing.assert_allclose(found, expected, atol=1e-8)


def test_atoms_that_share_a_row_of_the_cache_are_told_apart():
    matrix = sparse(sensors=40, atoms=600).dictionary
    snapshot = matrix[:, [3, 259, 515]] @ [[1], [0.9j], [-0.8]]
    active, _, coefficients = compiled_lars(matrix, snapshot, 0.0, 3)
    np.testing.assert_allclose(matrix[:, active] @ coefficients, snapshot, atol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_for_real_data_a_knot_is_the_weighted_lassos_solution(seed):
    case = sparse(seed, count=1, real=True)
    weights = np.random.default_rng(seed).uniform(0.5, 2, 48)
    found = solve("lasso", *case[:2], 4, weights=weights, debias=False).amplitudes
    penalty = (abs(case.dictionary.T @ (case.snapshots - case.dictionary @ found))[:, 0] / weights).max()
    signal = cp.Variable((48, 1))
    cost = cp.sum_squares(case.snapshots - case.dictionary @ signal) / 2 + penalty * cp.sum(
        weights @ cp.abs(signal)
    )
    cp.Problem(cp.Minimize(cost)).solve(solver=cp.CLARABEL)
    np.testing.assert_allclose(found, signal.value, atol=1e-3)
    assert np.count_nonzero(found) == 4


@pytest.mark.parametrize("method", ["lasso", "elastic-net"])
def test_an_infinite_weight_leaves_an_atom_out(method):
    case, weights = sparse(), np.ones(48)
    weights[case.support[0]] = np.inf
    assert solve(method, *case[:2], 2, weights=weights).support.tolist() == case.support[1:]


def test_the_elastic_net_fits_no_worse_than_the_lasso_and_sometimes_better():
    cases = [sparse(seed, sensors=8, atoms=60, count=1) for seed in range(20)]
    lasso, at_one, net = (
        np.array([solve(method, *case[:2], 4, **options).noise_power for case in cases])
        for method, options in [("lasso", {}), ("elastic-net", {"alphas": [1]}), ("elastic-net", {})]
    )
    assert at_one == pytest.approx(lasso)
    assert (net <= lasso * (1 + 1e-9)).all()
    assert (net < 0.9 * lasso).any()


def test_saen_is_three_weighted_elastic_nets():
    case, weights = sparse(3, sensors=12, atoms=80, count=1, noise=0.2), None
    for count in (9, 6, 3):
        stage = solve("elastic-net", *case[:2], count, weights=weights, debias=False)
        with np.errstate(divide="ignore"):
            weights = 1 / abs(stage.amplitudes[:, 0])
    np.testing.assert_allclose(
        solve("saen", *case[:2], 3, debias=False).amplitudes, stage.amplitudes, atol=1e-9
    )
