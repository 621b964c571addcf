import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamdoa.solvers import solve
from tests.solvers.problems import normal, sparse

norms = pytest.mark.parametrize("norm", [(2, 2), (1, 1), (2, 1), (1, 2)])


def plain_sniht(case, count, norm, steps):
    """The paper's Algorithm 1, with the whole gradient at every step."""

    def weights(residual):
        rows = np.linalg.norm(residual, norm[0], axis=1, keepdims=True)
        return rows ** (norm[1] - norm[0]) * abs(residual) ** (norm[0] - 2.0)

    def largest(rows):
        return np.argsort(np.linalg.norm(rows, axis=1))[-count:]

    matrix, size, support = case.dictionary, 0, None
    signals = np.zeros((matrix.shape[1], case.snapshots.shape[1]), matrix.dtype)
    for _ in range(steps):
        residual = case.snapshots - matrix @ signals
        gradient = matrix.conj().T @ (weights(residual) * residual)
        support = largest(gradient) if support is None else support
        direction = matrix[:, support] @ gradient[support]
        weighted = weights(residual - size * direction) * direction
        size = np.vdot(weighted, residual).real / np.vdot(weighted, direction).real
        stepped, signals = signals + size * gradient, 0 * signals
        support = largest(stepped)
        signals[support] = stepped[support]
    return signals


@norms
@settings(max_examples=20)
@given(seed=st.integers(0, 10_000), noise=st.sampled_from([0.05, 0.5]))
def test_skipping_gradients_changes_no_step(norm, seed, noise):
    case = sparse(seed, sensors=16, atoms=60, sources=4, count=5, noise=noise)
    found = solve("sniht", *case[:2], 4, norm=norm, max_iterations=6, tolerance=0)
    np.testing.assert_allclose(found.amplitudes, plain_sniht(case, 4, norm, 6), atol=1e-6)


@norms
def test_the_signals_minimise_the_mixed_norm_on_the_support(norm):
    case = sparse(count=4, noise=0.1)
    found = solve("sniht", *case[:2], 3, norm=list(norm), tolerance=1e-7, max_iterations=1000)
    signals = cp.Variable((3, 4), complex=True)
    cost = cp.mixed_norm(cp.abs(case.snapshots - case.dictionary[:, case.support] @ signals), *norm)
    optimum = cp.Problem(cp.Minimize(cost)).solve()
    signals.value = found.amplitudes[case.support]
    assert cost.value == pytest.approx(optimum, rel=1e-3)


@pytest.mark.parametrize(
    ("norm", "outliers"),
    [((1, 1), "scattered"), ((1, 2), "scattered"), ((1, 1), "sensors"), ((2, 1), "sensors")],
)
@pytest.mark.parametrize("warm", [False, True])
def test_robust_norms_ignore_outliers_that_defeat_least_squares(norm, outliers, warm):
    case, rng = sparse(sensors=64, atoms=128, count=32), np.random.default_rng(1)
    start = solve("sniht", *case[:2], 3) if warm else None
    hit = rng.random((64, 32)) < 0.1 if outliers == "scattered" else np.arange(64)[:, None] < 6
    snapshots = case.snapshots + 30 * hit * normal(rng, 64, 32)
    assert (
        solve("sniht", case.dictionary, snapshots, 3, norm=norm, start=start).support.tolist() == case.support
    )
    assert solve("sniht", case.dictionary, snapshots, 3).support.tolist() != case.support


@norms
@pytest.mark.parametrize("earlier", [2, 5])
def test_a_start_may_have_another_count_of_sources_and_snapshots(norm, earlier):
    case = sparse()
    start = solve("sniht", case.dictionary, case.snapshots[:, :7], earlier, norm=norm)
    assert solve("sniht", *case[:2], 3, norm=norm, start=start).support.tolist() == case.support
