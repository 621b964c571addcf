"""What `solve` promises whatever the method."""

import dataclasses
import subprocess
import sys

import numpy as np
import pytest

import streamdoa
from streamdoa.solvers import METHODS, Dictionary, solve
from tests.solvers.problems import EVERY, GRID, ITERATIVE, normal, observed, on_a_line, sparse

pytestmark = pytest.mark.filterwarnings("error")
every = pytest.mark.parametrize("method", EVERY)
iterative = pytest.mark.parametrize("method", ITERATIVE)


def test_the_registry_has_the_public_names():
    names = "cl-ccd cl-bcd cl-omp spice likes slim iaa sniht co-lasso-eg saen elastic-net lasso"
    assert [*names.split(), "somp", "m-sbl", "samv2", "music", "bartlett"] == EVERY
    assert streamdoa.solve is solve


def test_importing_loads_nothing_heavy():
    code = "import sys, streamdoa.solvers; print({'numba', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@every
@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("noise", [0.05, 0])
def test_finds_the_support_and_its_powers(method, real, noise):
    case = sparse(real=real, noise=noise, count=200)
    solution = solve(method, case.dictionary, case.snapshots, n_sources=3)
    assert solution.support.tolist() == case.support
    assert solution.powers[case.support] == pytest.approx(np.mean(abs(case.signals) ** 2, axis=1), rel=0.25)
    assert solution.powers.shape == solution.spectrum.shape == (48,)
    assert solution.powers.min() >= 0
    assert 0 <= solution.noise_power < 0.05
    assert solution.converged or method == "slim"
    if solution.amplitudes is not None:
        assert np.isrealobj(solution.amplitudes) == real
        assert abs(solution.amplitudes[case.support] - case.signals).max() <= 6 * noise + 0.01


@every
def test_one_snapshot_may_be_a_vector(method):
    case = sparse(sensors=40)
    snapshot = case.dictionary[:, case.support] @ [1, -1j, 1]
    snapshot += 0.005 * normal(np.random.default_rng(0), 40)
    assert solve(method, case.dictionary, snapshot, 3).support.tolist() == case.support


@every
def test_peaks_part_a_weak_source_from_a_strong_ones_shoulder(method):
    case = on_a_line([-30, 20])
    snapshots = case.snapshots + case.dictionary[:, case.support[:1]] @ case.signals[:1]
    assert GRID[solve(method, case.dictionary, snapshots, 2, peaks=True).support] == pytest.approx(
        [-30, 20], abs=1
    )


@every
def test_neighbours_close_a_circle(method):
    sensors, angles = 2 * np.pi * np.arange(12) / 12, np.radians(np.arange(0, 360, 4))
    dictionary = np.exp(5j * np.cos(sensors[:, None] - angles))
    case = observed(np.random.default_rng(0), dictionary, [0, 30], 100, 0.1)
    snapshots = case.snapshots + 0.5 * dictionary[:, :1] @ case.signals[:1]
    ring = (np.arange(90)[:, None] + [-1, 1]) % 90
    assert solve(method, dictionary, snapshots, 2, neighbours=ring).support.tolist() == [0, 30]


@every
@pytest.mark.parametrize("scale", [1e-9, 1e9, 1e-100])
def test_the_scale_of_the_data_only_scales_the_answer(method, scale):
    case = sparse(noise=0.5, count=8)  # noisy enough that any dependence on the scale would show
    plain, scaled = (solve(method, case.dictionary, case.snapshots * each, 3) for each in (1, scale))
    assert scaled.support.tolist() == plain.support.tolist()
    assert scaled.powers / scale**2 == pytest.approx(plain.powers, abs=1e-3)
    assert scaled.noise_power / scale**2 == pytest.approx(plain.noise_power, abs=1e-3)


@every
def test_the_norms_of_the_atoms_only_scale_their_powers(method):
    case, norms = sparse(noise=0.3), np.logspace(-6, 6, 48)
    plain, scaled = (solve(method, case.dictionary * each, case.snapshots, 3) for each in (1, norms))
    assert scaled.support.tolist() == plain.support.tolist()
    assert scaled.powers * norms**2 == pytest.approx(plain.powers, abs=1e-3)


@every
@pytest.mark.parametrize("count", [5, 40])
def test_a_covariance_does_as_well_as_snapshots_or_is_refused(method, count):
    case = sparse(count=count)
    if METHODS[method].needs_snapshots:
        with pytest.raises(ValueError, match="needs snapshots"):
            solve(method, case.dictionary, covariance=case.covariance, n_sources=3)
        return
    direct = solve(method, case.dictionary, case.snapshots, 3)
    summed = solve(method, case.dictionary, covariance=case.covariance, n_sources=3)
    assert summed.support.tolist() == direct.support.tolist()
    assert summed.powers == pytest.approx(direct.powers, abs=1e-3)


@every
def test_takes_any_kind_and_layout_of_numbers_and_leaves_them_alone(method):
    real, mixed = sparse(real=True), sparse()
    for case, dictionary, snapshots in [
        (mixed, mixed.dictionary.astype(np.complex64), (1e-9 * mixed.snapshots).astype(np.complex64)),
        (mixed, np.asfortranarray(mixed.dictionary), np.repeat(mixed.snapshots, 2, axis=1)[:, ::2]),
        (real, real.dictionary.astype(np.float32), (1e9 * real.snapshots).astype(np.float32)),
        (real, real.dictionary, real.snapshots * np.exp(1j * np.arange(40))),
        (real, real.dictionary * 1j, real.snapshots),
        (real, (1000 * real.dictionary).astype(np.int16), (1000 * real.snapshots).astype(np.int16)),
    ]:
        dictionary.flags.writeable = snapshots.flags.writeable = False
        solution = solve(method, dictionary, snapshots, np.int64(3))
        assert solution.support.tolist() == case.support
        assert solve(method, dictionary, snapshots, 3, start=solution).support.tolist() == case.support
    assert (
        solve(method, real.dictionary.tolist(), real.snapshots.tolist(), 3).support.tolist() == real.support
    )


@every
def test_silence_has_no_sources_and_is_no_start(method):
    case = sparse()
    silent = solve(method, case.dictionary, np.zeros((24, 4)), 3)
    assert (silent.support.size, silent.powers.any(), silent.noise_power, silent.converged) == (
        0,
        False,
        0,
        True,
    )
    assert solve(method, case.dictionary, case.snapshots, 3, start=silent).support.tolist() == case.support


@every
def test_degenerate_problems_give_finite_answers(method):
    case, line = sparse(sensors=6, atoms=12, sources=1, noise=0), on_a_line([10], count=1, noise=0)
    dead = case.snapshots * (np.arange(6) > 0)[:, None]
    for dictionary, snapshots, count in [
        (case.dictionary, case.snapshots, 5),  # more sources asked for than there are
        (case.dictionary, dead, 2),
        (np.repeat(case.dictionary, 2, axis=1), case.snapshots, 3),  # twin atoms
        (np.ones((4, 5)), np.arange(4.0), 2),  # all atoms alike
        (np.eye(4)[:, :2], np.eye(4)[:, 3], 2),  # data that no atom explains
        (np.eye(4), np.eye(4)[:, 3], 3),
        (case.dictionary[:, :1], case.snapshots, 1),
        (line.dictionary, line.snapshots, 3),
    ]:
        solution = None
        for peaks in (False, True):
            solution = solve(
                method, dictionary, snapshots, count, peaks=peaks, start=solution, max_iterations=60
            )
            assert np.isfinite([*solution.powers, *solution.spectrum, solution.noise_power]).all()
            assert len(set(solution.support)) == len(solution.support) <= count


@pytest.mark.parametrize("method", [name for name in EVERY if not METHODS[name].needs_count])
def test_with_no_count_the_threshold_decides(method):
    case = on_a_line([-30, 20])
    found = solve(method, case.dictionary, case.snapshots, peaks=True, threshold=0.2)
    assert GRID[found.support] == pytest.approx([-30, 20], abs=1)
    assert len(solve(method, case.dictionary, case.snapshots, peaks=True, threshold=0.999).support) == 1


@pytest.mark.parametrize(
    "method", [name for name in EVERY if METHODS[name].max_sources(8, known_noise=True) > 8]
)
def test_more_sources_than_sensors(method):
    case = sparse(sensors=8, atoms=40, sources=12, count=5000)
    options = {"rule": "likelihood"} if method == "cl-ccd" else {}
    found = solve(method, case.dictionary, case.snapshots, 12, noise_power=0.0025, **options)
    assert found.support.tolist() == case.support


@every
def test_a_known_noise_power_is_kept(method):
    case = sparse()
    solution = solve(method, 7 * case.dictionary, 30 * case.snapshots, 3, noise_power=2.25)
    assert solution.support.tolist() == case.support
    assert solution.noise_power == pytest.approx(2.25)


@iterative
def test_says_whether_it_converged(method):
    case = sparse(noise=0.2)
    cut = solve(method, case.dictionary, case.snapshots, 3, max_iterations=2)
    loose, tight = (
        solve(method, case.dictionary, case.snapshots, 3, tolerance=each, max_iterations=5000)
        for each in (0.1, 1e-4)
    )
    assert (cut.iterations, cut.converged) == (2, False)
    assert loose.converged
    assert tight.converged
    assert loose.iterations < tight.iterations


@pytest.mark.parametrize(
    "method", [name for name in ITERATIVE if name != "slim"]
)  # whose cost has no minimum
def test_a_warm_start_saves_most_of_the_work(method):
    case = sparse(noise=0.1)
    cold = solve(method, case.dictionary, case.snapshots, 3)
    warm = solve(method, case.dictionary, case.snapshots, 3, start=cold)
    assert warm.support.tolist() == case.support
    assert warm.converged
    assert warm.iterations <= cold.iterations / 3


@iterative
@pytest.mark.parametrize("earlier", ["the same", "cl-omp"])
@pytest.mark.parametrize("angles", [[-30, 55], [-28, 23], [-60, -30, 20]], ids=["replaced", "moved", "added"])
def test_a_warm_start_hides_no_change(method, earlier, angles):
    before, after = on_a_line([-30, 20]), on_a_line(angles, seed=1)
    start = solve(
        method if earlier == "the same" else earlier, before.dictionary, before.snapshots, 2, peaks=True
    )
    warm = solve(method, after.dictionary, after.snapshots, len(angles), peaks=True, start=start)
    assert GRID[warm.support] == pytest.approx(
        angles, abs=2 if method == "slim" else 1
    )  # it favours old atoms


def test_a_prepared_dictionary_gives_the_same_answer():
    case = on_a_line([-30, 20])
    plain, prepared = (
        solve("iaa", each, case.snapshots) for each in (case.dictionary, Dictionary(case.dictionary))
    )
    assert np.array_equal(plain.powers, prepared.powers)


def test_a_solution_cannot_be_changed():
    case = sparse()
    solution = solve("somp", case.dictionary, case.snapshots, 3)
    with pytest.raises(dataclasses.FrozenInstanceError):
        solution.converged = False
    for array in (solution.support, solution.powers, solution.amplitudes):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
