"""The wire-protocol reader on its own: any split of the bytes, and any bytes at all."""

import tracemalloc
from contextlib import suppress

from hypothesis import given, settings
from hypothesis import strategies as st

from streamdoa.capture.sockets.messages import MAX_MESSAGE_BYTES, BadFrame
from streamdoa.capture.sockets.zmtp import Session, WrongPeer

HANDSHAKE = (
    b"\xff\0\0\0\0\0\0\0\x01\x7f\x03\x01NULL" + bytes(48) + b"\x04\x19\x05READY\x0bSocket-Type\0\0\0\x03PUB"
)


def part_header(size, more):
    return bytes([more, size]) if size < 256 else bytes([more | 2]) + size.to_bytes(8)


def wire(parts):
    return b"".join(part_header(len(part), i < len(parts) - 1) + part for i, part in enumerate(parts))


def feed(session, *pieces):
    events = []
    for piece in pieces:
        session.feed(memoryview(piece), events)
    return ["rejected" if isinstance(event, BadFrame) else event for event in events]


@settings(max_examples=100)
@given(
    st.lists(st.lists(st.binary(max_size=9) | st.just(bytes(300)), min_size=1, max_size=6), max_size=6),
    st.integers(1, 400),
)
def test_messages_do_not_depend_on_how_the_bytes_are_split(messages, step):
    data = HANDSHAKE + b"".join(map(wire, messages))
    found = feed(Session("sub", b""), *(data[start : start + step] for start in range(0, len(data), step)))
    assert found == [parts if len(parts) <= 3 else "rejected" for parts in messages]


@settings(max_examples=300)
@given(
    st.integers(0, len(HANDSHAKE)), st.lists(st.binary() | st.sampled_from([b"\0", b"\2", b"\4", bytes(7)]))
)
def test_any_bytes_give_bounded_messages_or_a_wrong_peer(good, pieces):
    for start in (HANDSHAKE, HANDSHAKE[:good]):
        with suppress(WrongPeer):
            events = feed(Session("sub", b""), start, *pieces)
            assert all(event == "rejected" or 1 <= len(event) <= 3 for event in events)


def test_an_oversized_part_is_rejected_when_announced_and_never_stored():
    session, megabyte = Session("sub", b""), bytes(1 << 20)
    assert feed(session, HANDSHAKE, part_header(200 << 20, more=False)) == ["rejected"]
    tracemalloc.start()
    try:
        assert feed(session, *[megabyte] * 200, wire([b"next"])) == [[b"next"]]
        assert tracemalloc.get_traced_memory()[1] < 1 << 20
    finally:
        tracemalloc.stop()


def test_the_limit_is_on_the_whole_message():
    half = bytes(MAX_MESSAGE_BYTES // 2)
    events = feed(Session("sub", b""), HANDSHAKE, wire([half, half, b"x"]), wire([half, half]))
    assert [event == "rejected" for event in events] == [True, False]
