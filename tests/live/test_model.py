"""The CL-CCD kernels against plain NumPy, on lanes (audio) and on plain arrays (IQ)."""

import numba
import numpy as np
import pytest
from scipy.optimize import brentq

from streamdoa.arrays.grids import make_grid
from streamdoa.kernels import lanes
from streamdoa.live.algebra import inner, multiply, sherman_morrison
from streamdoa.live.ascent import climb, derivatives, make_ascent
from streamdoa.live.lags import make_lags
from streamdoa.live.model import (
    LEAST_GAIN,
    SURE_NATS,
    aim,
    fit_noise,
    fit_power,
    needed_gain,
    renew,
    shift_power,
)
from streamdoa.live.sweep import NarrowbandSweep, mask_known, sweep_newest, sweep_window
from tests.support.signals import extra_path, point
from tests.support.windows import CUBE, DIRECTIONS, filled_model, form, plain

both = pytest.mark.parametrize("kind", ["audio", "iq"])


@numba.njit
def wander(inverse, atoms, image, slots, powers, present):
    for step in range(len(slots)):
        atom = atoms[slots[step]]
        multiply(inverse, atom, image)
        sherman_morrison(inverse, image, inner(atom, image), powers[step] - present[slots[step]])
        present[slots[step]] = powers[step]


@pytest.mark.parametrize(("sensors", "seed"), [(2, 0), (8, 1), (20, 2)])
def test_sherman_morrison_equals_a_direct_inverse_after_100_000_updates(sensors, seed):
    rng = np.random.default_rng(seed)
    atoms = np.exp(2j * np.pi * rng.random((30, sensors)))
    inverse, present = np.eye(sensors, dtype=complex), np.zeros(30)
    powers = rng.lognormal(size=100_000) * (rng.random(100_000) < 0.3)
    wander(inverse, atoms, np.zeros(sensors, complex), rng.integers(30, size=100_000), powers, present)
    direct = np.linalg.inv(np.eye(sensors) + (atoms.T * present) @ atoms.conj())
    np.testing.assert_allclose(inverse, direct, atol=1e-9 * abs(direct).max())


def direct_inverse(window, model, slots):
    covariance = plain(model.noise)[:, None, None] * window.noise
    for slot in slots:
        atom = plain(model.atoms[slot])
        covariance = (
            covariance + plain(model.powers[slot])[:, None, None] * atom[..., None] * atom[:, None].conj()
        )
    return np.linalg.inv(covariance)


def gain_of(atom, inverse, statistics):
    q = form(atom, inverse, atom).real
    ratio = np.maximum(form(atom, inverse @ plain(statistics.covariance) @ inverse, atom).real / q, 1)
    return plain(statistics.weights) @ (ratio - 1 - np.log(ratio)), (ratio - 1) / q


def cycle(window, model, ascent=None):
    renew(model, window.statistics)
    for slot in (0, 1):
        shift_power(model, slot, -1.0)
        if ascent:
            climb(model, window.statistics, ascent, slot)
        fit_power(model, window.statistics, slot)
    return fit_noise(model, window.statistics)


@both
@pytest.mark.parametrize("distance", [1e6, 0.5])
def test_atoms_follow_the_path_lengths(kind, distance):
    window, model = filled_model(kind, off_deg=0)
    model.directions["curvature"] = 1 / distance
    aim(model, window.statistics, 0)
    turns = plain(window.statistics.wavenumbers)[:, None] * extra_path(CUBE, *DIRECTIONS[0], distance)
    np.testing.assert_allclose(plain(model.atoms[0]), np.exp(-2j * np.pi * turns), atol=1e-5)


@both
def test_a_step_sets_the_best_power_and_keeps_the_inverse(kind):
    window, model = filled_model(kind)
    cycle(window, model)
    renew(model, window.statistics)
    shift_power(model, 0, -1.0)
    without = direct_inverse(window, model, [1])
    np.testing.assert_allclose(plain(model.inverse), without, atol=2e-3)
    fit_power(model, window.statistics, 0)
    gain, powers = gain_of(plain(model.atoms[0]), without, window.statistics)
    assert model.directions["gain"][0] == pytest.approx(gain, rel=1e-3)
    np.testing.assert_allclose(plain(model.powers[0]), powers, atol=1e-3)
    np.testing.assert_allclose(plain(model.inverse), direct_inverse(window, model, [0, 1]), atol=2e-3)


@both
def test_the_noise_settles_where_the_likelihood_is_stationary(kind):
    window, model = filled_model(kind)
    for _ in range(30):
        off = cycle(window, model)
    inverse = direct_inverse(window, model, [0, 1])
    shaped = inverse @ window.noise
    ratio = (shaped @ inverse @ plain(window.statistics.covariance)).trace(0, 1, 2) / shaped.trace(0, 1, 2)
    np.testing.assert_allclose(ratio.real, 1, atol=2e-3)
    assert off < 1e-3


@both
def test_the_slope_matches_finite_differences_and_the_curvature_its_formula(kind):
    window, model = filled_model(kind)
    statistics = window.statistics
    cycle(window, model)
    renew(model, statistics)
    shift_power(model, 0, -1.0)
    ascent = make_ascent(CUBE, 3, 0.5, True)
    derivatives(model, statistics, ascent, 0)
    inverse, atom = direct_inverse(window, model, [1]), plain(model.atoms[0])
    radians, cosines = 2 * np.pi * plain(statistics.wavenumbers), model.directions["cosines"][0]
    along = CUBE @ cosines
    leads = np.c_[CUBE - np.outer(along, cosines), (along**2 - (CUBE**2).sum(axis=1)) / 2]
    nudges = np.exp(1e-6j * radians[:, None] * leads.T[:, None])
    slopes = [
        (gain_of(atom * n, inverse, statistics)[0] - gain_of(atom / n, inverse, statistics)[0]) / 2e-6
        for n in nudges
    ]
    np.testing.assert_allclose(ascent.system[:, 4], slopes, atol=2e-3 * np.abs(slopes).max())

    turned = atom.conj()[..., None] * inverse * atom[:, None]
    image, q = turned.sum(axis=2), turned.sum(axis=(1, 2)).real
    excess = gain_of(atom, inverse, statistics)[1] * q
    projected = (turned - image[..., None] * image[:, None].conj() / q[:, None, None]).real
    bend = np.einsum(
        "f,fij->ij", 2 * plain(statistics.weights) * radians**2 * excess**2 / (1 + excess) / q, projected
    )
    bend = leads.T @ bend @ leads
    np.testing.assert_allclose(ascent.system[:, :4], bend, atol=2e-3 * bend.max())


@both
def test_climbing_reaches_the_sources_off_any_grid(kind):
    window, model = filled_model(kind, off_deg=6)
    ascent = make_ascent(CUBE, 3, 0.5, kind == "audio")
    for _ in range(6):
        cycle(window, model, ascent)
    for slot, direction in enumerate(DIRECTIONS):
        assert np.linalg.norm(model.directions["cosines"][slot] - point(*direction)) < np.radians(1)


def beams(window, matrices, grid):
    atoms = np.exp(2j * np.pi * window.wavenumbers[:, None, None] * (CUBE @ grid.T))
    return np.einsum("fig,fij,fjg->g", atoms.conj(), matrices, atoms).real


def test_the_sweeps_match_direct_sums_within_the_lags_resolution():
    window, model = filled_model("audio", off_deg=40)
    statistics, grid = window.statistics, make_grid(3, 0.2)
    cycle(window, model)
    lags, scores = make_lags(window.response, window.wavenumbers, grid), np.zeros(len(grid))
    assert len(lags.reach) == 13, "a cube's 28 pairs have 13 distinct baselines"

    sweep_window(model, statistics, lags, scores)
    inverse, weights = plain(model.inverse), plain(statistics.weights) * plain(model.noise)
    expected = beams(
        window, weights[:, None, None] * (inverse @ plain(statistics.covariance) @ inverse - inverse), grid
    )
    np.testing.assert_allclose(scores, expected, atol=0.08 * expected.max())

    sweep_newest(window.newest, lanes.pack(window.noise), lanes.pack(np.ones(len(weights))), lags, scores)
    y, w = plain(window.snapshots.vectors), plain(window.snapshots.weights)
    excess = np.einsum("fs,fsi,fsj->fij", w, y, y.conj()) - w.sum(axis=1)[:, None, None] * window.noise
    expected = beams(window, excess, grid)
    np.testing.assert_allclose(scores, expected, atol=0.08 * expected.max())


def test_the_narrowband_sweep_is_p_over_q():
    window, model = filled_model("iq", off_deg=40)
    cycle(window, model)
    grid, inverse = make_grid(3, 0.3), model.inverse
    sweep = NarrowbandSweep(model, window, grid)
    sweep.run()
    p, q = beams(window, inverse @ window.statistics.covariance @ inverse, grid), beams(window, inverse, grid)
    np.testing.assert_allclose(sweep.scores, p / q - 1, atol=1e-9)


def test_a_known_directions_lobe_is_blanked():
    _, model = filled_model("iq", off_deg=0)
    grid = make_grid(3, 0.1)
    scores = np.maximum(2 * (grid @ point(*DIRECTIONS[0])) ** 21, (grid @ point(150, 50)) ** 21)
    mask_known(model.directions, grid, scores, 0.15, 0.5)
    assert grid[scores.argmax()] @ point(150, 50) > 0.99


@pytest.mark.parametrize("sensors", [2, 5, 64])
@pytest.mark.parametrize("count", [1, 4, 25, 10**7])
def test_the_needed_gain_is_that_of_the_likelihood_ratio_test(sensors, count):
    rise = (SURE_NATS + np.log(40)) / count
    x = brentq(lambda x: sensors * np.log((sensors - 1 + x) / sensors) - np.log(x) - rise, 1, 1e9)
    assert needed_gain(40.0, count, sensors) == pytest.approx(max(x - 1 - np.log(x), LEAST_GAIN), rel=1e-4)
