import pytest

from streamdoa.arrays import load_array, summary
from streamdoa.arrays.presets import presets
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
