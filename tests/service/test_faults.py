"""Faults of the service itself, on real processes and sockets."""

import fcntl
import os
import select
import signal
import subprocess

import numpy as np
import pytest

from streamdoa.service.lifetime import GRACE_S
from tests.support import require, signals
from tests.support.processes import http_get, json_lines, run, start
from tests.support.producer import RING, ring_file, shows, talker_file, tampered

SLOW_SOLVER = """
import os, time
from streamdoa.localizer import Localizer
process = Localizer.process
def slow(self, samples, solve=True, **options):
    updates = process(self, samples, solve=solve, **options)
    if solve and os.path.exists(os.environ["SLOW_WHILE"]):
        time.sleep(3 * self.interval * len(updates))
    return updates
Localizer.process = slow
"""
DYING_SOLVER = """
from streamdoa.localizer import Localizer
process = Localizer.process
def dying(self, samples, sample_index, **options):
    assert sample_index < 16000, "a planted bug"
    return process(self, samples, sample_index=sample_index, **options)
Localizer.process = dying
"""
HANGING_SOLVER = """
import threading
from streamdoa.localizer import Localizer
from streamdoa.service import stream
stream.STUCK_S = 0.5
Localizer.process = lambda *_, **__: threading.Event().wait()
"""


def test_a_slow_solver_costs_solves_but_no_samples_and_latency_recovers(live, talker_at_40, tmp_path):
    switch = tmp_path / "slow"
    switch.touch()
    rig = live(command=tampered(SLOW_SOLVER), env={"SLOW_WHILE": switch})
    with rig.producer.playing(talker_at_40):
        behind = rig.subscriber.status(lambda status: status["solves_skipped"] > 50)
        assert any("solver is behind" in warning for warning in behind["warnings"])
        # Solving everything would fall further behind by two seconds in each three.
        rig.subscriber.status(lambda status: 0 < status["latency_ms"] < 600)
        rig.subscriber.update(shows(40))
        switch.unlink()
        rig.subscriber.status(lambda status: not status["warnings"] and 0 < status["latency_ms"] < 100)
    last = rig.subscriber.status(lambda status: status["samples_processed"] == rig.producer.index)
    assert last["samples_lost"] == 0


def test_format_changes_never_end_a_live_stream(live, talker_at_40, tmp_path):
    log = tmp_path / "tracks.jsonl"
    rig = live("--band", "4200:7000", "--jsonl", log)
    producer, subscriber = rig.producer, rig.subscriber
    unusable = [
        (np.zeros((100, 3), np.float32), 16000, "3 channels"),
        (np.zeros((100, 4), np.complex64), 16000, "complex"),
        (np.zeros((100, 4), np.float32), 8000, "band"),
    ]
    with producer.playing(talker_at_40):
        subscriber.update(shows(40))
    for samples, rate, cause in unusable:
        producer.send(samples, rate)
        subscriber.status(lambda status, cause=cause: any(cause in text for text in status["warnings"]))
    with producer.playing(signals.scene(RING, [-100], rate=48000), 48000):
        subscriber.update(shows(-100))
    last = subscriber.status(lambda status: status["samples_processed"] == producer.index - 300)
    assert (last["frames_rejected"], last["samples_lost"]) == (3, 300)
    assert rig.service.stop() == 0
    assert "from 16000 to 48000 Hz" in rig.service.stderr
    assert set(np.diff([update["seq"] for update in json_lines(log.read_text())])) == {1}


def test_a_thread_that_dies_ends_the_process_with_status_1_and_flushed_outputs(live, talker_at_40):
    rig = live("--jsonl", "-", command=tampered(DYING_SOLVER))
    with rig.producer.playing(talker_at_40):
        assert rig.service.wait() == 1
    assert "The thread 'default' died" in rig.service.stderr
    assert "a planted bug" in rig.service.stderr
    assert json_lines(rig.service.stdout)[-1]["t"] > 0.9


def test_a_thread_that_hangs_fails_the_health_check_and_does_not_hold_up_a_signal(live, talker_at_40):
    rig = live(command=tampered(HANGING_SOLVER))
    rig.producer.send(talker_at_40[:256])
    rig.service.wait_for(lambda: http_get(rig.http, "/healthz") == (503, "default: stuck\n"), "bad health")
    assert rig.service.stop() == 0


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_flushes_every_update_and_sends_the_final_totals(live, talker_at_40, tmp_path, number):
    rig = live("--jsonl", tmp_path / "tracks.jsonl")
    with rig.producer.playing(talker_at_40):
        newest = rig.subscriber.update(shows(40))
        assert rig.service.stop(number) == 0
    while received := rig.subscriber.receive(0.5):
        topic, message = received
        newest = message if topic.startswith("tracks/") else newest
    assert json_lines((tmp_path / "tracks.jsonl").read_text())[-1] == newest
    assert topic == "status/default/"
    assert message["samples_processed"] >= newest["sample_index"]
    assert "Traceback" not in rig.service.stderr


def test_a_signal_that_another_thread_takes_ends_the_service(live):
    """The system may hand it to any thread, such as one that has just started a process."""
    take = "lambda: (sys.stdin.read(), signal.raise_signal(signal.SIGTERM))"
    command = tampered(f"import signal, sys, threading; threading.Thread(target={take}).start()")
    rig = live(command=command, stdin=subprocess.PIPE)
    rig.service.popen.stdin.close()
    assert rig.service.wait(30) == 0


def test_the_first_start_says_that_it_compiles_keeps_the_input_shut_and_obeys_a_signal(live, tmp_path):
    rig = live(wait=False, env={"NUMBA_CACHE_DIR": tmp_path / "empty"})
    rig.service.wait_for_log("Compiling")
    status = rig.subscriber.status(lambda status: status["warnings"])
    assert (status["state"], status["warnings"][0][:9]) == ("waiting", "Compiling")
    assert (http_get(rig.http, "/healthz")[0], http_get(rig.http, "/readyz")[0]) == (200, 503)
    assert not rig.producer.has_reader()
    assert rig.service.stop() == 0
    assert "Compiled" not in rig.service.stderr


def test_a_signal_ends_a_run_that_waits_on_a_full_pipe(tmp_path):
    assert GRACE_S < 2
    clip = talker_file(tmp_path / "long.wav", 40, seconds=20)
    reader, writer = os.pipe()
    fcntl.fcntl(writer, fcntl.F_SETPIPE_SZ, 4096)
    with start("run", clip, "--array", ring_file(tmp_path), "--jsonl", "-", stdout=writer) as service:
        service.wait_for(lambda: not select.select([], [writer], [], 0)[1], "the pipe to fill")
        assert service.stop() == 0
        assert "stalled" in service.stderr
    os.close(reader)
    os.close(writer)


def test_a_full_disk_and_a_closed_pipe_are_named_and_the_socket_goes_on(live, talker_at_40):
    require(os.path.exists("/dev/full"), "/dev/full")
    rig = live("--csv", "/dev/full", "--jsonl", "-", stdout=subprocess.PIPE)
    with rig.producer.playing(talker_at_40):
        assert rig.service.popen.stdout.readline().startswith(b"{")
        rig.service.popen.stdout.close()
        for cause in ("the disk is full", "closed the pipe"):
            rig.subscriber.status(lambda status, cause=cause: cause in " ".join(status["warnings"]))
            rig.service.wait_for_log(cause)
        rig.subscriber.update(shows(40))
    assert rig.service.stop() == 0
    assert "Traceback" not in rig.service.stderr


def test_a_file_run_that_loses_an_output_finishes_the_others_and_exits_with_1(tmp_path):
    require(os.path.exists("/dev/full"), "/dev/full")
    clip = talker_file(tmp_path / "clip.wav", 40)
    result = run("run", clip, "--array", ring_file(tmp_path), "--jsonl", "-", "--csv", "/dev/full", status=1)
    assert "the disk is full" in result.stderr
    assert json_lines(result.stdout)[-1]["t"] > 1.9


@pytest.mark.parametrize("flags", [["--jsonl", "-"], []])
def test_an_endless_run_stops_when_its_only_reader_leaves(flags):
    with start("demo", "--seconds", 0, "--no-realtime", *flags, stdout=subprocess.PIPE) as service:
        service.popen.stdout.readline()
        service.popen.stdout.close()
        assert service.wait() == 1
        assert "pipe" in service.stderr
        assert "Traceback" not in service.stderr
