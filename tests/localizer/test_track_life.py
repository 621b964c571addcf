"""When tracks start and end, and whether they keep their ids."""

import numpy as np
import pytest

from tests.support.signals import arrive, azimuth_error, cube, iq_scene, line, ring, scene, talker
from tests.support.tracks import RATE, azimuths, diffuse, hiss, ids, localize, moving, separation

RING = ring(6, 0.046)


def speaking(spans, seconds):
    times = np.arange(seconds * RATE) / RATE
    on = sum((times >= start) & (times < stop) for start, stop in spans)
    return arrive(talker(seconds) * on, RING, 60, 20) + hiss(RING, seconds)


@pytest.mark.parametrize("hold", [0.4, 1.5, 3.0])
def test_a_track_ends_within_the_hold_time(hold):
    updates = localize(RING, speaking([(0, 2)], 6), hold=hold)
    last = [update for update in updates if update.tracks][-1]
    assert 1.7 + hold < last.t <= 2.064 + hold
    assert not last.tracks[0].active


@pytest.mark.parametrize("positions", [RING, ring(16, 0.1), line(8, 0.03)], ids=len)
def test_background_noise_does_not_keep_a_track_alive(positions):
    samples = 0.01 * diffuse(positions, 8)
    samples[: 2 * RATE] += scene(positions, [60])
    assert 3 < [update.t for update in localize(positions, samples) if update.tracks][-1] < 3.6


def test_a_talker_who_sets_off_after_standing_keeps_its_id():
    path = 40 * np.clip(np.arange(10 * RATE) / RATE - 6, 0, 2.5)
    updates = localize(RING, moving(talker(10), RING, path, 15) + hiss(RING, 10))
    assert ids(updates) == {1}
    assert max(azimuth_error(u.tracks[0].azimuth_deg, path[u.sample_index - 1]) for u in updates[30:]) < 15


def test_talkers_who_take_turns_20_degrees_apart_get_two_ids():
    samples = np.vstack([scene(RING, [40 + 20 * (turn % 2)], 1, seed=turn) for turn in range(4)])
    updates = localize(RING, samples)
    assert (ids(updates), azimuths(updates[-1])) == ({1, 2}, pytest.approx([40, 60], abs=3))


def test_a_track_coasts_through_a_pause_and_keeps_its_id():
    updates = localize(RING, speaking([(0, 1), (2, 3)], 3))
    assert ids(updates) == {1}
    (coasting,), (heard,) = updates[55].tracks, updates[-1].tracks
    assert (coasting.active, heard.active) == (False, True)
    assert coasting.confidence < heard.confidence


def test_an_id_is_not_reused_after_a_long_silence():
    assert ids(localize(RING, speaking([(0, 1), (4, 5)], 5))) == {1, 2}


@pytest.mark.parametrize("rate", [-60, 30])
def test_a_moving_talker_keeps_one_id_through_180_degrees(rate):
    path = 180 + rate * (np.arange(6 * RATE) / RATE - 3)
    updates = localize(RING, moving(talker(6), RING, path, 15) + hiss(RING, 6))
    assert ids(updates) == {1}
    errors = [azimuth_error(u.tracks[0].azimuth_deg, path[u.sample_index - 1]) for u in updates[30:]]
    assert np.sqrt(np.mean(np.square(errors))) < abs(rate) / 15
    assert np.median([u.tracks[0].azimuth_rate_deg_s for u in updates[30:]]) == pytest.approx(rate, rel=0.2)
    assert all(-180 < u.tracks[0].azimuth_deg <= 180 for u in updates[30:])


def test_a_talker_passes_through_the_zenith():
    positions, path = cube(0.08), np.linspace(30, 150, 4 * RATE)
    # An azimuth about swapped axes is an arc from +x, over the top, towards -x.
    updates = localize(positions, moving(talker(4), positions[:, [0, 2, 1]], path) + hiss(positions, 4))
    assert ids(updates) == {1}
    assert max(separation(u.tracks[0], 0, path[u.sample_index - 1]) for u in updates[30:]) < 6


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("other_rate", [-20, 0])
@pytest.mark.parametrize("positions", [RING, line(8, 0.04)], ids=len)
def test_ids_survive_a_crossing(positions, other_rate, seed):
    times = np.arange(6 * RATE) / RATE - 3
    paths = 90 + 20 * times, 90 + other_rate * times
    samples = sum(moving(talker(6, seed=10 * seed + n), positions, path) for n, path in enumerate(paths))
    updates = localize(positions, samples + hiss(positions, 6))
    before, after = (
        sorted(u.tracks, key=lambda track: track.azimuth_deg) for u in (updates[40], updates[-1])
    )
    assert len(before) == 2
    assert [track.id for track in before] == [track.id for track in reversed(after)]


def test_a_source_count_is_a_limit():
    samples = scene(RING, [-120, 0, 100], 3)
    assert max(len(update.tracks) for update in localize(RING, samples, sources=2)) == 2
    assert len(localize(RING, samples, sources=5)[-1].tracks) == 3


def test_the_only_track_passes_to_the_talker_who_takes_over():
    samples = np.r_[scene(RING, [40], 2), scene(RING, [-90], 1.3, seed=1)]
    (track,) = localize(RING, samples, sources=1)[-1].tracks
    assert track.azimuth_deg == pytest.approx(-90, abs=3)


def test_level_is_relative_to_full_scale():
    noise = np.random.default_rng(0).standard_normal(RATE)
    for level_db in (-60, -20):
        (track,) = localize(RING, arrive(noise * 10 ** (level_db / 20), RING, 40, 20))[-1].tracks
        assert track.level_db == pytest.approx(level_db, abs=1.5)


def test_a_narrowband_emitter_is_followed_and_ends():
    positions, path = line(8, 0.5), np.linspace(60, 120, 100)
    parts = [iq_scene(positions, [azimuth], 30, 3e8, seed=n) for n, azimuth in enumerate(path)]
    updates = localize(positions, np.vstack([*parts, iq_scene(positions, [], 2000, 3e8)]), 1000, carrier=3e8)
    assert ids(updates) == {1}
    assert updates[90].tracks[0].azimuth_deg == pytest.approx(60 + 20 * updates[90].t, abs=1)
    assert not updates[-1].tracks
