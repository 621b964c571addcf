"""The right direction in the declared frame, whatever the array, the rate or the region."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from streamdoa import InputError, Localizer
from tests.support.signals import azimuth_error, cube, iq_scene, line, ring, scene
from tests.support.tracks import azimuths, ids, localize, separation

RING = ring(6, 0.046)
GRID = np.array([(x, y, 0) for x in range(8) for y in range(8)]) * 0.03


@pytest.mark.parametrize(
    ("positions", "directions"),
    [
        (line(2, 0.06), [60]),
        (line(4, 0.04), [40, 120]),
        (line(16, 0.03), [30, 80, 100, 140]),
        (ring(3, 0.04), [(-150, 20), (10, 20)]),
        (RING, [(180, 20)]),
        (RING, [(-100, 20), (30, 40), (120, 10)]),
        (ring(4, 0.177), [(-60, 20), (75, 30)]),
        (GRID, [(20, 40), (-90, 30)]),
        (cube(0.08), [(170, -40), (-20, 60)]),
        (cube(0.08), [(0, 90)]),
        (RING, [(0, 90)]),
    ],
    ids=lambda value: str(len(value)),
)
def test_each_talker_gets_one_track(positions, directions):
    updates = localize(positions, scene(positions, directions, seconds=2.5))
    tracks = updates[-1].tracks
    assert len(tracks) == len(directions)
    for direction in directions:
        assert min(separation(track, *np.atleast_1d(direction)) for track in tracks) < 6


@pytest.mark.parametrize("rate", [8000, 22050, 44100, 96000])
def test_any_audio_rate(rate):
    updates = localize(RING, scene(RING, [-120, 40], rate=rate), rate)
    assert azimuths(updates[-1]) == pytest.approx([-120, 40], abs=3)
    assert 31 <= len(updates) / 2 <= 32


def test_a_line_reports_its_left_side_and_no_elevation():
    along_y = line(6, 0.04)[:, [1, 0, 2]]
    (track,) = localize(line(6, 0.04)[::-1], scene(line(6, 0.04)[::-1], [-50]))[-1].tracks
    assert (track.azimuth_deg, track.elevation_deg, track.elevation_std_deg) == (
        pytest.approx(50, abs=2),
        None,
        None,
    )
    assert azimuths(localize(along_y, scene(along_y, [30]))[-1]) == pytest.approx([150], abs=2)


@pytest.mark.parametrize(("tilt", "direction"), [(30, (-70, 35)), (90, (60, -25))])
def test_a_tilted_flat_array_is_right_in_the_declared_frame(tilt, direction):
    positions = Rotation.from_euler("x", tilt, degrees=True).apply(RING)
    localizer = Localizer(positions, 16000)
    (track,) = localizer.process(scene(positions, [direction]))[-1].tracks
    assert separation(track, *direction) < 3
    assert "front and back" in localizer.warnings[0]


def test_a_tilted_line_places_level_sources_and_an_upright_one_gives_elevation():
    for tilt, direction, warning in ((25, (60, 0), "taken to be level"), (90, (0, 30), "elevation only")):
        positions = Rotation.from_euler("y", -tilt, degrees=True).apply(line(6, 0.04))
        localizer = Localizer(positions, 16000)
        (track,) = localizer.process(scene(positions, [direction]))[-1].tracks
        assert separation(track, *direction) < 2
        assert warning in localizer.warnings[0]


@pytest.mark.parametrize(
    ("positions", "settings", "ambiguous"),
    [
        (RING, {}, False),
        (cube(0.08), {}, False),
        (line(2, 0.06), {}, False),
        (line(4, 0.25), {}, True),
        (line(4, 0.1), {"band": (3000, 3100)}, True),
        (line(4, 0.45), {"carrier": 3e8}, False),
        (line(4, 0.94), {"carrier": 3e8}, True),
        (line(4, 0.94), {"carrier": 3e8, "azimuth": (65, 115)}, False),
    ],
)
def test_aliasing_is_named_where_it_exists(positions, settings, ambiguous):
    warnings = Localizer(positions, 16000, **settings).warnings
    assert any("aliasing" in warning for warning in warnings) == ambiguous


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"azimuth": "0:90"}, [40]),
        ({"azimuth": "150:-150"}, [-170]),
        ({"exclude": "20:60"}, [-170]),
        ({"exclude": "170:200,0:10"}, [40]),
        ({"elevation": "35:90"}, [40]),
        ({"elevation": "0:0"}, [-170, 40]),
    ],
)
def test_sources_outside_the_region_are_not_reported(settings, expected):
    updates = localize(RING, scene(RING, [(40, 50), (-170, 10)]), **settings)
    assert azimuths(updates[-1]) == pytest.approx(expected, abs=3)
    assert len(ids(updates)) == len(expected)
    for update in updates[10:]:
        for detection in update.detections:
            assert min(azimuth_error(detection.azimuth_deg, azimuth) for azimuth in expected) < 25


def test_the_limits_can_choose_the_far_side():
    (below,) = localize(RING, scene(RING, [(40, -35)]), elevation="-90:0")[-1].tracks
    (right,) = localize(line(4, 0.04), scene(line(4, 0.04), [-60]), azimuth="-180:0")[-1].tracks
    assert separation(below, 40, -35) < 3
    assert separation(right, -60) < 3
    with pytest.raises(InputError, match="no direction to search"):
        Localizer(RING, 16000, azimuth="10:20", exclude="0:30")


@pytest.mark.parametrize(
    ("positions", "directions"),
    [
        (line(2, 0.5), [70]),
        (line(8, 0.5), [50, 95, 130]),
        (line(20, 0.5), [88, 92]),
        (ring(5, 0.4), [(-140, 30), (20, 45)]),
        (cube(0.4), [(100, -30), (-45, 20)]),
    ],
)
def test_narrowband_emitters_are_counted_and_placed(positions, directions):
    samples = iq_scene(positions, directions, 10_000, carrier=3e8)
    updates = localize(positions, samples, 10_000, carrier=3e8)
    assert len(updates[-1].tracks) == len(ids(updates)) == len(directions)
    for direction in directions:
        track = min(updates[-1].tracks, key=lambda track: separation(track, *np.atleast_1d(direction)))
        assert separation(track, *np.atleast_1d(direction)) < 1
        assert track.level_db == pytest.approx(0, abs=1.5)


@pytest.mark.parametrize("azimuth", [62, 75, 90, 118])
def test_a_grating_lobe_falls_inside_the_region(azimuth):
    positions = line(4, 0.94)
    updates = localize(
        positions, iq_scene(positions, [azimuth], 2000, 3e8), 2000, carrier=3e8, azimuth="58:122"
    )
    assert azimuths(updates[-1]) == pytest.approx([azimuth], abs=1)
