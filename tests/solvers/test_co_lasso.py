import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamdoa.solvers import solve
from tests.solvers.problems import model, never_rises, sparse


def cost(case, powers, penalty):
    return (
        np.linalg.norm(case.covariance - model(case.dictionary, powers, 0)) ** 2 / 2 + penalty * powers.sum()
    )


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_reaches_a_convex_solvers_optimum(seed, real):
    case = sparse(seed, sensors=8, atoms=200, sources=5, real=real)
    products = np.einsum("ik,jk->ijk", case.dictionary, case.dictionary.conj()).reshape(64, 200)
    powers = cp.Variable(200, nonneg=True)
    objective = cp.sum_squares(case.covariance.ravel() - products @ powers) / 2 + 0.1 * cp.sum(powers)
    optimum = cp.Problem(cp.Minimize(objective)).solve(solver=cp.CLARABEL)
    found = solve("co-lasso-eg", *case[:2], penalty=0.1, tolerance=1e-4, max_iterations=5000)
    assert found.converged
    assert cost(case, found.powers, 0.1) == pytest.approx(optimum, rel=1e-4)


@settings(max_examples=15)
@given(st.integers(0, 10_000), st.booleans())
def test_the_searched_step_never_raises_the_cost(seed, real):
    case = sparse(seed, sensors=6, atoms=15, real=real)
    steps = [solve("co-lasso-eg", *case[:2], penalty=0.02, max_iterations=limit) for limit in range(1, 9)]
    assert never_rises([cost(case, step.powers, 0.02) for step in steps])


def test_a_penalty_above_every_atoms_power_leaves_nothing():
    assert solve("co-lasso-eg", *sparse()[:2], penalty=10).support.size == 0


@pytest.mark.parametrize("kind", [np.float32, np.float64])
def test_a_large_dictionary_is_never_copied_whole(kind):
    case = sparse(sensors=100, atoms=20_000, sources=150, count=2000, real=True)
    matrix, covariance = case.dictionary.astype(kind), case.covariance
    solve("co-lasso-eg", matrix[:, :10], covariance=covariance)  # so that imports are not counted
    tracemalloc.start()
    found = solve("co-lasso-eg", matrix, covariance=covariance, n_sources=150)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.support.tolist() == case.support
    assert peak < 0.8 * matrix.nbytes
