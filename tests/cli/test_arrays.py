import numpy as np
import pytest

from streamdoa.arrays import load_array, summary
from streamdoa.arrays.presets import presets
from tests.support.bodies import HORIZON, TETRAHEDRON, rigid_sphere, write_sofa
from tests.support.processes import refusal, run
from tests.support.signals import cube, line, ring


def test_the_list_has_every_preset_and_says_that_none_was_checked():
    listing = run("arrays").stdout
    assert [row.split()[0] for row in listing.splitlines() if " of " in row] == list(presets())
    assert "No preset was checked on hardware" in listing


def test_an_array_is_shown_as_turned_and_drawn_under_its_own_name(tmp_path):
    shown = run("arrays", "respeaker-usb", "--rotation", 90, "--plot", cwd=tmp_path).stdout
    assert ["1", "0.0", "-32.0", "0.0"] in [row.split() for row in shown.splitlines()]
    assert "1-4 of the device's 6" in shown
    assert "Wrote respeaker-usb.png" in shown
    assert (tmp_path / "respeaker-usb.png").read_bytes().startswith(b"\x89PNG")


def test_an_antenna_array_is_judged_by_its_carrier(tmp_path):
    path = tmp_path / "[red]masts.csv"
    path.write_text("x,y\n0,0\n20,0\n40,0\n")
    assert "millimetres" in refusal("arrays", path)
    shown = run("arrays", path, "--carrier", 7e6).stdout
    assert "[red]masts.csv: 3 sensors, line, 40.00 m across" in shown
    assert "7.49 MHz" in shown


def test_a_plot_needs_an_array():
    assert "need an array" in refusal("arrays", "--plot")


@pytest.mark.parametrize(
    ("positions", "region"),
    [
        (line(4, 0.05), "azimuth 0 to 180, with no elevation"),
        (line(4, 0.05)[:, [1, 0, 2]], "azimuth 90 through 180 to -90"),
        (line(4, 0.05)[:, ::-1], "elevation only"),
        (ring(4, 0.05), "every azimuth, elevation 0 to 90"),
        (ring(4, 0.05)[:, [0, 2, 1]], "the side that faces (0, 1, 0)"),
        (cube(0.1), "every direction"),
    ],
)
def test_the_search_region_follows_from_the_shape(positions, region):
    assert summary.searched(load_array(positions)).startswith(region)


def test_bodies_are_described_and_drawn(tmp_path):
    path = write_sofa(tmp_path / "head.sofa", rigid_sphere(TETRAHEDRON), HORIZON[:10])
    for name, words in (
        ("fuma-1", "FuMa of first order"),
        ("dcase-tetrahedron", "rigid sphere of radius 42 mm"),
        (path, "azimuth 0 to 90, elevation 0"),
    ):
        assert words in run("arrays", name, "-o", tmp_path / "drawn.svg").stdout
        assert name == path or words in (tmp_path / "drawn.svg").read_text()


def test_it_refuses_and_warns_as_run_does(tmp_path):
    path, take = tmp_path / "field.csv", tmp_path / "take.npy"
    np.savetxt(path, ring(64, 50), "%.3f", ",", header="x (m),y (m),z (m)", comments="")
    np.save(take, np.zeros((100, 64), np.float32))
    flags = "--sample-rate", 48000, "--band", "100:20000"
    assert refusal("arrays", path, *flags).split("error:")[1].strip() in refusal(
        "run", take, "--array", path, *flags
    )
    shown = " ".join(run("arrays", path, "--band", "10:1000").stdout.split())
    assert "frames of 1.17 s" in shown
    assert "The band is too high" in shown
