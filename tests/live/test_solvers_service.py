"""The solvers through the command."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

from streamdoa.solvers import METHODS
from tests.support import signals
from tests.support.processes import json_lines, refusal, run

RING = signals.ring(8, 0.06)


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    """The arguments that run two talkers on eight microphones."""
    folder = tmp_path_factory.mktemp("talkers")
    soundfile.write(folder / "talkers.wav", signals.scene(RING, [-100, 40], 4), 16000)
    np.savetxt(folder / "ring.csv", RING, delimiter=",", header="x,y,z", comments="")
    return "run", folder / "talkers.wav", "--array", folder / "ring.csv"


@pytest.mark.parametrize("solver", ["cl-ccd", "iaa", "sniht"])
def test_the_service_keeps_one_track_on_each_of_two_talkers(recording, solver):
    updates = json_lines(run(*recording, "--solver", solver, "--jsonl", "-").stdout)
    settled = [update["tracks"] for update in updates if update["t"] > 1]
    assert len({track["id"] for tracks in settled for track in tracks}) == 2
    for tracks in settled:
        assert sorted(track["azimuth_deg"] for track in tracks) == pytest.approx([-100, 40], abs=3)


def test_an_impossible_solver_is_refused_at_start(recording):
    assert "cannot run on wideband audio" in refusal(*recording, "--solver", "saen")


def test_the_list_names_every_method_and_loads_no_compiler():
    command = [sys.executable, "-X", "importtime", "-m", "streamdoa", "solvers"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert set(METHODS) <= {line.split(" ")[0] for line in result.stdout.splitlines()}
    assert "streamdoa.planning.catalogue" in result.stderr
    assert "numba" not in result.stderr


def test_the_manual_has_a_row_for_every_method():
    page = (Path(__file__).parents[2] / "docs" / "solvers.md").read_text()
    rows = [line.split("|")[1] for line in page.splitlines() if line.startswith("|")]
    assert [name for name in METHODS if not any(f"`{name}`" in row for row in rows)] == []
