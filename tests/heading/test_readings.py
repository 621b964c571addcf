"""Headings between readings, from tables, and on the wire."""

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamdoa import InputError
from streamdoa.heading import encode_heading
from streamdoa.heading.compass import MOST_READINGS, Compass
from streamdoa.heading.message import decode_heading
from streamdoa.heading.table import read_headings
from streamdoa.settings.localizer import LocalizerSettings


@given(st.lists(st.floats(-179, 179), min_size=1, max_size=20), st.floats(-2, 22))
def test_it_is_linear_by_the_shorter_way_round_and_held_at_the_ends(turns, time):
    compass, headings = Compass(live=False), np.cumsum(turns)
    for second, heading in enumerate(headings):
        compass.note(second, (heading + 180) % 360 - 180)
    assert compass.at(time) == pytest.approx(np.interp(time, range(len(turns)), headings), abs=1e-6)


def test_a_live_heading_goes_on_until_the_next_is_overdue_and_is_bounded():
    compass = Compass()
    for n in range(3 * MOST_READINGS + 1):
        compass.note(n / 10, 10 * n % 360)
    end = compass.times[-1]
    assert compass.at(end + 0.08) - compass.at(end) == pytest.approx(8)
    assert compass.at(end + 0.5) == compass.at(end)
    assert (compass.covers(end + 1), compass.covers(end + 2)) == (True, False)
    assert len(compass.times) <= MOST_READINGS


def test_a_reading_from_before_a_restart_is_dropped():
    compass = Compass()
    for time, heading in ((100, 10), (101, 20), (0, 50)):
        compass.note(time, heading)
    assert (compass.times, compass.at(100)) == ([0], 50)


@pytest.mark.parametrize(
    "text",
    [
        "t,heading_deg\n0,350\n2,10.5\n",
        "0 -10\n2 10.5",
        "\ufeffHeading (deg);Time [s]\r\n350;0\r\n10,5;2\r\n",
        "# from the IMU\ntime (ms)\troll\tyaw\n2000\t1\t10.5\n0\t1\t\u221210\n0\t1\t350\n",
    ],
)
def test_a_table_as_people_write_it(text, tmp_path):
    (tmp_path / "h.csv").write_text(text, "utf-8")
    assert read_headings(tmp_path / "h.csv").at(1.0) % 360 == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t,heading_deg\n", "no rows"),
        ("t,pitch\n0,1\n", "heading_deg"),
        ("t,heading_deg\n0,1\n1,nan\n", "line 3"),
        ("t,heading_deg\n0,1\n1,1e30\n", "line 3"),
        ("t,heading_deg\n0,1\n1,2\n1,3\n", "lines 3 and 4"),
        ("t,heading_deg\n1790000000,1\n", "looks like a date"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(text, cause, tmp_path):
    (tmp_path / "h.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        read_headings(tmp_path / "h.csv")


def test_the_message_is_a_topic_and_a_map():
    topic, body = parts = encode_heading(np.float32(90), "left/1", 5)
    assert (topic, msgpack.unpackb(body)) == (
        b"heading/left%2F1/",
        {"v": 1, "heading_deg": 90, "unix_time": 5},
    )
    assert (decode_heading(parts), decode_heading(encode_heading(-3))) == ((90, 5), (-3, None))


@pytest.mark.parametrize(
    "body",
    [
        [1],
        {"heading_deg": 1},
        {"v": 2, "heading_deg": 1},
        {"v": 1},
        *({"v": 1, "heading_deg": bad} for bad in ("1", None, True, float("nan"), 1e300)),
        {"v": 1, "heading_deg": 1, "unix_time": "now"},
    ],
)
def test_a_malformed_map_is_refused(body):
    with pytest.raises(ValueError, match=r"^its? "):
        decode_heading([b"heading/default/", msgpack.packb(body)])


@pytest.mark.parametrize(
    ("text", "is_endpoint"),
    [("tcp://imu:5560", True), ("ipc://imu", True), ("5560", True), ("imu:5560", True), ("C:\\1.csv", False)],
)
def test_an_endpoint_is_told_from_a_file(text, is_endpoint):
    settings = LocalizerSettings.parse({"heading": text})
    assert isinstance(LocalizerSettings.parse(dict(settings)).heading, str) == is_endpoint
