"""SPICE, LIKES, SLIM and IAA."""

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamdoa.solvers import solve
from tests.solvers.problems import evidence_and_precision, likelihood_cost, model, never_rises, normal, sparse

FAMILY = ["spice", "likes", "slim", "iaa"]
versions = pytest.mark.parametrize("version", ["a", "b"])
noises = pytest.mark.parametrize("noise", ["per-sensor", "equal"])
problems = st.builds(
    sparse,
    st.integers(0, 10_000),
    st.just(6),
    st.just(15),
    count=st.integers(1, 9),
    noise=st.just(0.3),
    real=st.booleans(),
)
TIGHT = {"tolerance": 1e-7, "max_iterations": 5000}


def fitting_cost(case, solution):
    sigma = model(case.dictionary, solution.powers, solution.sensor_noise)
    return (case.covariance @ np.linalg.solve(sigma, case.covariance) + sigma).trace().real


def slim_cost(case, solution):
    sigma = model(case.dictionary, solution.powers, solution.sensor_noise)
    return (
        np.linalg.solve(sigma, case.covariance).trace().real
        + np.log([*solution.powers, *solution.sensor_noise]).sum()
    )


@noises
@pytest.mark.parametrize(("version", "real"), [("a", False), ("a", True), ("b", False)])
def test_spice_reaches_a_convex_solvers_optimum(noise, version, real):
    """Per-sensor noise gives l1-penalised LAD (equation 15), and equal noise the square-root Lasso."""
    case = sparse(1, sensors=12, atoms=30, count=1, real=real)
    norms = np.linspace(0.5, 2, 30)
    matrix, snapshot = case.dictionary * norms, case.snapshots[:, 0]
    signal = cp.Variable(30, complex=not real)
    misfit = snapshot - matrix @ signal
    cost = cp.norm1(cp.multiply(norms, signal)) + (
        12**0.5 * cp.norm2(misfit) if noise == "equal" else cp.norm1(misfit)
    )
    optimum = cp.Problem(cp.Minimize(cost)).solve()
    found = solve("spice", matrix, snapshot, version=version, noise=noise, amplitudes="lmmse", **TIGHT)
    signal.value = found.amplitudes[:, 0]
    assert cost.value == pytest.approx(optimum, rel=1e-4)


def test_spice_reaches_the_optimum_for_many_snapshots():
    case = sparse(2, sensors=6, atoms=15, count=4, noise=0.2)
    rows = cp.Variable((21, 6), complex=True)
    fits = np.c_[case.dictionary, np.eye(6)] @ rows == case.covariance
    optimum = cp.Problem(cp.Minimize(2 * cp.sum(cp.norm(rows, axis=1))), [fits]).solve()
    assert fitting_cost(case, solve("spice", *case[:2], **TIGHT)) == pytest.approx(optimum, rel=1e-4)


@versions
@noises
@pytest.mark.parametrize(("method", "cost"), [("spice", fitting_cost), ("slim", slim_cost)])
@settings(max_examples=15)
@given(case=problems)
def test_the_cost_never_rises(method, cost, version, noise, case):
    options = {"version": version, "noise": noise, "tolerance": 0}
    assert never_rises(
        [cost(case, solve(method, *case[:2], max_iterations=limit, **options)) for limit in range(1, 7)]
    )


@versions
@noises
@settings(max_examples=5)
@given(case=problems)
def test_likes_never_lowers_the_likelihood_from_one_reweighting_to_the_next(version, noise, case):
    options = {
        "version": version,
        "noise": noise,
        "tolerance": 0,
        "start": solve("iaa", *case[:2], max_iterations=1),
    }
    steps = [solve("likes", *case[:2], max_iterations=limit, **options) for limit in (30, 60, 90, 120)]
    assert never_rises([likelihood_cost(case, step) for step in steps])


@versions
@pytest.mark.parametrize("method", ["spice", "slim", "iaa"])
def test_each_step_is_the_papers_update(method, version):
    case = sparse(sensors=6, atoms=15, count=1, noise=0.3)
    atoms, snapshot = np.c_[case.dictionary, np.eye(6)], case.snapshots[:, 0]
    powers = abs(atoms.conj().T @ snapshot) ** 2
    for _ in range(3):
        p, q = evidence_and_precision(atoms, np.linalg.inv(model(atoms, powers, 0)), case.covariance)
        weights = {"spice": np.linalg.norm(snapshot) ** -2, "slim": 1 / powers, "iaa": powers * q**2}[method]
        powers = powers * (p / weights) ** (0.5 if version == "a" else 1)
    found = solve(method, case.dictionary, snapshot, version=version, max_iterations=3)
    assert [*found.powers, *found.sensor_noise] == pytest.approx(powers, rel=1e-5, abs=1e-9)


@pytest.mark.parametrize("method", FAMILY)
@versions
@noises
def test_every_variant_finds_the_support(method, version, noise):
    case = sparse()
    found = solve(method, *case[:2], 3, version=version, noise=noise)
    assert found.support.tolist() == case.support
    assert (np.ptp(found.sensor_noise) == 0) == (noise == "equal")


@pytest.mark.parametrize("method", FAMILY)
def test_per_sensor_noise_finds_a_noisy_sensor(method):
    case = sparse(count=200)
    case.snapshots[5] += 2 * normal(np.random.default_rng(0), 200)
    found = solve(method, *case[:2], 3)
    assert found.support.tolist() == case.support
    assert found.sensor_noise[5] == pytest.approx(4, rel=0.25)


@pytest.mark.parametrize("method", FAMILY)
def test_amplitudes_follow_the_lmmse_and_capon_formulas(method):
    case = sparse(count=3, noise=0.2)
    matrix = case.dictionary * np.linspace(1, 3, 48)
    lmmse, capon = (
        solve(method, matrix, case.snapshots, amplitudes=each, max_iterations=8)
        for each in ("lmmse", "capon")
    )
    filters = np.linalg.solve(model(matrix, lmmse.powers, lmmse.sensor_noise), matrix).conj().T
    np.testing.assert_allclose(lmmse.amplitudes, lmmse.powers[:, None] * filters @ case.snapshots, atol=1e-8)
    np.testing.assert_allclose(
        capon.amplitudes, filters @ case.snapshots / (filters @ matrix).diagonal()[:, None]
    )
    assert (abs(lmmse.amplitudes) <= abs(capon.amplitudes)).all()
