"""The level reached from sound: in a real room's responses, and in simulated rooms."""

import subprocess
import sys
from pathlib import Path

import numpy as np

from tests.support.processes import environment
from tools.places.rooms import draw_layout, render
from tools.places.scoring import Tally, locate, stated_poses, track


def test_three_unlike_arrays_in_a_living_room(shared):
    env = environment()
    env["PATH"] = f"{Path(sys.executable).parent}:{env['PATH']}"
    command = [sys.executable, shared / "tools/score_positions.py", shared / "positions/dirha"]
    line = subprocess.run(command, env=env, check=True, stdout=subprocess.PIPE, text=True).stdout
    scores = {key: float(value) for key, value in (pair.split("=") for pair in line.split()[1:])}
    assert scores["f1"] >= 0.97
    assert scores["median_error_m"] <= 0.10


def test_three_small_rings_with_poses_a_little_off(shared):
    """The first seeds that `python -m tools.places` holds out: a walker, then one to three talkers."""
    tally = Tally()
    for seed in range(1000, 1004):
        layout = draw_layout(seed)
        samples, starts = render(layout)
        instants, warnings = locate(stated_poses(layout), track(layout, samples))
        tally.add(layout.talkers, starts, instants)
        assert warnings == ()
    assert tally.f1 >= 0.88, str(tally)
    assert tally.ids[0] == 1
    assert np.mean(tally.covered[:2]) >= 0.9, str(tally)
