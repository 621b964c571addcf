"""Real and simulated people who move, take turns and pass each other."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.processes import environment
from tools.fit.objective import figures
from tools.fit.replay import record, scene_truth
from tools.scenes import Tally, load_scene, score
from tools.scenes.moving import hold_still
from tools.scenes.people import meeting_plan
from tools.scenes.scene import render
from tools.scenes.systems import run_streamdoa


def test_a_real_person_keeps_one_id(shared):
    env = environment()
    env["PATH"] = f"{Path(sys.executable).parent}:{env['PATH']}"
    command = [sys.executable, shared / "tools/score_moving.py", shared / "moving/ring8_av163"]
    line = subprocess.run(command, env=env, check=True, stdout=subprocess.PIPE, text=True).stdout
    result = {key: float(value) for key, value in (pair.split("=") for pair in line.split()[2:])}
    assert result["f1"] >= 0.9
    assert result["ids"] <= 1.5
    assert result["switches"] <= 3


def test_simulated_people_and_their_replay(shared):
    scenes = [load_scene(seed, None, shared, "people") for seed in (0, 2, 4, 7)]
    tally = sum((score(scene, run_streamdoa(scene)) for scene in scenes), Tally())
    assert tally.f1 > 0.8
    assert tally.ids_a_talker <= 1.4
    assert min(tally.azimuth_coverage, tally.elevation_coverage) > 0.9
    replayed = figures(sum(record(s.positions, s.rate, s.samples, scene_truth(s)).tally() for s in scenes))
    assert (replayed["f1"], replayed["ids"]) == pytest.approx((tally.f1, tally.ids_a_talker), abs=0.005)


def test_three_who_take_turns_are_three_sources(shared):
    tracks = [track for u in run_streamdoa(render(meeting_plan(1, 120.0), shared)) for track in u.tracks]
    assert len({track.id for track in tracks}) > 12
    assert len({track.source_id for track in tracks}) == 3


def test_a_swinging_array_in_a_room(shared):
    scene = load_scene(1, None, shared, "swinging")
    ids, share = hold_still(scene, run_streamdoa(scene))
    assert ids == 1
    assert share > 0.9
