"""GNU Radio's ZMQ sinks, from the bytes that they send. tools/gnuradio_check.py runs the real thing."""

from contextlib import contextmanager, suppress

import numpy as np
import pytest
import zmq
from hypothesis import given, settings
from hypothesis import strategies as st

from streamdoa.capture import Block
from streamdoa.capture.formats import FORMATS, Layout
from streamdoa.capture.sockets.gnuradio import GnuRadioDecoder, PaceCheck
from streamdoa.capture.sockets.messages import BadFrame
from streamdoa.errors import InputError
from tests.capture.support import (
    AUDIO,
    IQ,
    Peer,
    frame,
    iq_noise,
    joined,
    noise,
    opened,
    radio_message,
    read_count,
    read_until,
    said,
)

# Two items of four channels, as GNU Radio 3.10.5 sent them.
ITEMS = np.complex64([[1, 2, 3, 4], [11, 12, 13, 14]]) * np.complex64(1 - 1j)
UNTAGGED = bytes.fromhex(
    "0000803f000080bf 00000040000000c0 00004040000040c0 00008040000080c0"
    "00003041000030c1 00004041000040c1 00005041000050c1 00006041000060c1"
)
NO_TAGS = bytes.fromhex("f05f 01 0000000000000000 0000000000000000") + UNTAGGED
EVERY_KIND_OF_TAG = bytes.fromhex("""
    f05f010000000000000000190000000000000001000000000000000200016b000101000000000000000200016b0101010000
    00000000000200016b060101000000000000000200016b02000373796d0101000000000000000200016b0300000005010100
    0000000000000200016b0d00000100000000000101000000000000000200016b0b0000000000000007010100000000000000
    0200016b04412e8480000000000101000000000000000200016b053ff0000000000000400000000000000001010000000000
    00000200016b07030000000103000000020101000000000000000200016b0c000000020b0000000000000001043fe0000000
    0000000101000000000000000200016b080000000200000101000000000000000200016b0907020001610300000001060101
    000000000000000200016b0a0000000002010001020101000000000000000200016b0a010000000201000102010100000000
    0000000200016b0a02000000020100000100020101000000000000000200016b0a0300000002010000010002010100000000
    0000000200016b0a0400000002010000000001000000020101000000000000000200016b0a05000000020100000000010000
    00020101000000000000000200016b0a06000000020100000000000000000100000000000000020101000000000000000200
    016b0a07000000020100000000000000000100000000000000020101000000000000000200016b0a080000000201003f8000
    00400000000101000000000000000200016b0a090000000201003ff000000000000040000000000000000101000000000000
    000200016b0a0a0000000201003f8000000000000040000000000000000101000000000000000200016b0a0b000000020100
    3ff0000000000000000000000000000040000000000000000000000000000000010000803f000080bf00000040000000c000
    004040000040c000008040000080c000003041000030c100004041000040c100005041000050c100006041000060c1
""")


@contextmanager
def radio(gnuradio, kind="sub", expected=IQ, **options):
    with (
        Peer(kind=zmq.XPUB if kind == "sub" else zmq.PUSH) as sink,
        opened(
            sink.endpoint, expected, gnuradio=gnuradio, sample_rate=1e6, input_socket=kind, **options
        ) as source,
    ):
        sink.meet(source)
        yield sink, source


@pytest.mark.parametrize("kind", ["sub", "pull"])
@pytest.mark.parametrize(
    ("gnuradio", "message"),
    [("no-tags", UNTAGGED), ("tags", NO_TAGS), ("tags", EVERY_KIND_OF_TAG)],
    ids=["off", "on", "tagged"],
)
def test_what_a_real_sink_sent(kind, gnuradio, message):
    with radio(gnuradio, kind) as (sink, source):
        sink.send(message)
        (block,) = read_count(source, 1)
    np.testing.assert_array_equal(block.samples, ITEMS, strict=True)
    assert (block.sample_rate, block.sample_index, block.samples.flags.aligned) == (1e6, 0, True)


def test_with_tags_on_a_dropped_message_is_counted():
    with radio("tags") as (sink, source):
        sink.send(*(radio_message(iq_noise(100, seed=n), 100 * n) for n in (0, 1, 3, 5, 7, 9)))
        assert [block.sample_index for block in read_count(source, 6)] == [0, 100, 300, 500, 700, 900]
        assert (source.samples_lost, source.frames_rejected) == (400, 0)


def test_with_tags_off_a_rejected_message_still_takes_its_time():
    with radio("no-tags") as (sink, source):
        sink.send(UNTAGGED, radio_message(np.full((5, 4), np.nan, np.complex64)), UNTAGGED)
        assert [block.sample_index for block in read_count(source, 2)] == [0, 7]
        assert (source.samples_lost, source.frames_rejected) == (5, 1)


@pytest.mark.parametrize("chosen", [None, "rx"])
def test_keys_are_never_mixed(chosen):
    with radio("no-tags", input_stream=chosen) as (sink, source):
        sink.send([b"rx", UNTAGGED], [b"rx2", bytes(32)], [b"rx", UNTAGGED])
        np.testing.assert_array_equal(joined(read_count(source, 2)), np.vstack([ITEMS, ITEMS]))
        assert (source.frames_rejected, source.samples_lost) == (1, 0)


def test_real_items_are_floats_unless_told_otherwise():
    with radio("tags", expected=AUDIO) as (sink, source):
        sink.send(radio_message(noise(9), 0))
        np.testing.assert_array_equal(read_count(source, 1)[0].samples, noise(9))


@pytest.mark.parametrize(
    ("gnuradio", "messages", "named"),
    [
        ("no-tags", [NO_TAGS], "Pass Tags on. Give --gnuradio tags"),
        ("tags", [UNTAGGED], "Pass Tags off. Give --gnuradio no-tags"),
        ("tags", [frame(iq_noise(8))], "Drop --gnuradio"),
        (None, [UNTAGGED], "give --gnuradio"),
        (None, [[b"key", NO_TAGS]], "give --gnuradio"),
        ("no-tags", [radio_message(iq_noise(7, 5))], "not whole items of 32 bytes"),
        ("tags", [EVERY_KIND_OF_TAG[:300]], "tags are damaged"),
        ("tags", [radio_message(iq_noise(8, 8, n), 8 * n) for n in range(4)], "items have 64 bytes, not 32"),
        ("tags", [radio_message(iq_noise(8, 2, n), 8 * n) for n in range(4)], "items have 16 bytes, not 32"),
    ],
)
def test_a_mismatch_is_named(gnuradio, messages, named):
    with radio(gnuradio) as (sink, source):
        sink.send(*messages)
        read_until(source, lambda _: source.frames_rejected)
        assert named in said(source)


def test_two_sinks_on_one_input_are_reported():
    with (
        opened("tcp://127.0.0.1:*", IQ, gnuradio="no-tags", sample_rate=1e6, input_bind=True) as source,
        Peer(source.endpoint, connect=True) as first,
        Peer(source.endpoint, connect=True) as second,
    ):
        first.meet(source)
        second.meet(source)
        first.send(UNTAGGED)
        read_count(source, 1)
        assert "Several GNU Radio sinks" in said(source)


@pytest.mark.parametrize(
    ("items_a_second", "warned"), [(1000, False), (1050, False), (2000, True), (500, True)]
)
def test_a_pace_that_is_not_the_sample_rate_is_reported(items_a_second, warned):
    check, samples = PaceCheck(), iq_noise(100)
    blocks = (Block(samples, 1000.0, index, None, index / items_a_second) for index in range(0, 20_000, 100))
    assert any(check.mismatch(block) for block in blocks) == warned


def test_the_rate_must_be_given():
    with pytest.raises(InputError, match="GNU Radio's stream does not say its sample rate"):
        opened("tcp://127.0.0.1:*", IQ, gnuradio="tags", input_bind=True)


@settings(max_examples=200)
@given(st.dictionaries(st.integers(0, len(EVERY_KIND_OF_TAG) - 1), st.integers(0, 255), max_size=4))
def test_damaged_tags_give_finite_samples_or_a_rejection(damage):
    message = bytearray(damage.get(position, byte) for position, byte in enumerate(EVERY_KIND_OF_TAG))
    with suppress(BadFrame):
        _, block = GnuRadioDecoder(Layout(FORMATS["complex64"], 4, 1e6), tags=True)([message], 0)
        assert np.isfinite(block.samples).all()
