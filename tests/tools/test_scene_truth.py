"""The benchmark's scenes sound as their truth says."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from scipy.interpolate import PchipInterpolator
from scipy.signal import correlate

from tests.support.signals import SOUND, extra_path
from tools.scenes import load_scene
from tools.scenes.angles import separation
from tools.scenes.check import compare_rooms
from tools.scenes.people import Person, passing_plan, people_plan
from tools.scenes.plan import LEAST_SEPARATION_DEG, Plan, Room, Talker, draw_plan, ring
from tools.scenes.room import hear
from tools.scenes.scene import render
from tools.scenes.voices import draw_voices

ROOM = Room((7.0, 6.0, 3.2), 0.2, (3.4, 2.9, 1.3), yaw_deg=70.0)


def test_plans_hold_every_kind_and_only_crossing_talkers_meet():
    plans = [draw_plan(seed) for seed in range(36)]
    assert len({(plan.shape, len(plan.talkers), plan.motion) for plan in plans}) == 33  # one cannot cross
    times = np.linspace(0, 5, 201)
    for plan in plans:
        assert np.linalg.matrix_rank(plan.positions, 1e-6) == 1 + ("line", "flat", "3-D").index(plan.shape)
        for first, second in combinations(plan.talkers, 2):
            least = separation(plan.shape, first.directions(times), second.directions(times)).min()
            crossing = plan.motion == "crossing" and (first, second) == plan.talkers[:2]
            assert least < 1 if crossing else least > LEAST_SEPARATION_DEG - 1


def test_a_moving_talker_is_heard_where_the_truth_puts_it(shared):
    positions = np.r_[ring(3, 0.08, 0.05), ring(3, 0.08, -0.05, turn=0.5)]
    scene = render(Plan(0, "3-D", "moving", positions, ROOM, (Talker(150, 25, 1.2, 30),), 30.0), shared)
    grid = np.array([(a, e) for a in range(-180, 180, 3) for e in range(-40, 60, 5)], float)
    delays = np.array([extra_path(positions, *direction) for direction in grid]) / SOUND
    advance = np.exp(2j * np.pi * delays[:, None] * np.fft.rfftfreq(512, 1 / scene.rate)[:, None])
    errors = []
    for t in np.arange(0.25, 5, 0.25):
        if scene.spoken(t + 0.064, 0.128)[0] > 0.1:
            frames = scene.samples[round(t * scene.rate) - 1024 :][:2048].reshape(4, 512, -1)
            spectra = np.fft.rfft(frames * np.hanning(512)[:, None], axis=1)
            power = (np.abs(np.einsum("gfm,tfm->gtf", advance, spectra / np.abs(spectra))) ** 2).sum((1, 2))
            errors.append(separation("3-D", grid[power.argmax()], scene.directions(t)[0]))
    assert len(errors) >= 5
    assert np.median(errors) < 4


def test_the_noise_is_as_loud_as_the_snr_says(shared):
    plan = replace(draw_plan(0), positions=ring(3, 0.05), snr_db=5.0)
    scene = render(plan, shared)
    noise = scene.samples[: int(scene.starts[0] * scene.rate) - 320].var()
    speech = (scene.samples.var() - noise) / scene.speaking.mean()
    assert 10 * np.log10(speech / noise) == pytest.approx(5, abs=1)


def test_talkers_are_uncorrelated_at_every_lag(shared):
    voices = draw_voices(np.random.default_rng(0), 4, 5.0, 16000, shared)
    for first, second in combinations(voices / np.linalg.norm(voices, axis=1, keepdims=True), 2):
        assert np.abs(correlate(first, second)).max() < 0.2


def test_a_scene_depends_on_its_seed_alone(shared, tmp_path):
    fresh = load_scene(4, None, shared)
    load_scene(4, tmp_path, shared)
    stored = load_scene(4, tmp_path, shared=tmp_path / "no speech here")
    assert np.array_equal(fresh.samples, stored.samples)
    assert np.array_equal(fresh.speaking, stored.speaking)


def test_the_quick_room_matches_a_full_image_source_run():
    (rt60, ratio_db), (full_rt60, full_ratio_db) = compare_rooms(0)
    assert rt60 == pytest.approx(full_rt60, rel=0.15)
    assert ratio_db == pytest.approx(full_ratio_db, abs=1)


def test_people_turn_back_and_only_passing_ones_meet():
    times = np.arange(0, 9, 0.05)
    for seed in range(12):
        apart, passing = people_plan(seed), passing_plan(seed)
        rates = np.diff(apart.talkers[0].directions(np.arange(0, 12, 0.05))[:, 0]) / 0.05
        assert rates.min() < -10 < 10 < rates.max() < 200
        assert separation("flat", *(talker.directions(times) for talker in passing.talkers)).min() < 3
        for first, second in combinations(apart.talkers, 2):
            assert separation("flat", first.directions(times), second.directions(times)).min() > 20


def test_a_table_echoes_and_a_turned_head_loses_its_treble():
    click, room = np.eye(1, 2048, 64)[0], replace(ROOM, table_m=0.3)

    def response(glance):
        place, turn = (PchipInterpolator([-1, 9], [value] * 2) for value in ((0.0, 0.6, 0.0), glance))
        return hear(
            np.random.default_rng(0), room, Person(place, turn, 0), click, np.array([room.centre]), 16000
        )

    facing, away = response(0.0)[:130, 0], response(180.0)[:130, 0]
    direct, echo = (64 + round(16000 * metres / SOUND) for metres in (0.6, np.hypot(0.6, 0.6)))
    assert (facing.argmax(), 100 + facing[100:].argmax()) == (direct, echo)
    kept = np.abs(np.fft.rfft(away[:98], 128) / np.fft.rfft(facing[:98], 128))
    assert kept[40] < 0.25 < 0.35 < kept[2]
