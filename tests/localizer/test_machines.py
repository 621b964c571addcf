"""Steady sources: many, faint, close, in rooms, beside talkers, and ignored."""

import numpy as np
import pytest
import soundfile

from streamdoa import InputError, Localizer
from streamdoa.planning.catalogue import WIDEBAND
from tests.support.rooms import room_images, speech
from tests.support.signals import arrive, azimuth_error, cube, line, ring, scene, talker
from tests.support.tracks import RATE, azimuths, diffuse, hiss, ids, localize, moving

RING, SQUARE = ring(6, 0.046), ring(4, 0.032)


def noise(seconds, seed=0, db=0):
    return 0.03 * 10 ** (db / 20) * np.random.default_rng([seed, 9]).standard_normal(round(seconds * RATE))


def machines(positions, levels_by_azimuth, seconds=3):
    sounds = (
        arrive(noise(seconds, seed, db), positions, azimuth, 10)
        for seed, (azimuth, db) in enumerate(levels_by_azimuth.items())
    )
    return sum(sounds) + hiss(positions, seconds)


def share_with(updates, azimuth):
    return np.mean([any(azimuth_error(t.azimuth_deg, azimuth) < 10 for t in u.tracks) for u in updates])


@pytest.mark.parametrize(
    ("positions", "levels"),
    [
        (RING, {-135: 0, -45: 0, 45: 0, 135: 0}),
        (RING, {20: 0, 100: -12}),
        (RING, {20: 0, 36: 0}),
        (SQUARE, {-100: 0, 20: -3, 110: -6}),
        (cube(0.08), {-100: 0, 20: -3, 50: -6}),
        (line(8, 0.03), {50: 0, 90: -6, 110: 0}),
    ],
    ids=["four", "weak", "close", "square", "cube", "line"],
)
def test_each_machine_keeps_one_steady_track(positions, levels):
    updates = localize(positions, machines(positions, levels))[72:]
    assert len(ids(updates)) == len(levels)
    assert azimuths(updates[-1]) == pytest.approx(list(levels), abs=3)
    assert all(track.steady and track.active for track in updates[-1].tracks)


@pytest.mark.parametrize("solver", WIDEBAND)
def test_every_solver_finds_several_machines(solver):
    positions, levels = ring(8, 0.06), {-100: 0, 20: -2, 110: -4}
    last = localize(positions, machines(positions, levels), solver=solver)[-1]
    assert azimuths(last) == pytest.approx(list(levels), abs=5)


def test_a_machines_level_is_its_own():
    loud, weak = sorted(
        localize(RING, machines(RING, {20: 0, 140: -10}))[-1].tracks, key=lambda t: t.azimuth_deg
    )
    assert [loud.level_db, weak.level_db] == pytest.approx([-31, -41], abs=2)


@pytest.mark.parametrize("count", [1, 2])
def test_reflections_in_a_room_are_not_machines(count):
    places = [(30, 10), (150, 15)][:count]
    sound = room_images(RING, [noise(4, 0), noise(4, 1, -4)][:count], places, seed=count).sum(axis=0)
    updates = localize(RING, sound + hiss(RING, 4, 1e-4))
    assert len(ids(updates)) == count
    assert azimuths(updates[-1]) == pytest.approx([30, 150][:count], abs=6)


def test_a_machines_track_starts_and_ends_with_it():
    second = np.pad(arrive(noise(5, 1, -6), RING, 140), ((3 * RATE, 3 * RATE), (0, 0)))
    updates = localize(RING, machines(RING, {20: 0}, 11) + second)
    seen = [update.t for update in updates if share_with([update], 140)]
    assert 3 < seen[0] < 5.5
    assert 8 < seen[-1] < 8 + 1.5 + 0.15
    assert len(ids(updates)) == 2


@pytest.mark.parametrize("speed", [4, 12, 40])
def test_a_moving_machine_is_followed_closely(speed):
    path = speed * np.arange(6 * RATE) / RATE
    updates = localize(RING, moving(noise(6), RING, path, 10) + hiss(RING, 6, 0.01))
    assert len(ids(updates)) == 1
    assert max(azimuth_error(u.tracks[0].azimuth_deg, path[u.sample_index - 1]) for u in updates[30:]) < 6


def faint(db, seconds):
    return arrive(noise(seconds, db=db), RING, 70, 10) + hiss(RING, seconds, 0.03)


def test_only_high_sensitivity_shows_a_faint_machine():
    assert not ids(localize(RING, faint(-14, 3)))
    (track,) = localize(RING, faint(-14, 3), sensitivity="high")[-1].tracks
    assert (track.azimuth_deg, track.steady) == (pytest.approx(70, abs=4), True)
    assert not ids(localize(RING, faint(-200, 10), sensitivity="high"))


def test_a_longer_window_finds_a_fainter_machine():
    samples = faint(-24, 20)
    assert share_with(localize(RING, samples, sensitivity="high")[-100:], 70) < 0.2
    assert share_with(localize(RING, samples, sensitivity="high", window=2)[-100:], 70) > 0.9


def test_a_talker_is_heard_beside_a_louder_fan_which_can_be_ignored():
    samples = machines(RING, {-100: 3}, 4) + scene(RING, [(30, 20)], 4, noise=0)
    tracks = sorted(localize(RING, samples)[-1].tracks, key=lambda track: track.azimuth_deg)
    assert [(round(track.azimuth_deg, -1), track.steady) for track in tracks] == [(-100, True), (30, False)]
    updates = localize(RING, samples, ignore_steady=True, sources=1)
    assert share_with(updates[30:], 30) > 0.95
    assert share_with(updates[30:], -100) == 0


def test_talkers_in_a_room_are_never_steady(shared):
    voices = [speech(shared, speaker, 6) for speaker in ("aew", "axb")]
    sound = room_images(RING, voices, [(30, 10), (150, 15)], rt60=0.4).sum(axis=0) + hiss(RING, 6)
    tracks = [track for update in localize(RING, sound) for track in update.tracks]
    assert len(tracks) > 300
    assert not any(track.steady for track in tracks)


def test_a_noise_recording_hides_the_motors_and_not_the_talker(tmp_path):
    def motors(seed):
        sounds, places = [noise(4, seed), noise(4, seed + 1)], [(40, -20), (-40, -20)]
        return 0.1 * room_images(SQUARE, sounds, places, distance=0.15).sum(axis=0) + hiss(SQUARE, 4, 1e-4)

    soundfile.write(tmp_path / "motors.wav", motors(0), RATE, "FLOAT")
    samples, voice = motors(2), room_images(SQUARE, [talker(4)], [(150, 10)])[0]
    samples += voice * samples.std() / voice.std()
    plain, told = localize(SQUARE, samples), localize(SQUARE, samples, noise=tmp_path / "motors.wav")
    assert share_with(told, 150) >= max(share_with(plain, 150), 0.8)
    assert len(plain[-1].tracks) == 3
    assert len(ids(told)) == 1


@pytest.mark.parametrize("starts", [True, False], ids=["with its onset", "already on"])
@pytest.mark.parametrize(("azimuth", "hertz"), [(-130, 1000), (60, 700), (150, 1500)])
def test_a_tone_in_a_room_stays_put_or_owns_up(azimuth, hertz, starts):
    t = np.arange(5 * RATE) / RATE
    tone = 0.1 * np.sin(2 * np.pi * hertz * t) * (t > 0.5)
    sound = room_images(SQUARE, [tone], [(azimuth, 15)], distance=1.0, seed=hertz)[0] + hiss(SQUARE, 5)
    tracks = localize(SQUARE, sound if starts else sound[2 * RATE :])[-1].tracks
    assert len(tracks) == 1 if starts else len(tracks) <= 1
    for track in tracks:
        assert azimuth_error(track.azimuth_deg, azimuth) < max(10, 0 if starts else 3 * track.azimuth_std_deg)


@pytest.mark.parametrize("interval", [0.004, 0.011, 0.02])
def test_the_interval_does_not_change_the_votes(interval):
    samples = scene(RING, [30, 150], 2) + 0.01 * diffuse(RING, 2)

    def votes(**settings):
        localizer, total = Localizer(RING, RATE, **settings), 0.0
        for block in np.split(samples, range(localizer.awaited, len(samples), localizer.awaited))[:-1]:
            (update,) = localizer.process(block)
            total += localizer._stages.tracker.sightings["votes"].sum()
        assert azimuths(update) == pytest.approx([30, 150], abs=3)
        return total

    assert votes(interval=interval) == pytest.approx(votes(), rel=0.15)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"interval": 0.003}, "audio needs 0.004 s"),
        ({"sensitivity": "low"}, "normal"),
        ({"sensitivity": "high", "carrier": 3e9}, "for audio"),
        ({"ignore_steady": True, "carrier": 3e9}, "for audio"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        Localizer(RING, RATE, **settings)
