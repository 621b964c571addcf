"""Headings over a real socket, to the library and to the command."""

import time

import numpy as np
import pytest
import soundfile

from streamdoa import Localizer
from streamdoa.heading import encode_heading
from tests.support.processes import PlainSubscriber, free_endpoint, json_lines, run, start, wait_for
from tests.support.producer import RING, Producer, ring_file, shows
from tests.support.signals import azimuth_error, scene, talker
from tests.support.tracks import RATE, hiss, ids, moving

EPOCH = 1.79e9
TIMES = np.arange(3 * RATE) / RATE


def swing(t):
    return 90 * np.sin(2 * t)


@pytest.fixture(scope="module")
def swinging():
    return (moving(talker(3), RING, 70 - swing(TIMES), 15) + hiss(RING, 3)).astype(np.float32)


@pytest.fixture
def imu():
    with Producer() as producer:
        yield producer


def deliver(imu, localizer, parts):
    """Send a message and wait until it has been read, which a malformed one behind it shows."""
    before = localizer.headings_rejected
    imu.socket.send_multipart(parts)
    imu.socket.send_multipart([b"heading/default/"])
    while localizer.headings_rejected == before:
        localizer.process(np.zeros((0, len(RING))))
        time.sleep(0.001)


@pytest.mark.parametrize(("period", "delay"), [(0.02, None), (0.1, None), (0.02, 0.06)])
def test_headings_that_are_few_or_late(imu, swinging, period, delay):
    localizer, updates, size = Localizer(RING, RATE, heading=imu.endpoint), [], 320
    wait_for(imu.has_reader)
    swinging = swinging * (period < TIMES)[:, None]  # one reading gives no rate of turn
    for first in range(0, len(swinging), size):
        t = first / RATE - (delay or -0.01)
        if first % round(period * RATE) == 0:
            deliver(imu, localizer, encode_heading(swing(t), unix_time=EPOCH + t if delay else None))
        updates += localizer.process(swinging[first : first + size], unix_time=EPOCH + first / RATE)
    assert ids(updates) == {1}
    assert np.mean([azimuth_error(u.tracks[0].azimuth_deg, 70) < 5 for u in updates[10:]]) > 0.9


def test_a_wrong_clock_and_a_wrong_topic_are_named(imu):
    localizer = Localizer(RING, RATE, heading=imu.endpoint)
    wait_for(imu.has_reader)
    imu.socket.send_multipart(encode_heading(10, "other"))
    localizer.process(hiss(RING, 2), unix_time=EPOCH)
    name = f"{imu.endpoint} (topic heading/default/)"
    assert localizer.warnings == (f"No heading has come from {name}, so azimuths are the array's own.",)
    imu.socket.send_multipart(encode_heading(10, unix_time=EPOCH + 3600))
    wait_for(lambda: localizer.process(hiss(RING, 0)) or "stamped after the samples" in localizer.warnings[0])
    assert localizer.process(scene(RING, [30], 1))[-1].tracks[0].azimuth_deg == pytest.approx(40, abs=2)


def test_the_service_follows_holds_and_counts(imu, tmp_path):
    endpoint = free_endpoint()
    flags = "--array", ring_file(tmp_path), "--publish", endpoint, "--heading", imu.endpoint
    with (
        Producer() as producer,
        start("run", producer.endpoint, *flags) as service,
        PlainSubscriber(endpoint, process=service) as subscriber,
    ):
        service.wait_for(producer.has_reader, "the input to open")
        with producer.playing(scene(RING, [40])):
            subscriber.update(shows(40))
            service.wait_for(imu.has_reader, "the heading's socket to open")
            for parts in (encode_heading(100), [b"heading/default/", b"\xc1"], encode_heading(np.nan)):
                imu.socket.send_multipart(parts)
            subscriber.update(shows(140))
            status = subscriber.status(lambda status: "has stopped" in " ".join(status["warnings"]))
            assert status["frames_rejected"] == 2
            subscriber.update(shows(140))
        assert "Rejected a heading" in service.stderr


def test_a_config_file_names_a_table_beside_it(swinging, tmp_path):
    soundfile.write(tmp_path / "take.wav", swinging, RATE)
    np.savetxt(tmp_path / "imu.csv", np.c_[TIMES, swing(TIMES)][::800], delimiter=",", header="t,heading_deg")
    (tmp_path / "robot.toml").write_text('heading = "imu.csv"')
    flags = "--array", ring_file(tmp_path), "--config", tmp_path / "robot.toml", "--jsonl", "-"
    updates = json_lines(run("run", tmp_path / "take.wav", *flags).stdout)
    assert all(map(shows(70), updates[10:]))
