"""Blocks, time, gaps and bad input."""

import json
from dataclasses import asdict
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamdoa import InputError, Localizer
from tests.support.signals import iq_scene, line, ring, scene
from tests.support.tracks import RATE, azimuths, ids, localize

RING = ring(6, 0.046)
SCENE = scene(RING, [-100, 30], 1.5)
SETUPS = {"audio": (SCENE, {}), "iq": (iq_scene(RING, [-100, 30], 24_000, 3e9), {"carrier": 3e9})}


@cache
def whole(kind):
    return localize(RING, SETUPS[kind][0], **SETUPS[kind][1])


@settings(max_examples=15)
@given(st.sampled_from(list(SETUPS)), st.lists(st.integers(0, len(SCENE)), max_size=60))
def test_the_output_does_not_depend_on_block_size(kind, cuts):
    samples, options = SETUPS[kind]
    localizer = Localizer(RING, RATE, **options)
    assert [u for block in np.split(samples, sorted(cuts)) for u in localizer.process(block)] == whole(kind)
    assert len(whole(kind)[-1].tracks) == 2


@pytest.mark.parametrize(("interval", "samples"), [(0.008, 128), (0.032, 512), (0.1, 1600), (0.5, 8000)])
def test_updates_come_every_interval(interval, samples):
    updates = Localizer(RING, RATE, interval=interval, stream="a").process(SCENE, unix_time=100.0)
    assert [(u.stream, u.seq, u.sample_index) for u in updates] == [
        ("a", n, (n + 1) * samples) for n in range(len(SCENE) // samples)
    ]
    assert [u.unix_time - 100 for u in updates] == pytest.approx([u.t for u in updates])
    assert azimuths(updates[-1]) == pytest.approx([-100, 30], abs=3)


def test_time_stays_right_and_ids_hold_across_lost_frames():
    localizer, updates = Localizer(RING, RATE), []
    for start in range(0, len(SCENE), 1000):
        updates += localizer.process(SCENE[start : start + 800], sample_index=5000 + start)
    assert len(updates) == len(SCENE) * 0.8 // 512
    assert all(0 < (u.sample_index - 5000) % 1000 <= 800 for u in updates)
    assert (ids(updates), azimuths(updates[-1])) == ({1, 2}, pytest.approx([-100, 30], abs=3))


@pytest.mark.parametrize("index", [0, 10 * RATE])
def test_a_restart_or_a_long_gap_ends_the_tracks(index):
    localizer = Localizer(RING, RATE)
    before = localizer.process(SCENE)
    after = localizer.process(SCENE, sample_index=index)
    assert (after[0].seq, after[0].sample_index, ids(after)) == (len(before), index + 512, {3, 4})


def test_a_new_rate_keeps_the_counts_rising():
    localizer = Localizer(RING, RATE)
    before = localizer.process(SCENE)
    localizer.set_sample_rate(48000)
    after = localizer.process(scene(RING, [80], 1, rate=48000), sample_index=0)
    assert (after[0].seq, ids(after), azimuths(after[-1])) == (len(before), {3}, pytest.approx([80], abs=3))


def test_time_runs_on_through_a_new_rate_until_the_count_restarts():
    localizer, second = Localizer(RING, RATE), np.zeros((48000, 6))
    localizer.process(SCENE)
    localizer.set_sample_rate(48000)
    first = localizer.process(second, sample_index=len(SCENE))[0]
    assert (first.sample_index, first.t) == (len(SCENE) + 1536, pytest.approx(1.532))
    assert localizer.process(second, sample_index=0)[0].t == 0.032


def test_every_layout_and_type_of_the_same_samples_gives_the_same_updates():
    integers = (SCENE * 32768).astype(np.int16)
    floats = integers / np.float32(32768)
    frozen = np.frombuffer(floats.tobytes(), np.float32).reshape(floats.shape)
    spaced = np.repeat(integers, 2, axis=1)[:, ::2]
    expected = localize(RING, floats)
    for samples in (integers, spaced, integers.astype(">i2"), frozen, floats.astype(">f8"), floats.tolist()):
        assert localize(RING, samples) == expected
    padded = np.c_[np.full(len(floats), np.nan, np.float32), floats[:, ::-1]]
    assert localize(RING, padded, channels=[6, 5, 4, 3, 2, 1]) == expected


def test_integers_and_any_scale_give_the_same_directions():
    expected = whole("audio")[-1]
    for samples in (
        (SCENE * 32768).astype(np.int16),
        SCENE.astype(float) * 1e-4,
        np.asfortranarray(SCENE) * 1e7,
    ):
        assert azimuths(localize(RING, samples)[-1]) == pytest.approx(azimuths(expected), abs=0.3)
    (first, _) = localize(RING, (SCENE * 2**31).astype(np.int32))[-1].tracks
    assert first.level_db == pytest.approx(expected.tracks[0].level_db, abs=0.1)


@settings(max_examples=25)
@given(
    st.sampled_from([2, 3, 8]),
    st.booleans(),
    st.lists(st.sampled_from([0, 1e-20, 1e-4, 1, 1e9]), min_size=4, max_size=4),
    st.integers(0, 3),
)
def test_odd_signals_give_no_nan(sensors, is_complex, levels, pattern):
    rng = np.random.default_rng(pattern)
    samples = rng.standard_normal((8000, [sensors, 1][pattern % 2])) * np.ones(sensors) + (
        0j if is_complex else 0
    )
    samples *= np.repeat(levels, 2000)[:, None] * (np.arange(sensors) == 0 if pattern > 1 else 1)
    options = {"carrier": 3e9, "window": 2 / RATE} if is_complex else {"window": 0.01}
    localizer = Localizer(ring(sensors, 0.04), RATE, **options)
    updates = localizer.process(samples)
    assert len(updates) == 15
    json.dumps([asdict(value) for value in (*updates, localizer.view())], allow_nan=False)


def test_silence_gives_empty_updates():
    assert {(u.tracks, u.detections) for u in localize(RING, np.zeros((RATE, 6)))} == {((), ())}


@pytest.mark.parametrize("solver", ["cl-ccd", "iaa", "sniht"])
@pytest.mark.parametrize(("count", "truth"), [(1, [60]), (2, [60]), (4, [40, 75, 120])])
def test_windows_of_a_few_snapshots_find_their_sources(solver, count, truth):
    positions = line(8, 0.5)
    settings = {"carrier": 3e8, "window": count / 100, "interval": count / 100, "solver": solver}
    updates = localize(positions, iq_scene(positions, truth, 100, 3e8, snr_db=30), 100, **settings)
    assert azimuths(updates[-1]) == pytest.approx(truth, abs=1)
    assert not ids(localize(positions, iq_scene(positions, [], 400, 3e8), 100, **settings))


@pytest.mark.parametrize(("sensors", "count", "hopeless"), [(2, 2, True), (4, 1, True), (4, 2, False)])
def test_a_window_too_short_to_find_anything_draws_a_warning(sensors, count, hopeless):
    positions = line(sensors, 0.5)
    localizer = Localizer(positions, 100, carrier=3e8, window=count / 100)
    found = ids(localizer.process(iq_scene(positions, [60], 100, 3e8, snr_db=40)))
    assert (not found, "lengthen the window" in "".join(localizer.warnings)) == (hopeless, hopeless)


def test_fewer_snapshots_than_sensors_still_find_a_source():
    positions = line(16, 0.5)
    updates = localize(positions, iq_scene(positions, [70], 500, 3e8), 250, carrier=3e8, window=4 / 250)
    assert azimuths(updates[-1]) == pytest.approx([70], abs=1)


@pytest.mark.parametrize(
    ("samples", "cause"),
    [
        (SCENE[:, :4], "4 channels, but the array has 6"),
        (np.zeros((10, 8)), "--channels"),
        (SCENE.T, "transposed"),
        (SCENE[:, 0], "shape"),
        (SCENE + 0j, "--carrier"),
        (np.full((10, 6), np.nan), "NaN"),
        (np.full((10, 6), 1e30), "absurdly large"),
        ([["a"] * 6], "numbers"),
    ],
)
def test_bad_samples_are_refused_and_do_no_harm(samples, cause):
    localizer = Localizer(RING, RATE)
    with pytest.raises(InputError, match=cause):
        localizer.process(samples)
    assert localizer.process(SCENE) == whole("audio")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"windw": 1}, "Did you mean 'window'"),
        ({"solver": "cl-cdd"}, "Did you mean 'cl-ccd'"),
        ({"band": "9000:12000"}, "ends at 8000 Hz"),
        ({"band": "1001:1002"}, "no frequency bin"),
        ({"band": "300"}, "LO:HI"),
        ({"sources": 0}, "count from 1"),
        ({"sample_rate": 0}, "sample rate"),
        ({"sample_rate": float("nan")}, "sample rate"),
        ({"window": 60, "interval": 0.001}, "limit is 512 MB|too short"),
        ({"speed": 0.343}, "wavelengths"),
        ({"carrier": 2.4e3}, "wavelengths"),
    ],
)
def test_bad_settings_name_the_cause(options, cause):
    with pytest.raises(InputError, match=cause):
        Localizer(ring(16, 0.1), **{"sample_rate": RATE} | options)


def test_the_view_peaks_at_the_talker_and_shows_only_the_region():
    localizer = Localizer(RING, RATE, azimuth="0:180", exclude="100:120")
    localizer.process(scene(RING, [45], 1))
    view = localizer.view()
    assert view.azimuths_deg[np.argmax(view.spectrum)] == pytest.approx(45, abs=3)
    assert all(0 <= azimuth <= 180 and not 100 <= azimuth <= 120 for azimuth in view.azimuths_deg)
    assert len(view.levels_db) == len(view.positions) == 6
