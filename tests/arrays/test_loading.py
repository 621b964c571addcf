import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from streamdoa.arrays import load_array
from streamdoa.errors import InputError
from tests.support.signals import cube, line, ring

TRIANGLE = np.array([[0.05, 0, 0], [-0.02, 0.03, 0.01], [-0.03, -0.03, -0.01]])


def test_positions_are_centred_and_given_a_z():
    array = load_array([[1.0, 2.0], [1.1, 2.0]])
    assert_allclose(array.positions, [[-0.05, 0, 0], [0.05, 0, 0]])
    assert (array.channels, array.mapped) == ((0, 1), False)
    assert not array.positions.flags.writeable


@pytest.mark.parametrize(("positions", "rank"), [(line(2, 0.1), 1), (ring(64, 0.3), 2), (cube(0.1), 3)])
def test_every_shape_from_2_to_64_sensors_loads(positions, rank):
    assert load_array(positions).rank == rank


def test_rotation_is_counter_clockwise_and_follows_the_mirror():
    assert_allclose(load_array(TRIANGLE, rotation=90).positions[1], [-0.03, -0.02, 0.01])
    assert_allclose(load_array(TRIANGLE, mirror=True).positions[1], [-0.02, -0.03, 0.01])
    assert_allclose(load_array(TRIANGLE, mirror=True, rotation=90).positions[1], [0.03, -0.02, 0.01])
    assert not load_array(line(4, 0.05), rotation=90).positions[:, 0].any()


@given(st.floats(-720, 720), st.booleans())
def test_turning_keeps_distances_and_can_be_undone(rotation, mirror):
    turned = load_array(TRIANGLE, rotation=rotation, mirror=mirror)
    assert_allclose(turned.distances, load_array(TRIANGLE).distances, atol=1e-10)
    restored = load_array(load_array(turned, rotation=-rotation), mirror=mirror)
    assert_allclose(restored.positions, TRIANGLE, atol=1e-10)


def test_a_loaded_array_keeps_its_map_and_a_new_map_replaces_the_devices():
    again = load_array(load_array("respeaker-usb"))
    assert (again.name, again.channels, again.device_channels) == ("respeaker-usb", (1, 2, 3, 4), 6)
    remapped = load_array(again, channels=np.array([9, 0, 1, 2]))
    assert (remapped.channels, remapped.mapped, remapped.device_channels) == ((9, 0, 1, 2), True, None)


def test_size_is_judged_in_wavelengths_for_antennas():
    assert load_array(line(4, 20.0), wavelength=42.0).distances.max() == 60
    assert load_array(line(2, 0.0019), wavelength=0.0039).rank == 1
    with pytest.raises(InputError, match=r"500 wavelengths.*millimetres"):
        load_array(line(4, 62.5), wavelength=0.125)


@pytest.mark.parametrize(
    ("spec", "options", "message"),
    [
        ("respeker-usb", {}, "Unknown array.*Did you mean 'respeaker-usb'"),
        ("zzz", {}, "Choose from: .*uma-8"),
        ("x" * 5000, {}, "Unknown array"),
        ("absent/mics.csv", {}, "no file absent/mics.csv"),
        ("mics.xlsx", {}, "Save it as CSV"),
        (ring(6, 46.3), {}, "92.6 m wide.*millimetres.*Give metres"),
        (ring(4, 3.2), {}, "centimetres"),
        (ring(4, 3.2e-5), {}, "too small"),
        ([[0, 0], [0.1, 0], [0, 0]], {}, "sensors 0 and 2 .* same place"),
        (np.zeros((3, 3)), {}, "same place"),
        ([[0, 0, 0]], {}, "has 1 sensor. Give 2 to 64"),
        ([], {}, "has 0 sensors"),
        (ring(65, 0.3), {}, "has 65 sensors"),
        (ring(6, 0.05).T, {}, r"shape \(3, 6\), which looks transposed"),
        ([0, 0.1, 0.2], {}, r"shape \(3,\)"),
        ([[0, 0], [0.1, 0, 0]], {}, "rows of one length"),
        (np.array([[0, 1j], [1, 0]]), {}, "real numbers"),
        ([[0, 0], [np.nan, 0]], {}, r"sensor 1 at \(nan, 0\)"),
        (TRIANGLE, {"channels": [0, 1]}, "2 entries, but the array has 3 sensors"),
        (TRIANGLE, {"channels": [0, 1, 1]}, "repeats channel 1"),
        (TRIANGLE, {"channels": [0, 1, -1]}, "whole numbers, counting from 0"),
        (TRIANGLE, {"channels": [0, 1, 2.5]}, "whole numbers"),
        (TRIANGLE, {"rotation": np.inf}, "Bad rotation"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_what_cannot_work_gets_its_cause(spec, options, message):
    with pytest.raises(InputError, match=message):
        load_array(spec, **options)
