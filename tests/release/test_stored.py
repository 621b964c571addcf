"""Files of release 22e7a2c. It wrote all of `stored/` but the config and the geometry: never renew them.

The recording holds a synthetic talker at azimuth 60, with channel 2 at half the gain, and one lost frame.
"""

import json
from pathlib import Path

import pytest

from streamdoa.publish.tracklog import read_updates
from tests.support import processes

STORED = Path(__file__).with_name("stored")
LOGGED = [json.loads(line) for line in (STORED / "tracks.jsonl").read_text().splitlines()]


def test_a_recording_replays_with_its_gap_and_its_clock():
    result = processes.run("run", STORED / "take.wav", "--array", STORED / "square.csv", "--jsonl", "-")
    replayed = processes.json_lines(result.stdout)
    for key in ("seq", "sample_index", "t", "unix_time"):
        assert [update[key] for update in replayed] == pytest.approx(
            [u[key] for u in LOGGED], rel=0, abs=1e-6
        )
    assert [track["azimuth_deg"] for track in replayed[-1]["tracks"]] == pytest.approx([60], abs=3)


def test_a_config_runs_with_its_calibration():
    updates = processes.json_lines(processes.run("run", "--config", STORED / "config.toml").stdout)
    last = {update["stream"]: [track["azimuth_deg"] for track in update["tracks"]] for update in updates}
    assert last == {"hall": pytest.approx([60], abs=3), "turned": pytest.approx([150], abs=3)}


@pytest.mark.parametrize("name", ["tracks.jsonl", "tracks.csv"])
def test_a_log_opens_whole_and_plots(name, tmp_path):
    for update, logged in zip(read_updates(STORED / name), LOGGED, strict=True):
        assert update.stream == logged["stream"]
        for key in ("seq", "sample_index", "t", "unix_time"):
            assert getattr(update, key) == pytest.approx(logged[key], rel=0, abs=1e-6)
        for kind in ("tracks", "detections") if name.endswith(".jsonl") else ("tracks",):
            for found, values in zip(getattr(update, kind), logged[kind], strict=True):
                assert {key: getattr(found, key) for key in values} == pytest.approx(values, abs=1e-4)
    processes.run("plot", STORED / name, "-o", tmp_path / "tracks.png")
    assert (tmp_path / "tracks.png").read_bytes().startswith(b"\x89PNG")


def test_a_csv_log_starts_with_the_same_columns():
    result = processes.run("run", STORED / "take.wav", "--array", STORED / "square.csv", "--csv", "-")
    assert result.stdout.startswith((STORED / "tracks.csv").read_text().splitlines()[0])
