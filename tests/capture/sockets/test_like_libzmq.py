"""What a libzmq subscriber does by itself: heartbeats, older peers, and every form of address."""

import select
import socket
import threading
import time
from contextlib import contextmanager, suppress

import pytest
import zmq
import zmq.auth
from hypothesis import given, settings
from hypothesis import strategies as st

from streamdoa.capture.sockets import alarm, deputy, plain
from streamdoa.capture.sockets.zmtp import Session
from streamdoa.network.keys import create_pair
from tests.capture.sockets.test_zeromq import SIZE, indices, nth
from tests.capture.sockets.test_zmtp import HANDSHAKE, feed, wire
from tests.capture.support import Peer, opened, read_count, read_until, said
from tests.support.processes import free_endpoint, wait_for

FRAME_S = SIZE / 16000


def idle(source, seconds):
    """Read as the service does: for 0.2 s at a time, and content to sleep until a whole step has come."""
    source.awaited, until = 2 * SIZE, time.monotonic() + seconds
    while time.monotonic() < until:
        assert source.read(0.2) is None


def was_dropped(producer):
    """An XPUB socket reports the subscription that ends with a connection."""
    return bool(producer.socket.poll(0))


@pytest.mark.parametrize("reader", ["own", "own, bound", "libzmq, under CURVE"])
def test_a_pause_of_three_heartbeats_loses_no_frame(tmp_path, reader):
    ours, theirs = {"input_bind": "bound" in reader}, {"heartbeat_ivl": 500, "connect": "bound" in reader}
    if "CURVE" in reader:
        service, friend = (create_pair(tmp_path / name) for name in ("service", "friend"))
        ours |= {"input_key": service[1], "input_server_key": friend[0]}
        theirs |= {"curve_server": True, "curve_secretkey": zmq.auth.load_certificate(friend[1])[1]}
    endpoint, count = free_endpoint(), 120
    with opened(endpoint, **ours) as source, Peer(endpoint, **theirs) as producer:
        producer.meet(source)
        source.awaited, blocks = 2 * SIZE, []
        for number in range(count):
            producer.send(nth(number))
            time.sleep(FRAME_S)
            if number < 10:  # the pause starts before the first heartbeat
                blocks += read_count(source, 1)
        assert not was_dropped(producer)
        blocks += read_count(source, count - len(blocks))
        assert (indices(blocks), source.samples_lost, source.warnings) == (list(range(count)), 0, ())


@pytest.mark.parametrize("make_alarm", [alarm.make_alarm, alarm.Alarm])
def test_an_idle_connection_outlives_heartbeats_of_100_ms(monkeypatch, make_alarm):
    monkeypatch.setattr(deputy, "make_alarm", make_alarm)
    with Peer(heartbeat_ivl=100) as producer, opened(producer.endpoint) as source:
        producer.meet(source)
        producer.send(nth(0))
        read_count(source, 1)
        idle(source, 1.0)
        time.sleep(0.5)
        assert not was_dropped(producer)


def test_heartbeats_behind_a_full_queue_are_answered_too(monkeypatch):
    monkeypatch.setattr(deputy, "MAX_KEPT_EVENTS", 5)
    with Peer(heartbeat_ivl=50, heartbeat_timeout=300) as producer, opened(producer.endpoint) as source:
        producer.meet(source)
        idle(source, 0.1)
        for number in range(60):
            producer.send(nth(number))
            time.sleep(FRAME_S)
        assert not was_dropped(producer)
        assert indices(read_count(source, 60)) == list(range(60))


@pytest.mark.parametrize("bind", [False, True])
def test_a_producer_that_comes_during_a_pause_is_heard_from_its_start(bind):
    endpoint = free_endpoint()
    with opened(endpoint, input_bind=bind) as source, Peer(endpoint, connect=bind) as producer:
        wait_for(producer.is_heard, "the subscription", timeout=30)
        producer.send(nth(0))
        assert indices(read_count(source, 1)) == [0]


def test_the_deputy_sleeps_while_the_stream_reads(monkeypatch):
    monkeypatch.setattr(plain, "SHORTEST_PATIENCE_S", 0.25)  # longer than a busy machine holds this test up
    rings, wait = [], alarm.LinuxAlarm.wait
    monkeypatch.setattr(alarm.LinuxAlarm, "wait", lambda self: rings.append(wait(self)))
    with Peer() as producer, opened(producer.endpoint) as source:
        producer.meet(source)
        for number in range(80):
            if number == 10:
                rings.clear()
            producer.send(nth(number))
            read_count(source, 1)
            time.sleep(FRAME_S)
        assert not rings


def test_no_thread_outlives_the_input():
    before = set(threading.enumerate())
    with opened(free_endpoint()) as source:
        source.read(0)
    wait_for(lambda: set(threading.enumerate()) <= before, "the threads to end", timeout=30)


def test_a_producer_that_hangs_is_given_up_after_the_time_that_its_heartbeat_names():
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        opened(f"tcp://127.0.0.1:{server.getsockname()[1]}") as source,
        server.accept()[0] as hung,
    ):
        hung.sendall(HANDSHAKE + wire(nth(0)) + b"\x04\x07\x04PING\x00\x02")
        read_until(source, lambda _: select.select([server], [], [], 0)[0])


def test_an_interface_can_be_bound_by_name():
    with (
        opened("tcp://lo:*", input_bind=True) as source,
        Peer(source.endpoint.replace("lo", "127.0.0.1"), connect=True) as producer,
    ):
        producer.meet(source)
        producer.send(nth(1))
        assert indices(read_count(source, 1)) == [1]


@pytest.mark.parametrize(
    ("origin", "address"),
    [("127.0.0.2:0", "127.0.0.2"), ("lo:*", "127.0.0.1"), ("lo", "127.0.0.1"), ("*:0", "127.0.0.1")],
)
def test_a_connection_can_name_its_source(origin, address):
    with (
        Peer() as producer,
        opened(producer.endpoint.replace("://", f"://{origin};")) as source,
    ):
        read_until(source, lambda _: producer.socket.poll(0))
        assert producer.socket.recv(copy=False).get("Peer-Address") == address
        producer.send(nth(1))
        assert indices(read_count(source, 1)) == [1]


def test_a_slow_name_server_does_not_hold_up_the_stream(monkeypatch):
    look_up, answer, askers = socket.getaddrinfo, threading.Event(), set()

    def slowly(host, port, flags=0, **options):
        if flags & socket.AI_NUMERICHOST:
            return look_up(host, port, flags=flags, **options)
        askers.add(threading.current_thread())
        answer.wait(30)
        if host != "producer.test":
            raise socket.gaierror
        return look_up("127.0.0.1", port, **options)

    monkeypatch.setattr(socket, "getaddrinfo", slowly)
    with Peer() as producer, opened(producer.endpoint.replace("127.0.0.1", "producer.test")) as source:
        read_until(source, lambda _: askers)
        assert source.read(0.01) is None
        answer.set()
        producer.meet(source)
    with opened("tcp://unknown.test:5555") as source:
        read_until(source, lambda _: "no such host" in said(source))
    assert threading.current_thread() not in askers


@contextmanager
def aged(producer, version, kind):
    """An endpoint at which `producer` seems to be an old ZeroMQ. Only the greetings are ours.

    Greeted by an old peer, libzmq speaks the old protocol, so all that follows is its own wire format.
    """
    signature, types = b"\xff" + bytes(7) + b"\x01\x7f", {"sub": b"\1\2", "pull": b"\x08\x07"}[kind]
    greetings = [b"\x01\x7e"] * 2 if version == 1 else [signature + bytes([1, each, 0, 0]) for each in types]
    server = socket.create_server(("127.0.0.1", 0))
    far = socket.create_connection(("127.0.0.1", int(producer.endpoint.rpartition(":")[2])))

    def relay():
        with suppress(OSError, ValueError), server.accept()[0] as near:
            for side, greeting in zip((near, far), greetings, strict=True):
                side.sendall(greeting)
                side.recv(10 if version == 1 else 14, socket.MSG_WAITALL)
            while data := (side := select.select([near, far], [], [])[0][0]).recv(1 << 16):
                (far if side is near else near).sendall(data)

    with server, far:
        threading.Thread(target=relay, daemon=True).start()
        yield f"tcp://127.0.0.1:{server.getsockname()[1]}"


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("kind", ["sub", "pull"])
def test_producers_older_than_zeromq_4(version, kind):
    with (
        Peer(kind=zmq.XPUB if kind == "sub" else zmq.PUSH) as producer,
        aged(producer, version, kind) as endpoint,
        opened(endpoint, input_socket=kind, input_stream="default") as source,
    ):
        producer.meet(source)
        producer.send(nth(0), nth(7, stream="other"), [*nth(1), b""], nth(2))
        assert indices(read_count(source, 2)) == [0, 2]
        assert source.frames_rejected == (1 if kind == "sub" else 2)


@settings(max_examples=50)
@given(
    st.lists(st.lists(st.binary(max_size=9) | st.just(bytes(300)), min_size=1, max_size=4), max_size=4),
    st.integers(1, 400),
    st.sampled_from([b"\x01\x00", b"\x04\x7eabc", b"\xff" + (256).to_bytes(8) + bytes(256)]),
)
def test_zmtp_1_does_not_depend_on_how_the_bytes_are_split(messages, step, identity):
    data = identity
    for parts in messages:
        for place, part in enumerate(parts):
            length = bytes([len(part) + 1]) if len(part) < 254 else b"\xff" + (len(part) + 1).to_bytes(8)
            data += length + bytes([0x7E | (place < len(parts) - 1)]) + part
    found = feed(Session("pull", b""), *(data[start : start + step] for start in range(0, len(data), step)))
    assert found == [parts if len(parts) <= 3 else "rejected" for parts in messages]
