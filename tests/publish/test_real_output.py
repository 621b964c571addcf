"""Every output at once, from the real command."""

import json
import math
import os
import subprocess

import numpy as np
import pytest
import soundfile

from streamdoa.publish.tracklog import read_updates
from tests.support import signals
from tests.support.messages import validator
from tests.support.processes import PlainSubscriber, free_endpoint, json_lines, run, start

MICS, AZIMUTH = signals.ring(6, 0.05), -120.0


@pytest.fixture
def scene(tmp_path):
    """The arguments of a run over one talker."""
    soundfile.write(tmp_path / "talk.wav", signals.scene(MICS, [(AZIMUTH, 15.0)], seconds=3), 16000)
    np.savetxt(tmp_path / "ring.csv", MICS, "%.6f", ",", header="x,y,z", comments="")
    return ["run", tmp_path / "talk.wav", "--array", tmp_path / "ring.csv"]


def test_all_outputs_of_a_file_run_agree_and_fit_the_schema(scene, tmp_path):
    endpoint, check = free_endpoint(), validator()
    flags = ["--publish", endpoint, "--publish-audio", "--jsonl", "-", "--csv", tmp_path / "out.csv"]
    flags += ["--odas-tracks", tmp_path / "odas.json", "--audio-dir", tmp_path / "audio"]
    with PlainSubscriber(endpoint) as subscriber:
        lines = json_lines(run(*scene, *flags).stdout)
        published = list(iter(lambda: subscriber.receive(1), None))
    for _, message in published:
        check.validate(message)
    assert {topic for topic, _ in published} == {"tracks/talk/", "status/talk/", "audio/talk/1/"}
    assert [message for topic, message in published if topic == "tracks/talk/"] == lines

    azimuths = [[track["azimuth_deg"] for track in line["tracks"]] for line in lines]
    assert signals.azimuth_error(azimuths[-1][0], AZIMUTH) < 3
    for row, expected in zip(read_updates(tmp_path / "out.csv"), azimuths, strict=True):
        assert [track.azimuth_deg for track in row.tracks] == pytest.approx(expected, abs=1e-4)

    frames = json.loads("[" + (tmp_path / "odas.json").read_text().replace("}\n{", "},{") + "]")
    assert [frame["timeStamp"] for frame in frames] == list(range(1, len(lines) + 1))
    slot = frames[-1]["src"][0]
    assert math.degrees(math.atan2(slot["y"], slot["x"])) == pytest.approx(azimuths[-1][0], abs=0.1)

    heard = np.concatenate([np.frombuffer(m["samples"], "<f4") for _, m in published if "samples" in m])
    (wav,) = (tmp_path / "audio").iterdir()
    assert heard.std() > 0.005
    assert soundfile.read(wav)[0] == pytest.approx(heard, abs=1e-4)


def test_a_closed_standard_output_is_named_while_the_file_is_finished(scene, tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    result = run(*scene, "--jsonl", "-", "--csv", tmp_path / "out.csv", stdout=writing, status=1)
    os.close(writing)
    assert "standard output: its reader closed the pipe. The other outputs go on." in result.stderr
    assert "Traceback" not in result.stderr
    assert list(read_updates(tmp_path / "out.csv"))[-1].t > 2.9


def test_a_live_run_goes_on_and_stops_while_nobody_reads_its_standard_output():
    endpoint = free_endpoint()
    flags = ["--seconds", 0, "--interval", 0.008, "--publish", endpoint, "--jsonl", "-"]
    with (
        start("demo", *flags, stdout=subprocess.PIPE) as demo,
        PlainSubscriber(endpoint, "", demo) as subscriber,
    ):
        newest = subscriber.update(lambda update: update["t"] > 4)
        assert demo.stop() == 0
        written = json_lines(demo.popen.stdout.read().decode())
    assert 0 < written[-1]["seq"] < newest["seq"]
