"""Each kind of input through `streamdoa run` as a process, to a plain pyzmq and msgpack subscriber."""

import io
import struct

import numpy as np
import pytest
import soundfile
import zmq

from streamdoa.network.keys import create_pair
from tests.capture.support import Peer, geometry_file, radio_message, serving, shows_only, sigmf_file
from tests.support import signals
from tests.support.processes import free_endpoint, json_lines, refusal, run, start
from tests.support.producer import Producer

HEXAGON = signals.ring(6, 0.046)
ANTENNAS = signals.ring(4, 0.1)
CARRIER = 915e6


def test_a_six_channel_scene_through_the_sound_card(tmp_path, card):
    card.plug()
    with serving("mic:array", "--array", geometry_file(tmp_path, HEXAGON), env=card.env) as (
        service,
        subscriber,
    ):
        subscriber.status(lambda status: status["state"] == "running")
        card.play(signals.scene(HEXAGON, [(40, 10), (-110, 10)], seconds=20))
        update = subscriber.update(shows_only(40, -110), timeout=60)
        assert update["unix_time"] is not None
        assert service.stop() == 0


def test_zeromq_frames(tmp_path):
    scene = (signals.scene(HEXAGON, [(170, 10), (-60, 10)], seconds=4) * 2**15).astype("<i2")
    with (
        Producer() as producer,
        serving(producer.endpoint, "--array", geometry_file(tmp_path, HEXAGON)) as (_, subscriber),
        producer.playing(scene),
    ):
        subscriber.update(shows_only(170, -60))
        assert subscriber.status()["frames_rejected"] == 0


def test_complex_iq_frames(tmp_path):
    flags = ("--array", geometry_file(tmp_path, ANTENNAS), "--carrier", CARRIER)
    with (
        Producer() as producer,
        serving(producer.endpoint, *flags) as (_, subscriber),
        producer.playing(signals.iq_scene(ANTENNAS, [(125, 20)], 100_000, CARRIER), rate=100_000),
    ):
        subscriber.update(shows_only(125, tolerance=2))


def test_gnu_radio_messages(tmp_path):
    flags = ("--array", geometry_file(tmp_path, ANTENNAS), "--carrier", CARRIER, "--sample-rate", 20_000)
    with (
        Peer(kind=zmq.PUSH) as sink,
        serving(sink.endpoint, *flags, "--gnuradio", "tags", "--input-socket", "pull") as (
            service,
            subscriber,
        ),
    ):
        subscriber.status()
        service.wait_for(sink.is_heard)
        for number in range(1000):
            items = signals.iq_scene(ANTENNAS, [(-35, 20)], 640, CARRIER, seed=number)
            sink.send(radio_message(items, 640 * number))
            while (received := subscriber.receive(0.03)) and not received[0].startswith("tracks/"):
                pass
            if received and shows_only(-35, tolerance=2)(received[1]):
                return
        pytest.fail("no bearing came out")


def test_sigmf_needs_neither_carrier_nor_rate(tmp_path):
    path = sigmf_file(
        tmp_path / "field", signals.iq_scene(ANTENNAS, [(70, 20)], 20_000, CARRIER), sample_rate=10_000
    )
    last = json_lines(run("run", path, "--array", geometry_file(tmp_path, ANTENNAS), "--jsonl", "-").stdout)[
        -1
    ]
    assert shows_only(70, tolerance=2)(last)
    assert (last["stream"], round(last["t"])) == ("field", 2)


@pytest.mark.parametrize("header", [False, True])
def test_what_arecord_pipes_in_needs_only_the_preset(header):
    microphones = [(-0.032, 0, 0), (0, -0.032, 0), (0.032, 0, 0), (0, 0.032, 0)]
    samples = np.pad(signals.scene(microphones, [(-140, 10)]) * 2**15, [(0, 0), (1, 1)]).astype("<i2")
    data = samples.tobytes()
    if header:
        file = io.BytesIO()
        soundfile.write(file, samples[:0], 16000, format="WAV")
        data = file.getvalue()[:40] + struct.pack("<I", 0x80000000) + data
    output = run(
        "run", "-", "--array", "respeaker-usb", "--jsonl", "-", "--publish", free_endpoint(), input=data
    )
    updates = json_lines(output.stdout)
    assert any(map(shows_only(-140), updates))
    assert updates[-1]["t"] == pytest.approx(2, abs=0.04)


def test_send_feeds_run_under_curve_and_loses_nothing(tmp_path):
    soundfile.write(tmp_path / "a.wav", signals.scene(HEXAGON, [(20, 10)], seconds=1.5), 16000)
    (service_public, service_secret), (public, secret) = (create_pair(tmp_path / name) for name in "ab")
    endpoint = free_endpoint()
    flags = ("--input-bind", "--input-socket", "pull", "--input-key", service_secret, "--input-allow", public)
    with serving(endpoint, "--array", geometry_file(tmp_path, HEXAGON), *flags) as (_, subscriber):
        subscriber.status()
        sending = ("--connect", "--push", "--key", secret, "--server-key", service_public)
        with start("send", tmp_path / "a.wav", endpoint, *sending) as sender:
            subscriber.update(shows_only(20))
            assert sender.wait() == 0
        status = subscriber.status(lambda status: status["state"] == "reconnecting")
        assert (status["samples_processed"], status["samples_lost"]) == (24000, 0)


def test_an_unknown_device_exits_with_the_list_of_devices(card):
    flags = ("--array", "respeaker-usb", "--publish", free_endpoint())
    assert ": array" in refusal("run", "mic:nothing", *flags, env=card.plug().env)
