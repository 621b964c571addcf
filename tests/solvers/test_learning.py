"""CL-CCD, CL-BCD and CL-OMP, and the baselines that share their model."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamdoa.solvers import solve
from streamdoa.solvers.cl_ccd import cycle
from tests.solvers.problems import (
    GRID,
    evidence_and_precision,
    likelihood_cost,
    model,
    never_rises,
    on_a_line,
    sparse,
)

seeds = st.integers(0, 10_000)


def plain_cycle(case, powers, noise, likelihood):
    """The kernel's twin, which inverts the model afresh for each atom."""
    powers = powers.copy()
    for index, atom in enumerate(case.dictionary.T):
        inverse = np.linalg.inv(model(case.dictionary, powers, noise))
        p, q = evidence_and_precision(atom, inverse, case.covariance)
        powers[index] = max(powers[index] + p / q**2 - 1 / q, 0) if likelihood else p / q**2
    return powers


@given(seeds, st.booleans(), st.booleans(), st.integers(1, 12))
def test_the_sherman_morrison_cycle_agrees_with_direct_inverses(seed, real, likelihood, count):
    case = sparse(seed, sensors=7, atoms=20, count=count, noise=0.3, real=real)
    powers = np.random.default_rng(seed).random(20)
    expected = plain_cycle(case, powers, 0.1, likelihood)
    inverse = np.linalg.inv(model(case.dictionary, powers, 0.1))
    cycle(case.dictionary.T.copy(), case.snapshots.conj().T.copy() / count**0.5, inverse, powers, likelihood)
    np.testing.assert_allclose(powers, expected, atol=1e-8)
    np.testing.assert_allclose(inverse @ model(case.dictionary, powers, 0.1), np.eye(7), atol=1e-8)


@pytest.mark.parametrize(("method", "options"), [("cl-ccd", {"rule": "likelihood"}), ("m-sbl", {})])
@given(seed=seeds, real=st.booleans(), count=st.integers(1, 12))
def test_with_known_noise_the_likelihood_never_falls(method, options, seed, real, count):
    case = sparse(seed, sensors=6, atoms=15, count=count, noise=0.3, real=real)
    steps = [
        solve(method, *case[:2], noise_power=0.09, max_iterations=limit, **options) for limit in range(1, 7)
    ]
    assert never_rises([likelihood_cost(case, step) for step in steps])


def test_both_descents_reach_the_power_rules_fixed_point():
    case = sparse(noise=0.3)
    block, cyclic = (solve(method, *case[:2], 3, tolerance=1e-10) for method in ("cl-bcd", "cl-ccd"))
    inverse = np.linalg.inv(model(case.dictionary, block.powers, block.noise_power))
    p, q = evidence_and_precision(case.dictionary, inverse, case.covariance)
    assert block.powers == pytest.approx(p / q**2)
    assert cyclic.powers == pytest.approx(block.powers)


def test_the_likelihood_rule_reaches_a_sparse_stationary_point():
    case = sparse(noise=0.3)
    found = solve("cl-ccd", *case[:2], 3, rule="likelihood", tolerance=1e-10)
    inverse = np.linalg.inv(model(case.dictionary, found.powers, found.noise_power))
    p, q = evidence_and_precision(case.dictionary, inverse, case.covariance)
    assert found.support.tolist() == case.support
    assert (p / q)[found.powers > 0] == pytest.approx(1)
    assert (p / q)[found.powers == 0].max() <= 1


@pytest.mark.parametrize("method", ["cl-ccd", "cl-bcd", "cl-omp", "samv2", "music", "somp", "sniht", "saen"])
def test_estimates_the_noise(method):
    case = sparse(noise=0.3, count=400)
    assert solve(method, *case[:2], 3).noise_power == pytest.approx(0.09, rel=0.05)


@pytest.mark.parametrize("method", ["cl-ccd", "cl-bcd"])
def test_pruning_drops_weak_atoms_and_keeps_the_sources(method):
    case = on_a_line([-30, 20])
    whole, pruned = (solve(method, *case[:2], 2, peaks=True, prune=share) for share in (0, 0.01))
    assert GRID[pruned.support] == pytest.approx([-30, 20], abs=1)
    assert np.count_nonzero(pruned.powers) < np.count_nonzero(whole.powers) / 4


@given(seeds)
def test_the_pursuit_adds_the_atom_with_the_least_equation_32(seed):
    case = sparse(seed, sensors=8, atoms=30, count=10, noise=0.4)
    two, three = (solve("cl-omp", *case[:2], count) for count in (2, 3))
    inverse = np.linalg.inv(model(case.dictionary, two.powers, two.noise_power))
    p, q = evidence_and_precision(case.dictionary, inverse, case.covariance)
    gain = np.maximum(p / q - 1, 0)
    errors = np.log1p(gain) - gain
    errors[two.support] = np.inf
    assert set(three.support) == {*two.support, np.argmin(errors)}


def test_music_parts_sources_within_a_beamwidth_and_bartlett_does_not():
    case = on_a_line([0, 5], count=400, noise=0.1)
    assert GRID[solve("music", *case[:2], 2, peaks=True).support].tolist() == [0, 5]
    assert len(solve("bartlett", *case[:2], peaks=True, threshold=0.2).support) == 1
