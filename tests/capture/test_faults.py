"""Faults of the input, as a subscriber to a real `streamdoa run` sees them."""

import resource
import signal
import sys
import time

import numpy as np
import psutil
import pytest
import soundfile

from tests.capture.support import Peer, frame, geometry_file, serving, shows_only
from tests.support import require, signals
from tests.support.processes import free_endpoint, json_lines, run, start

RING = signals.ring(6, 0.046)
RATE, SIZE = 16000, 512


@pytest.fixture
def array(tmp_path):
    return "--array", geometry_file(tmp_path, RING)


def talker(azimuth, seconds=2.0, rate=RATE):
    return signals.scene(RING, [(azimuth, 10)], seconds, rate)


def in_state(state):
    return lambda status: status["state"] == state


def warns(text):
    return lambda status: any(text in warning for warning in status["warnings"])


def has_taken(count):
    return lambda status: status["samples_processed"] >= count


def play(peer, samples, first=0, rate=RATE):
    """Send in real time, so that no solve need be skipped."""
    for offset in range(0, len(samples), SIZE):
        peer.send(frame(samples[offset : offset + SIZE], first + offset, rate))
        time.sleep(SIZE / rate)


@pytest.mark.parametrize(
    ("fault", "cure", "named"), [("unplug", "plug", "has gone"), ("stall", "resume", "stalled")]
)
def test_the_device_goes_away_and_comes_back(card, array, fault, cure, named):
    with serving("mic:array", *array, env=card.plug().env) as (service, subscriber):
        before, seen_before = subscriber.update(), time.time()
        getattr(card, fault)()
        subscriber.status(in_state("reconnecting"))
        assert named in service.stderr
        getattr(card, cure)()
        status = subscriber.status(in_state("running"))
        card.play(talker(75, seconds=20))
        after, seen_after = subscriber.update(shows_only(75), timeout=60), time.time()
        assert status["samples_lost"] > 0.2 * RATE
        assert after["t"] - before["t"] == pytest.approx(after["unix_time"] - before["unix_time"], abs=0.5)
        assert after["t"] - before["t"] == pytest.approx(seen_after - seen_before, abs=2)
        status = subscriber.status()
        assert status["samples_processed"] + status["samples_lost"] >= after["sample_index"]
        assert not warns("Retrying")(status)


def test_a_stalled_device_does_not_hold_up_a_stop(card, array):
    with serving("mic:array", *array, env=card.plug().env) as (service, subscriber):
        subscriber.update()
        card.stall()
        assert service.stop() == 0


def test_the_device_is_absent_at_start(card, array):
    with serving("mic:array", *array, "--wait-for-device", env=card.env) as (_, subscriber):
        assert subscriber.status(warns("No sound device matches 'array'"))["state"] == "waiting"
        card.plug().play(talker(-20, seconds=30))
        subscriber.update(shows_only(-20), timeout=60)


def test_the_producer_is_killed_and_restarted(tmp_path, array):
    endpoint = free_endpoint()
    with serving(endpoint, *array) as (service, subscriber):
        seen = []
        for azimuth in (30, -100):
            soundfile.write(tmp_path / "a.wav", talker(azimuth), RATE)
            with start("send", tmp_path / "a.wav", endpoint, "--loop"):
                seen.append(subscriber.update(shows_only(azimuth)))
            status = subscriber.status(in_state("reconnecting"))
        assert seen[1]["seq"] > seen[0]["seq"]
        assert seen[1]["tracks"][-1]["id"] > seen[0]["tracks"][0]["id"]
        assert seen[1]["t"] == seen[1]["sample_index"] / RATE
        assert "restarted" in service.stderr
        assert status["frames_rejected"] == 0


def test_the_producer_skips_repeats_and_changes_format(array):
    with Peer() as peer, serving(peer.endpoint, *array) as (service, subscriber):
        subscriber.status()
        service.wait_for(peer.is_heard)
        samples = talker(30, seconds=0.96)
        play(peer, samples)
        peer.send(frame(samples[-SIZE:], len(samples) - SIZE))
        play(peer, samples, first=10 * RATE)
        update = subscriber.update(lambda update: update["sample_index"] > 10 * RATE)
        assert 10 < update["t"] < 10.1
        status = subscriber.status(has_taken(2 * len(samples)))
        assert status["samples_processed"] == 2 * len(samples)
        assert (status["samples_lost"], status["frames_rejected"]) == (10 * RATE - len(samples), 1)

        faster = (talker(-100, seconds=3, rate=48000) * 2**15).astype("<i2")
        play(peer, faster, rate=48000)
        changed = subscriber.update(shows_only(-100), timeout=60)
        assert changed["t"] == changed["sample_index"] / 48000
        assert changed["seq"] > update["seq"]


def test_hostile_frames_under_a_2_gb_memory_cap(array):
    require(sys.platform == "linux", "Linux, to cap another process's memory")
    good, megabyte = talker(30, seconds=3), bytes(1 << 20)
    topic, header, payload = frame(good[:SIZE])
    hostile = [
        [topic, b"\xc1", payload],
        [topic, header],
        [topic, header, payload[:-1]],
        frame(good[:SIZE], channels=2**31),
        frame(np.full((SIZE, 6), np.nan, "<f4")),
        frame(np.full((SIZE, 6), np.inf, "<f4")),
        [topic, header, bytes(300 << 20)],
        [megabyte] * 2200,
    ]

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))

    with Peer() as peer, serving(peer.endpoint, *array, preexec_fn=cap) as (service, subscriber):
        subscriber.status()
        service.wait_for(peer.is_heard)
        peer.send(*hostile, [topic, header, payload])
        status = subscriber.status(has_taken(SIZE))
        assert (status["frames_rejected"], status["samples_lost"]) == (len(hostile), 0)
        assert psutil.Process(service.pid).memory_info().rss < 1e9
        play(peer, good[SIZE:], first=SIZE)
        subscriber.update(shows_only(30), timeout=60)


def test_a_killed_recorder_replays_to_the_same_tracks(tmp_path, array):
    recording = tmp_path / "take.wav"
    with Peer() as peer, serving(peer.endpoint, *array, "--record", recording) as (service, subscriber):
        subscriber.status()
        service.wait_for(peer.is_heard)
        live, sent = [], 0
        for azimuth, first in ((30, 5 * RATE), (30, 7 * RATE), (-100, 0)):
            samples = talker(azimuth, seconds=0.96)
            for offset in range(
                0, len(samples), SIZE
            ):  # each frame waits for its update: no solve is skipped
                peer.send(frame(samples[offset : offset + SIZE], first + offset))
                live.append(subscriber.update())
            sent += len(samples)
        skipped = subscriber.status(has_taken(sent))["solves_skipped"]
        service.stop(signal.SIGKILL)
    if skipped:
        pytest.skip("the machine was too busy to solve every frame")
    replayed = json_lines(run("run", recording, *array, "--stream", "default", "--jsonl", "-").stdout)
    assert any(map(shows_only(-100), live))
    assert replayed == live


def test_a_full_disk_stops_the_recording_and_not_the_stream(tmp_path, array):
    require(sys.platform == "linux", "Linux, to cap another process's files")
    samples, recording = talker(30, seconds=3), tmp_path / "take.wav"
    with Peer() as peer, serving(peer.endpoint, *array, "--record", recording) as (service, subscriber):
        subscriber.status()
        service.wait_for(peer.is_heard)
        resource.prlimit(service.pid, resource.RLIMIT_FSIZE, (100_000, 100_000))
        play(peer, samples)
        subscriber.update(lambda update: update["t"] > 1 and shows_only(30)(update), timeout=60)
        subscriber.status(warns(f"Recording to {recording} has stopped"))
        assert service.stop() == 0
    np.testing.assert_array_equal(soundfile.read(recording, dtype="float32")[0], samples[: 8 * SIZE])
