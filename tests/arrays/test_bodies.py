"""Spheres and Ambisonics as responses: against other formulas, and against their own slopes."""

import numpy as np
import pytest

from streamdoa import InputError
from streamdoa.arrays import load_array
from streamdoa.arrays.grids import make_grid
from streamdoa.arrays.region import make_region
from streamdoa.arrays.response import make_response
from tests.support.bodies import TETRAHEDRON, ambisonic, rigid_sphere
from tests.support.signals import SOUND, cube, line, point, ring

HERTZ = np.linspace(0, 8000, 400)


def response_of(spec, **options):
    array = load_array(spec, **options)
    region = make_region(array)
    return make_response(array, region, SOUND), region.axes


def likeness(left, right):
    return abs(np.vecdot(left, right)) / np.linalg.norm(left, axis=-1) / np.linalg.norm(right, axis=-1)


@pytest.mark.parametrize("name", ["ambix-1", "ambix-2", "ambix-3", "fuma-1"])
def test_ambisonics_follow_the_published_harmonics(name):
    (response, _), directions = response_of(name), make_grid(3, 0.7)
    found = response.steer(directions, np.ones(1))[0].T
    expected = np.array([ambisonic(name)(towards, [0])[0] for towards in directions])
    np.testing.assert_allclose(found / found[:, :1], expected / expected[:, :1], atol=1e-12)


def test_a_diffuse_field_fills_each_order_of_ambix_alike():
    diffuse = response_of("ambix-2")[0].diffuse(np.ones(1))[0]
    np.testing.assert_allclose(diffuse, np.diag([3, *[1] * 3, *[0.6] * 5]), atol=5e-3)


@pytest.mark.parametrize("positions", [TETRAHEDRON, cube(0.1)[:5], ring(6, 0.05), line(2, 0.18)], ids=len)
def test_a_sphere_is_found_from_its_sensors_wherever_they_are_and_scatters_as_it_should(positions):
    response, axes = response_of(positions + np.array([1, 2, 3]), baffle="sphere")
    towards = point(70, 25)
    cosines = (axes @ towards) * (np.arange(3) < response.rank)
    found = response.steer(cosines[None], HERTZ / SOUND)[..., 0]
    np.testing.assert_allclose(likeness(found, rigid_sphere(positions)(towards, HERTZ))[1:], 1, atol=1e-6)


def test_a_head_lengthens_low_delays_by_half_and_shades_the_far_ear():
    response, _ = response_of(line(2, 0.18), baffle="sphere")
    far, near = response.steer(np.array([[0.8, 0, 0]]), np.array([50, 5000]) / SOUND)[..., 0].T
    assert np.angle(near[0] / far[0]) == pytest.approx(1.5 * 2 * np.pi * 50 / SOUND * 0.18 * 0.8, rel=0.01)
    assert abs(near[1] / far[1]) > 2


@pytest.mark.parametrize(
    ("spec", "options"),
    [(cube(0.08), {}), ("ambix-2", {}), (TETRAHEDRON, {"baffle": "sphere"})],
    ids=range(3),
)
def test_slopes_predict_the_next_direction(spec, options):
    (response, _), wavenumbers = response_of(spec, **options), np.array([3.0, 15.0])
    here, there = point(40, 20), point(41, 21)
    atom, moved = (response.steer(towards[None], wavenumbers)[..., 0] for towards in (here, there))
    guess = atom + np.tensordot(there - here, response.slopes(here[None], wavenumbers)[..., 0], 1)
    assert (1 - likeness(guess, moved) < (1 - likeness(atom, moved)) / 100).all()


def test_turning_and_mirroring_carry_the_body_along_even_twice():
    once = load_array("dcase-tetrahedron", rotation=30)
    for array, azimuth in ((once, 50), (load_array(once, mirror=True), -50)):
        region = make_region(array)
        atom = make_response(array, region, SOUND).steer(
            (region.axes @ point(azimuth, 10))[None], HERTZ / SOUND
        )
        assert likeness(atom[..., 0], rigid_sphere(TETRAHEDRON)(point(20, 10), HERTZ))[1:].min() > 0.999999


def test_the_tetrahedron_is_four_of_the_eigenmikes_capsules():
    capsules = load_array("eigenmike-em32").positions
    np.testing.assert_allclose(capsules[[5, 9, 25, 21]], TETRAHEDRON, atol=1e-4)
    np.testing.assert_allclose(load_array("dcase-tetrahedron").positions, TETRAHEDRON, atol=1e-9)
    nearest = np.sort(np.linalg.norm(capsules[:, None] - capsules, axis=2), axis=1)[:, 1]
    np.testing.assert_allclose(nearest, 0.027, atol=0.001, err_msg="not the faces of a truncated icosahedron")


def test_a_baffle_comes_from_the_file_or_the_flag(tmp_path):
    path = tmp_path / "ball.toml"
    path.write_text(f'baffle = "Sphere"\npositions = {TETRAHEDRON.tolist()}\n')
    assert load_array(path).body.radius == pytest.approx(0.042)
    assert load_array(path, baffle="none").even
    assert load_array(load_array(path), baffle="none").even


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("uma-8", r"sensor 0 .* mm from the best centre.*--baffle none"),
        (line(3, 0.05), "does not lie on a sphere"),
        (np.array([[0, 0, 0.002], [0.05, 0, 0], [-0.03, 0.04, 0], [-0.03, -0.04, 0]]), "of its own size"),
        ("ambix-1", "takes no baffle"),
    ],
    ids=range(4),
)
def test_what_is_on_no_sphere_is_refused(spec, message):
    with pytest.raises(InputError, match=message):
        load_array(spec, baffle="sphere")


def test_three_bare_rows_that_may_be_columns_say_how_they_were_read(tmp_path):
    rows = ring(3, 0.05)
    assert not load_array(rows).notes
    assert "a row for each sensor" in load_array(rows.T).notes[0]
    np.savetxt(tmp_path / "bare.csv", rows.T, "%.4f", ",")
    np.savetxt(tmp_path / "headed.csv", rows.T, "%.4f", ",", header="x,y,z")
    assert [len(load_array(tmp_path / name).notes) for name in ("bare.csv", "headed.csv")] == [1, 0]
