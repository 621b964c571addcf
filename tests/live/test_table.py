"""The kernels that read a body's response, against the response itself."""

import numpy as np
import pytest

from streamdoa.arrays import load_array
from streamdoa.arrays.region import make_region
from streamdoa.arrays.response import make_response
from streamdoa.covariance.wideband import WidebandWindow
from streamdoa.kernels import lanes
from streamdoa.live.lags import make_lags
from streamdoa.live.model import aim, make_model
from streamdoa.live.sweep import sweep_newest
from streamdoa.live.table import _nearest
from streamdoa.planning.bands import plan_bands
from tests.support.bodies import HORIZON, TETRAHEDRON, rigid_sphere, talkers, write_sofa
from tests.support.signals import SOUND, point, ring
from tests.support.windows import STEP, feed, plain


def window_for(array):
    bands = plan_bands(16000, STEP, (300, 7600), 0.001)
    response, ones = (
        make_response(array, make_region(array), SOUND),
        np.ones((len(array.channels), len(bands.bins_hz))),
    )
    return WidebandWindow(response, bands, SOUND, STEP, 8, ones)


@pytest.mark.parametrize("spec", ["ambix-3", "dcase-tetrahedron", "ring"])
def test_atoms_and_slopes_anywhere_match_the_response(spec):
    window = window_for(load_array(ring(6, 0.05), baffle="sphere") if spec == "ring" else load_array(spec))
    response, model, rng = window.response, make_model(window, 1), np.random.default_rng(0)
    radians = 2 * np.pi * window.wavenumbers[:, None, None]
    for direction in rng.uniform((-180, -80), (180, 80), (12, 2)):
        cosines = model.directions["cosines"][0] = point(*direction) * (np.arange(3) < response.rank)
        assert (
            _nearest(model.table.nodes, cosines)
            == np.linalg.norm(model.table.nodes - cosines, axis=1).argmin()
        )
        aim(model, window.statistics, 0)
        atom, true = plain(model.atoms[0]), response.steer(cosines[None], window.wavenumbers)[..., 0]
        turn = np.exp(1j * np.angle(np.vecdot(true, atom)))[:, None]
        assert abs(atom - turn * true).mean() < 0.02
        slopes = response.slopes(cosines[None], window.wavenumbers)[..., 0].swapaxes(0, 1) * turn[..., None]
        assert np.linalg.norm(plain(model.slopes[0]) * radians - slopes) < 0.25 * np.linalg.norm(slopes)
        assert (plain(model.spreads[0]) >= (abs(plain(model.slopes[0])) ** 2).sum(axis=2)).all()


def test_a_direction_is_brought_back_to_what_was_measured(tmp_path):
    array = load_array(write_sofa(tmp_path / "a.sofa", rigid_sphere(TETRAHEDRON), HORIZON[:10]))
    window, axes = window_for(array), make_region(array).axes
    model = make_model(window, 1)
    model.directions["cosines"][0] = axes @ point(130, 30)
    aim(model, window.statistics, 0)
    assert np.linalg.norm(model.directions["cosines"][0] - axes @ point(90, 0)) < np.radians(4)


def test_the_sweep_is_the_direct_sum():
    window = window_for(load_array("dcase-tetrahedron"))
    list(feed(window, talkers(rigid_sphere(TETRAHEDRON), [(40, 20)], 0.1)))
    grid, ones = window.response.grid(0.4), lanes.pack(np.ones(len(window.wavenumbers)))
    lags, scores = make_lags(window.response, window.wavenumbers, grid), np.zeros(len(grid))
    y, w = plain(window.snapshots.vectors), plain(window.snapshots.weights)
    excess = np.einsum("fs,fsi,fsj->fij", w, y, y.conj()) - w.sum(axis=1)[:, None, None] * window.noise
    atoms = window.response.steer(grid, window.wavenumbers)
    expected = np.einsum("fig,fij,fjg->g", atoms.conj(), excess, atoms).real
    for _ in range(2):
        sweep_newest(window.newest, lanes.pack(window.noise), ones, lags, scores)
        np.testing.assert_allclose(scores, expected, atol=1e-4 * expected.max())
