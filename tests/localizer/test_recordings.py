"""The level reached on real recordings, through the command, with default settings and no source count."""

import subprocess
import sys
from pathlib import Path

from tests.support.processes import environment

# No more than 0.03 below the best of ODAS, NormMUSIC and SRP-PHAT, and higher where we are.
LEAST_F1 = {
    "respeaker4_multissl": 0.90,
    "circ6_respeaker_core": 0.97,
    "circ6_robot_chirps": 0.90,
    "ula5_mird_rir": 0.967,
    "ula8_estick_rir": 0.95,
    "ula16_estick_rir": 0.97,
}


def score(shared, *names):
    env = environment()
    env["PATH"] = f"{Path(sys.executable).parent}:{env['PATH']}"
    command = [sys.executable, shared / "tools/score.py", *(shared / "recordings" / name for name in names)]
    lines = subprocess.run(
        command, env=env, check=True, stdout=subprocess.PIPE, text=True
    ).stdout.splitlines()
    return [
        {key: float(value) for key, value in (pair.split("=") for pair in line.split()[2:])} for line in lines
    ]


def test_the_six_scored_sets(shared):
    f1 = {name: result["f1"] for name, result in zip(LEAST_F1, score(shared, *LEAST_F1), strict=True)}
    assert {name: value for name, value in f1.items() if value < LEAST_F1[name]} == {}
    assert sum(f1.values()) / len(f1) >= 0.96


def test_recorded_noise(shared):
    assert score(shared, "respeaker4_noise_only")[0]["ghosts"] <= 0.25


def test_recorded_iq(shared):
    assert score(shared, "iq_ula4_powder")[0]["f1"] >= 0.87
