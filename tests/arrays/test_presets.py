import numpy as np
import pytest
from numpy.testing import assert_allclose

import streamdoa
from streamdoa.arrays import load_array, summary
from streamdoa.arrays.presets import presets
from tests.support import ROOT
from tests.support.signals import azimuth_error, scene

# Each ring as a drawing describes it: channels on the ring, radius in mm, first azimuth, and direction.
RINGS = {
    "respeaker-usb": (range(1, 5), 32, 180, +1),
    "respeaker-xvf3800": (range(2, 6), 46.7, -45, +1),
    "respeaker-4mic": (range(4), 40.5, 180, -1),
    "respeaker-6mic": (range(6), 46.3, 120, +1),
    "uma-8": (range(1, 7), 43, 90, -1),
    "matrix-creator": (range(8), 52.5, -67.5, -1),
    "matrix-voice": (range(1, 8), 38.3, 174.6, -1),
    "azure-kinect": (range(1, 7), 40, 180, -1),
}


def ring_by_channel(name):
    channels, radius, start, direction = RINGS[name]
    angles = np.radians(start + direction * 360 * np.arange(len(channels)) / len(channels))
    return dict(zip(channels, radius / 1000 * np.c_[np.cos(angles), np.sin(angles), 0 * angles], strict=True))


@pytest.mark.parametrize("name", RINGS)
def test_a_ring_has_its_radius_start_and_direction(name):
    array, ring = load_array(name), ring_by_channel(name)
    assert set(ring) <= set(array.channels)
    expected = [ring.get(channel, np.zeros(3)) for channel in array.channels]
    assert_allclose(array.positions, expected, atol=0.0006)


def test_the_uma_16_is_a_grid_whose_other_face_is_as_its_note_says():
    positions = load_array("uma-16").positions
    cells = np.round(positions[:, :2] / 0.042 + 1.5, 6).tolist()
    assert cells[:8] == [[x, y] for y in range(4) for x in (2, 3)]
    assert cells[8:] == [[x, y] for y in (3, 2, 1, 0) for x in (0, 1)]
    assert_allclose(load_array("uma-16", mirror=True, rotation=180).positions, positions * (-1, 1, 1))


def test_the_lines_keep_their_channel_order():
    assert_allclose(load_array("ps-eye").positions[:, 1], [-0.03, 0.01, -0.01, 0.03])
    assert_allclose(np.diff(load_array("kinect-v1").positions[:, 0]), [-0.149, -0.04, -0.037])


@pytest.mark.parametrize("spelling", ["UMA-8", "uma8", "uma_8"])
def test_a_name_may_be_spelt_loosely(spelling):
    assert load_array(spelling).name == "uma-8"


@pytest.mark.parametrize("name", presets())
def test_the_manual_lists_each_preset_with_its_channels(name):
    array = load_array(name)
    row = next(line for line in (ROOT / "docs/arrays.md").read_text().splitlines() if f"| `{name}` |" in line)
    assert f"| {summary.channel_list(array.channels)} of {array.device_channels} |" in row


@pytest.mark.parametrize(
    ("options", "expected"), [({}, 50), ({"rotation": 90}, 140), ({"mirror": True, "rotation": 20}, -30)]
)
def test_a_preset_finds_a_talker_among_the_devices_other_channels(options, expected):
    samples = np.random.default_rng(0).normal(0, 0.1, (32000, 6)).astype(np.float32)
    samples[:, 1:5] = scene(np.array(list(ring_by_channel("respeaker-usb").values())), [50])
    updates = streamdoa.Localizer("respeaker-usb", 16000, **options).process(samples)
    (track,) = updates[-1].tracks
    assert azimuth_error(track.azimuth_deg, expected) < 3
