"""A refused run costs nothing: no earlier log, and no wait for the compiler."""

from threading import Event

import numpy as np
import pytest
import soundfile

from streamdoa.config.streams import load_config
from streamdoa.localizer import Localizer
from streamdoa.service.stream import Stream
from tests.support.processes import refusal, run


def recording(path, channels, count=16000):
    soundfile.write(path, np.random.default_rng(0).normal(0, 0.01, (count, channels)), 16000)
    return path


@pytest.mark.parametrize(
    ("channels", "flags", "advice"),
    [
        (9, [], "add: --channels 0,1,2,3"),
        (2, [], "give the --array that this input is from"),
        (4, ["--solver", "saen"], "cannot run on wideband audio"),
        (4, ["--realtime", "--solver", "saen"], "cannot run on wideband audio"),
    ],
)
def test_a_refusal_keeps_the_logs_and_comes_before_any_compiling(channels, flags, advice, tmp_path):
    logs = [tmp_path / "old.jsonl", tmp_path / "old.csv"]
    for log in logs:
        log.write_text("an hour of tracks")
    take = recording(tmp_path / "take.wav", channels)
    flags = ["--array", "config/square-4.csv", "--jsonl", logs[0], "--csv", logs[1], *flags]
    message = refusal("run", take, *flags, env={"NUMBA_CACHE_DIR": tmp_path / "empty"})
    assert advice in message
    assert "Compiling" not in message
    assert [log.read_text() for log in logs] == ["an hour of tracks"] * 2


def test_an_endpoint_that_cannot_be_opened_is_refused_before_any_compiling(tmp_path):
    flags = ["--input-bind", "--array", "respeaker-usb", "--publish", "off"]
    message = refusal("run", f"ipc://{tmp_path}/absent/socket", *flags, env={"NUMBA_CACHE_DIR": tmp_path})
    assert "absent" in message
    assert "Compiling" not in message


@pytest.mark.parametrize(("count", "lines"), [(16000, 31), (100, 0)])
def test_a_run_that_is_not_refused_leaves_nothing_of_a_longer_log(count, lines, tmp_path):
    log = tmp_path / "old.jsonl"
    log.write_text("old\n" * 100_000)
    run("run", recording(tmp_path / "take.wav", 4, count), "--array", "config/square-4.csv", "--jsonl", log)
    assert len(log.read_text().splitlines()) == lines


def test_the_localizer_that_loads_the_kernels_is_the_one_that_runs(tmp_path, monkeypatch):
    built, build = [], Localizer.__init__
    monkeypatch.setattr(Localizer, "__init__", lambda *a, **k: built.append(build(*a, **k)))
    take = recording(tmp_path / "take.wav", 4)
    stream = Stream(load_config([str(take)], flags={"array": "config/square-4.csv"}, variables={}).streams[0])
    stream.warm_up()
    updates = []
    stream.run(updates.append, Event())
    assert (len(built), len(updates), updates[0].stream) == (1, 31, "take")
