from numpy.testing import assert_allclose

from streamdoa.arrays import load_array
from streamdoa.arrays.summary import Band
from streamdoa.plots.geometry import plot_array
from tests.support.signals import cube


def labels(axes):
    return {text.get_text(): text.get_position() for text in axes.texts if text.get_text()}


def test_sensors_carry_their_input_channel_beside_the_axes_and_the_band():
    sensors, band = plot_array(
        load_array("respeaker-usb", rotation=90), Band(16000, 300, 7600, 3790)
    ).get_axes()
    drawn = labels(sensors)
    assert_allclose([drawn[channel] for channel in "1234"], [(0, -32), (32, 0), (0, 32), (-32, 0)], atol=0.1)
    assert {"+x, azimuth 0°", "+y, azimuth 90°"} <= set(drawn)
    (shaded,) = band.patches
    assert (shaded.get_x(), shaded.get_width()) == (300, 7300)
    assert band.lines[0].get_xdata()[0] == 3790


def test_a_solid_array_is_also_seen_from_the_side():
    above, side = plot_array(load_array(cube(0.1)), None).get_axes()
    assert_allclose(labels(above)["6,7"], (50, 50), atol=0.1)
    assert_allclose(labels(side)["4,6"], (50, -50), atol=0.1)
