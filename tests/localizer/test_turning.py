"""An array that turns, and is told its heading."""

import numpy as np
import pytest

from streamdoa import InputError, Localizer
from tests.support.signals import azimuth_error, cube, iq_scene, line, point, ring, scene, talker
from tests.support.tracks import RATE, hiss, ids, localize, moving

RING = ring(6, 0.046)
TILTED = RING @ np.array([[1, 0, 0], [0, 0.9, 0.436], [0, -0.436, 0.9]])
TIMES = np.arange(4 * RATE) / RATE
SWING, SPIN = 90 * np.sin(2 * TIMES), 180 * TIMES


def hear(positions, headings, *world_azimuths):
    voices = (moving(talker(4, seed=n), positions, a - headings, 15) for n, a in enumerate(world_azimuths))
    return sum(voices) + hiss(positions, 4)


def follow(localizer, samples, headings, size=320):
    return [
        update
        for end in range(size, len(samples) + 1, size)
        for update in localizer.process(samples[end - size : end], heading_deg=headings[end - 1] % 360)
    ]


def share_near(updates, azimuth, degrees=5):
    return np.mean([any(azimuth_error(t.azimuth_deg, azimuth) < degrees for t in u.tracks) for u in updates])


def write_table(path, headings):
    np.savetxt(path, np.c_[TIMES, (headings + 180) % 360 - 180][::320], "%.4f", ",", header="t,heading_deg")
    return path


@pytest.mark.parametrize("headings", [SWING, SPIN], ids=["swing", "spin"])
@pytest.mark.parametrize(
    ("positions", "settings"),
    [
        (RING, {}),
        (RING, {"elevation": (-90, 0)}),
        (RING, {"window": 2.0}),
        (RING[:, [1, 0, 2]] * (0.6, 1.5, 1), {}),
        (cube(0.08) * (0.7, 1, 1.3), {}),
    ],
    ids=["ring", "hanging", "long window", "oval", "box"],
)
def test_still_talkers_stay_still(positions, settings, headings):
    updates = follow(Localizer(positions, RATE, **settings), hear(positions, headings, 170, -60), headings)
    assert ids(updates) == {1, 2}
    assert min(share_near(updates[10:], azimuth) for azimuth in (170, -60)) > 0.95
    assert np.median([abs(track.azimuth_rate_deg_s) for u in updates for track in u.tracks]) < 5
    found = np.array([detection.azimuth_deg for u in updates for detection in u.detections])
    assert np.median(np.minimum(azimuth_error(found, 170), azimuth_error(found, -60))) < 2


@pytest.mark.parametrize("speed", [10, 180])
def test_a_machine_stays_still_when_the_array_sets_off(speed):
    headings, noise = speed * np.maximum(TIMES - 2, 0), np.random.default_rng(0).standard_normal(len(TIMES))
    samples = moving(0.05 * noise, RING, 30 - headings, 15) + hiss(RING, 4)
    updates = follow(Localizer(RING, RATE), samples, headings)
    assert ids(updates) == {1}
    assert share_near(updates[10:], 30) > 0.95


def test_the_spectrum_is_in_the_world_and_is_not_smeared():
    views = []
    for headings in (SPIN + 70, 0 * SPIN):
        localizer = Localizer(RING, RATE, window=1.0)
        samples = moving(0.1 * np.random.default_rng(0).standard_normal(len(TIMES)), RING, 30 - headings)
        follow(localizer, samples, headings)
        views.append(localizer.view())
    turned, still = views
    assert turned.azimuths_deg[np.argmax(turned.spectrum)] == pytest.approx(30, abs=5)
    assert max(turned.spectrum) > 0.9 * max(still.spectrum)
    assert turned.positions[0] == pytest.approx(0.046 * point(70), abs=0.006)


def test_a_radio_on_a_vehicle():
    positions, headings = ring(5, 0.35), 90 * np.sin(np.arange(1, 801) / 100)
    samples = np.vstack([iq_scene(positions, [50 - h], 50, 3e8, seed=n) for n, h in enumerate(headings)])
    updates = follow(Localizer(positions, 10000, carrier=3e8), samples, np.repeat(headings, 50), 50)
    assert ids(updates) == {1}
    assert share_near(updates[5:], 50, 3) > 0.95


def test_a_file_gives_the_same_for_any_block_size(tmp_path):
    path, samples = write_table(tmp_path / "h.csv", SPIN), hear(RING, SPIN, 100)
    whole, localizer = localize(RING, samples, heading=str(path)), Localizer(RING, RATE, heading=path)
    assert [u for part in np.array_split(samples, 301) for u in localizer.process(part)] == whole
    assert (ids(whole), localizer.warnings) == ({1}, ())
    assert share_near(whole[5:], 100) > 0.95
    localizer.process(hiss(RING, 2))
    assert localizer.warnings == (
        f"The headings in {path} cover only t = 0 to 3.98 s, so the nearest is held.",
    )


def test_an_excluded_sector_turns_with_the_array():
    headings = 60 * np.sin(TIMES)
    samples = hear(RING, headings, 0) + scene(RING, [180], 4, seed=3)
    updates = follow(Localizer(RING, RATE, exclude=[(150, 210)]), samples, headings)
    assert ids(updates) == {1}
    assert share_near(updates[10:], 0) > 0.95


def test_a_source_is_remembered_in_the_world():
    headings, samples = np.clip(100 * (TIMES - 1.5), 0, 120), hiss(RING, 4)
    samples += hear(RING, headings, 20) * ((TIMES < 1) | (TIMES > 3))[:, None]
    (track,) = follow(Localizer(RING, RATE, hold=0.5), samples, headings)[-1].tracks
    assert (track.id, track.source_id) == (2, 1)


def test_a_heading_that_stops_is_held_and_named_and_one_that_returns_is_no_turn():
    localizer, samples = Localizer(RING, RATE), scene(RING, [30], 5)
    updates = localizer.process(samples[: RATE // 2])
    updates += follow(localizer, samples[RATE // 2 : RATE], np.full(RATE, 100))
    assert localizer.warnings == ()
    updates += localizer.process(samples[RATE : 4 * RATE])
    assert localizer.warnings == ("The heading has stopped, so the nearest is held.",)
    assert updates[-1].tracks[0].azimuth_deg == pytest.approx(130, abs=2)
    updates += follow(localizer, samples[4 * RATE :], np.full(RATE, -50))
    assert (localizer.warnings, ids(updates)) == ((), {1})
    assert updates[-1].tracks[0].azimuth_deg == pytest.approx(-20, abs=2)


@pytest.mark.parametrize("heading", [np.nan, np.inf, "north", [1.0], 1e300])
def test_a_bad_heading_is_refused_and_changes_nothing(heading):
    localizer, samples = Localizer(RING, RATE), scene(RING, [30], 2)
    with pytest.raises(InputError, match="finite number of degrees"):
        localizer.process(samples, heading_deg=heading)
    assert (localizer.process(samples), localizer.warnings) == (localize(RING, samples), ())


@pytest.mark.parametrize(("positions", "shape"), [(line(4, 0.04), "a line"), (TILTED, "not level")])
def test_an_array_that_mirrors_is_refused(positions, shape, tmp_path):
    with pytest.raises(InputError, match=shape):
        Localizer(positions, RATE, heading=write_table(tmp_path / "h.csv", SPIN))
    with pytest.raises(InputError, match=shape):
        Localizer(positions, RATE).process(hiss(positions, 0.1), heading_deg=0)


def test_two_origins_of_headings_are_refused(tmp_path):
    with pytest.raises(InputError, match="drop one"):
        Localizer(RING, RATE, heading=write_table(tmp_path / "h.csv", SPIN)).process(
            hiss(RING, 1), heading_deg=0
        )
