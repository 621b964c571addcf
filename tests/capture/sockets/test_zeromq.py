"""The ZeroMQ source against real libzmq producers."""

import logging
import select
import socket
import time
from contextlib import suppress
from itertools import pairwise

import numpy as np
import pytest
import zmq
import zmq.auth

from streamdoa.capture import Expected
from streamdoa.capture.sockets.messages import MAX_MESSAGE_BYTES
from streamdoa.errors import InputError
from streamdoa.network.keys import create_pair
from tests.capture.sockets.test_zmtp import HANDSHAKE, wire
from tests.capture.support import (
    Peer,
    frame,
    iq_noise,
    joined,
    noise,
    opened,
    read_count,
    read_until,
    said,
)
from tests.support.processes import free_endpoint

SIZE = 256


def nth(number, **changes):
    return frame(noise(SIZE, seed=number), number * SIZE, **changes)


def indices(blocks):
    return [block.sample_index // SIZE for block in blocks]


@pytest.fixture
def pair():
    with Peer() as producer, opened(producer.endpoint) as source:
        producer.meet(source)
        yield producer, source


@pytest.mark.parametrize("transport", ["tcp", "ipc"])
@pytest.mark.parametrize("bind", [False, True])
@pytest.mark.parametrize("kind", ["sub", "pull"])
def test_every_way_to_connect(tmp_path, transport, bind, kind):
    endpoint = free_endpoint() if transport == "tcp" else f"ipc://{tmp_path}/s"
    with opened(endpoint, input_socket=kind, input_bind=bind) as source:
        assert (source.read(0.01), source.state) == (None, "waiting")
        with Peer(endpoint, zmq.XPUB if kind == "sub" else zmq.PUSH, connect=bind) as producer:
            producer.meet(source)
            samples = noise(100_000)
            cuts = [0, 1, 3, 300, 90_000, 100_000]
            producer.send(*(frame(samples[a:b], a) for a, b in pairwise(cuts)))
            np.testing.assert_array_equal(joined(read_count(source, 5)), samples)
            assert (source.state, source.samples_lost, source.frames_rejected) == ("running", 0, 0)


def test_a_skip_is_counted_and_a_repeat_is_dropped(pair):
    producer, source = pair
    producer.send(*map(nth, [5, 6, 6, 7, 10, 7, 11]))
    assert indices(read_count(source, 5)) == [5, 6, 7, 10, 11]
    assert (source.samples_lost, source.frames_rejected) == (2 * SIZE, 2)
    assert "Lost 512 samples" in said(source)
    assert "repeats" in said(source)


def test_other_samples_at_an_old_index_are_a_restart(pair):
    producer, source = pair
    producer.send(nth(0), nth(1), frame(noise(SIZE, seed=9), 0), nth(1))
    assert indices(read_count(source, 4)) == [0, 1, 0, 1]
    assert (source.samples_lost, source.frames_rejected) == (0, 0)
    assert "restarted" in said(source)


def test_the_same_recording_played_again_is_a_restart_and_not_a_repeat(pair):
    producer, source = pair
    producer.send(*map(nth, [0, 1, 2, 0, 1, 2]))
    assert indices(read_count(source, 6)) == [0, 1, 2, 0, 1, 2]
    producer.close()
    read_until(source, lambda _: source.state == "reconnecting")
    with Peer(producer.endpoint) as successor:
        successor.meet(source)
        successor.send(nth(2))
        assert indices(read_count(source, 1)) == [2]
    assert source.frames_rejected == 0


@pytest.mark.parametrize(("first", "lost"), [(0, 0), (3, 3 * SIZE), (500_000, 0)])
def test_a_new_producer_is_found_and_its_missed_start_is_counted(pair, first, lost):
    producer, source = pair
    producer.send(nth(1_000_000))
    read_count(source, 1)
    producer.close()
    read_until(source, lambda _: source.state == "reconnecting")
    with Peer(producer.endpoint) as successor:
        successor.meet(source)
        successor.send(nth(first))
        assert indices(read_count(source, 1)) == [first]
        assert (source.state, source.samples_lost) == ("running", lost)
        assert "has gone" not in said(source)


def test_a_change_of_format_is_followed_and_reported():
    with Peer() as producer, opened(producer.endpoint, Expected(4, None, False, at_least=4)) as source:
        producer.meet(source)
        producer.send(nth(0), frame(np.full((SIZE, 6), 16384, "<i2"), SIZE, rate=48000))
        block = read_count(source, 2)[1]
        assert (block.sample_rate, block.samples.shape, block.samples[0, 0]) == (48000, (SIZE, 6), 16384)
        assert "6 channels at 48000 Hz" in said(source)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (frame(noise(SIZE, 3), 2**60), "3 channels, but the array needs 4"),
        (frame(iq_noise(SIZE), 2**60), "--carrier"),
        (frame(np.full((SIZE, 4), np.nan, "<f4"), SIZE), "NaN"),
        ([b"samples/default/", b"\xc1", b""], "msgpack"),
        ([b""], "1 part"),
        ([*nth(1), b"", b""], "more than 3 parts"),
        ([b""] * 20_000, "more than 3 parts"),
        ([*nth(1)[:2], bytes(MAX_MESSAGE_BYTES)], "larger than 32 MiB"),
    ],
)
def test_a_bad_frame_is_counted_once_and_the_very_next_one_works(pair, bad, message):
    producer, source = pair
    producer.send(nth(0), bad, nth(2))
    assert indices(read_count(source, 2)) == [0, 2]
    assert (source.frames_rejected, source.samples_lost) == (1, SIZE)
    assert message in said(source)


def test_wild_indices_cannot_overflow_the_count(pair):
    producer, source = pair
    producer.send(*(frame(noise(4, seed=seed), seed % 2 * 2**62) for seed in range(12)))
    read_count(source, 12)
    assert source.samples_lost == 2**63 - 1


def test_streams_on_one_socket_are_never_mixed(pair):
    producer, source = pair
    producer.send(nth(0, stream="a"), nth(1, stream="b"), nth(1, stream="a"))
    assert indices(read_count(source, 2)) == [0, 1]
    assert source.frames_rejected == 1
    assert all(word in said(source) for word in ("samples/a/", "samples/b/", "--input-stream"))


@pytest.mark.parametrize(("kind", "rejected"), [("sub", 0), ("pull", 2)])
def test_a_stream_can_be_chosen(kind, rejected):
    with (
        Peer(kind=zmq.XPUB if kind == "sub" else zmq.PUSH) as producer,
        opened(producer.endpoint, input_stream="b", input_socket=kind) as source,
    ):
        producer.meet(source)
        producer.send(nth(0, stream="a"), nth(1, stream="bb"), nth(2, stream="b"))
        assert indices(read_count(source, 1)) == [2]
        assert source.frames_rejected == rejected


def test_the_backlog_is_what_has_arrived(pair):
    producer, source = pair
    producer.send(*(frame(noise(160, seed=n), 160 * n) for n in range(101)))
    taken = read_until(source, lambda blocks: len(blocks) + round(source.backlog * 100) == 101)
    read_count(source, 101 - len(taken))
    assert source.backlog == 0


def test_the_queue_is_bounded_and_what_the_producer_drops_is_counted():
    count, samples = 3000, noise(1024)
    with Peer(sndhwm=10) as producer, opened(producer.endpoint) as source:
        producer.meet(source)
        blocks = []
        for number in range(count):
            producer.send(frame(samples, 1024 * number))
            if number % 50 == 0:
                blocks += read_count(source, 1)
                assert source.backlog < 4
        while blocks[-1].sample_index != 1024 * (count - 1):
            if block := source.read(0.1):
                blocks.append(block)
            else:
                producer.send(frame(samples, 1024 * count))
                count += 1
        assert source.samples_lost > 0
        assert 1024 * len(blocks) + source.samples_lost == 1024 * count


def test_heartbeats_are_answered():
    with Peer(heartbeat_ivl=50, heartbeat_timeout=1000) as producer, opened(producer.endpoint) as source:
        producer.meet(source)
        until = time.monotonic() + 1.3
        read_until(source, lambda _: time.monotonic() > until)
        assert not producer.socket.poll(0), "the connection was dropped, and the subscription with it"


@pytest.mark.parametrize(
    ("kind", "ours", "message"),
    [
        (zmq.PUSH, "sub", "is a PUSH socket, which cannot feed a SUB socket. Give --input-socket pull"),
        (zmq.PUB, "pull", "Give --input-socket sub"),
        (zmq.REP, "sub", "Use PUB or PUSH"),
    ],
)
def test_the_wrong_socket_type_is_named(kind, ours, message):
    with Peer(kind=kind) as producer, opened(producer.endpoint, input_socket=ours) as source:
        read_until(source, lambda _: message in said(source))


def test_a_producer_that_waits_for_us_to_introduce_ourselves():
    """The protocol lets the side that binds answer second, though libzmq never does."""
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        opened(f"tcp://127.0.0.1:{server.getsockname()[1]}") as source,
    ):
        read_until(source, lambda _: select.select([server], [], [], 0)[0])
        with server.accept()[0] as connection:
            connection.sendall(HANDSHAKE[:64])
            read_until(source, lambda _: select.select([connection], [], [], 0)[0])
            read_until(source, lambda _: b"READY" in connection.recv(999, socket.MSG_PEEK))
            connection.sendall(HANDSHAKE[64:] + wire(nth(3)))
            assert indices(read_count(source, 1)) == [3]


def test_a_stranger_on_a_bound_input_does_not_disturb_the_producer():
    with (
        opened("tcp://127.0.0.1:*", input_bind=True) as source,
        Peer(source.endpoint, connect=True) as producer,
        socket.create_connection(("127.0.0.1", int(source.endpoint.rpartition(":")[2]))) as stranger,
    ):
        producer.meet(source)
        stranger.sendall(b"GET / HTTP/1.1\r\n\r\n")
        read_until(source, lambda _: "does not speak ZeroMQ" in said(source))
        producer.send(nth(4))
        assert indices(read_count(source, 1)) == [4]


def test_bad_endpoints_are_named(tmp_path):
    (tmp_path / "file").write_text("keep")
    with Peer() as producer:
        for endpoint, bind, message in (
            (producer.endpoint, True, "in use"),
            (f"ipc://{tmp_path}/file", True, "a file of that name exists"),
            (f"ipc://{tmp_path}/none/s", True, "folder does not exist"),
            ("tcp://127.0.0.1", False, "tcp://HOST:PORT"),
            ("tcp://*:5555", False, "Name the host"),
        ):
            with pytest.raises(InputError, match=message):
                opened(endpoint, input_bind=bind)
    assert (tmp_path / "file").read_text() == "keep"


def test_only_an_open_bind_is_warned_of(caplog):
    with caplog.at_level(logging.WARNING):
        with opened("tcp://127.0.0.1:*", input_bind=True):
            assert "CURVE" not in caplog.text
        with opened("tcp://*:*", input_bind=True):
            assert "without CURVE" in caplog.text


@pytest.fixture
def keys(tmp_path):
    return {name: create_pair(tmp_path / name) for name in ("service", "friend", "stranger")}


def client_options(own, server):
    public, secret = zmq.auth.load_certificate(own[1])
    return {
        "curve_publickey": public,
        "curve_secretkey": secret,
        "curve_serverkey": zmq.auth.load_certificate(server[0])[0],
    }


@pytest.mark.parametrize("kind", ["sub", "pull"])
def test_a_client_without_an_allowed_key_can_inject_nothing(keys, kind, caplog):
    ours = {"input_key": keys["service"][1], "input_allow": [keys["friend"][0]], "input_socket": kind}
    theirs = {"kind": zmq.XPUB if kind == "sub" else zmq.PUSH, "connect": True, "immediate": False}
    with (
        opened(free_endpoint(), input_bind=True, **ours) as source,
        Peer(source.endpoint, **theirs) as keyless,
        Peer(source.endpoint, **theirs, **client_options(keys["stranger"], keys["service"])) as stranger,
    ):

        def inject():
            for intruder in (keyless, stranger):
                with suppress(zmq.Again):  # the service may hang up on it at any moment
                    intruder.socket.send_multipart(nth(99), zmq.DONTWAIT)

        assert not read_until(
            source, lambda _: "not allowed" in caplog.text and "CURVE" in said(source), inject
        )
        with Peer(source.endpoint, **theirs, **client_options(keys["friend"], keys["service"])) as friend:
            friend.meet(source)
            friend.send(*map(nth, range(20)))
            assert indices(read_until(source, lambda blocks: len(blocks) == 20, inject)) == list(range(20))
        assert source.frames_rejected == 0


@pytest.fixture
def curve_producer(keys):
    secret = zmq.auth.load_certificate(keys["friend"][1])[1]
    with Peer(curve_server=True, curve_secretkey=secret, xpub_verbose=True) as producer:
        yield producer


def test_under_curve_bad_messages_are_counted_and_the_input_recovers(keys, curve_producer):
    producer = curve_producer
    with opened(
        producer.endpoint, input_key=keys["service"][1], input_server_key=keys["friend"][0]
    ) as source:
        producer.meet(source)
        producer.send(nth(0), [b""] * 1000, nth(1))
        assert indices(read_count(source, 2)) == [0, 1]
        producer.send([*nth(2)[:2], bytes(MAX_MESSAGE_BYTES + 1)])
        producer.meet(source)
        producer.send(nth(3))
        assert indices(read_count(source, 1)) == [3]
        assert (source.frames_rejected, source.samples_lost) == (2, SIZE)
        producer.close()
        read_until(source, lambda _: source.state == "reconnecting")
        until = time.monotonic() + 0.5
        read_until(source, lambda _: time.monotonic() > until)
        assert source.frames_rejected == 2, "a producer that leaves has sent no bad frame"


def test_under_curve_a_quick_producer_is_dialled_and_counted_once(keys, curve_producer, monkeypatch):
    attach = zmq.Socket.get_monitor_socket
    monkeypatch.setattr(zmq.Socket, "get_monitor_socket", lambda *args: time.sleep(0.2) or attach(*args))
    ours = {"input_key": keys["service"][1], "input_server_key": keys["friend"][0]}
    with opened(curve_producer.endpoint, **ours) as source:
        curve_producer.meet(source)
        assert not curve_producer.socket.poll(300), "it hung up, or subscribed again"
        curve_producer.send(nth(0))
        read_count(source, 1)
        curve_producer.close()
        read_until(source, lambda _: source.state == "reconnecting")


def test_missing_or_wrong_keys_are_named(keys, curve_producer):
    with opened(curve_producer.endpoint) as source:
        read_until(source, lambda _: "--input-key" in said(source))
    wrong = {"input_key": keys["service"][1], "input_server_key": keys["stranger"][0]}
    with opened(curve_producer.endpoint, **wrong) as source:
        read_until(source, lambda _: "CURVE handshake" in said(source))
        assert source.frames_rejected == 0
