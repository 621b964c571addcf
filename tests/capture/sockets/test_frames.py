"""The sample-frame format, and its parser against anything that a socket can deliver."""

import msgpack
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamdoa.capture.sockets.frames import FrameDecoder, encode_frame
from streamdoa.capture.sockets.messages import BadFrame
from streamdoa.errors import InputError
from tests.capture.support import frame, iq_noise, noise

SAMPLES = noise(16)
TOPIC, HEADER, PAYLOAD = frame(SAMPLES)
KEYS = ("v", "sample_rate", "channels", "dtype", "sample_index", "unix_time")

scalars = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-(2**63), 2**64 - 1),
    st.integers(0, 8),
    st.floats(),
    st.text(max_size=8),
    st.binary(max_size=8),
    st.sampled_from(["int16", "int32", "float32", "complex64", "object", msgpack.ExtType(1, b"x")]),
)
values = st.recursive(
    scalars,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=4,
)


def decode_frame(parts, arrival):
    """With a decoder that has seen a good frame, and so might wave a bad one through."""
    decode = FrameDecoder()
    decode([TOPIC, HEADER, PAYLOAD], 0)
    return decode(parts, arrival)


@pytest.mark.parametrize(
    ("sent", "truth"),
    [
        (SAMPLES, SAMPLES),
        (iq_noise(16), iq_noise(16)),
        (np.array([[-32768, 16384]], "<i2"), np.int16([[-32768, 16384]])),
        (np.array([[-(2**31), 2**30]], "<i4"), np.float32([[-1, 0.5]])),
        (SAMPLES[:0], SAMPLES[:0]),
    ],
)
def test_each_type_is_decoded_and_encoded_as_published(sent, truth):
    parts = frame(sent, index=77, rate=48000, stream="hall", unix_time=1.7e9)
    topic, block = decode_frame(parts, arrival=5.0)
    np.testing.assert_array_equal(block.samples, truth, strict=True)
    assert (topic, block.sample_index, block.sample_rate, block.unix_time) == (
        b"samples/hall/",
        77,
        48000,
        1.7e9,
    )
    assert encode_frame("hall", sent, 48000.0, 77, 1.7e9) == parts


def test_the_encoder_interleaves_and_narrows():
    assert encode_frame("default", np.asfortranarray(SAMPLES, ">f8"), 16000, 0) == [TOPIC, HEADER, PAYLOAD]
    with pytest.raises(InputError, match="shape"):
        encode_frame("default", SAMPLES[0], 16000, 0)


def test_unknown_keys_and_whole_floats_are_accepted():
    _, block = decode_frame(frame(SAMPLES, 8.0, channels=4.0, unix_time=None, gain=[1, 2]), 0)
    assert (block.samples.shape, block.sample_index, block.unix_time) == ((16, 4), 8, None)


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ([PAYLOAD], "1 part, .*--gnuradio"),
        ([TOPIC, HEADER], "2 parts"),
        ([b"tracks/a/", HEADER, PAYLOAD], "topic"),
        ([TOPIC, b"\xc1", PAYLOAD], "not valid msgpack"),
        ([TOPIC, b"\xdd\xff\xff\xff\xff", PAYLOAD], "not valid msgpack"),
        ([TOPIC, b"\x91" * 4000, PAYLOAD], "not valid msgpack"),
        ([TOPIC, b"\x80\x04K\x01.", PAYLOAD], "not valid msgpack"),
        ([TOPIC, msgpack.packb([1]), PAYLOAD], "not a msgpack map"),
        ([TOPIC, HEADER + bytes(5000), PAYLOAD], "longer than"),
        ([TOPIC, HEADER, PAYLOAD[:-4]], "not whole samples"),
        ([TOPIC, msgpack.packb({"v": 1, "dtype": "int16"}), PAYLOAD], "sample_rate is missing"),
        ([b"", HEADER, PAYLOAD], "topic"),
        (frame(SAMPLES, v=2), "v is 2"),
        (frame(SAMPLES, v=True), "v is True"),
        (frame(SAMPLES, dtype="object"), "dtype"),
        *[(frame(SAMPLES, channels=count), "channels") for count in (0, -4, 2**40, 1.5, True, "4")],
        *[(frame(SAMPLES, rate=rate), "sample_rate") for rate in (0, 0.5, 2e6, 1e18, np.nan, np.inf)],
        *[(frame(SAMPLES, index), "sample_index") for index in (-1, 2**63, 0.5)],
        *[(frame(SAMPLES, unix_time=when), "unix_time") for when in (np.nan, 1.7e12, "now")],
        *[(frame(np.float32([[0, value]])), "NaN") for value in (np.nan, np.inf, -np.inf, 3e38)],
        (frame(np.complex64([[0, complex(0, np.nan)]])), "NaN"),
    ],
)
def test_a_broken_frame_is_rejected_with_its_reason(parts, message):
    with pytest.raises(BadFrame, match=message):
        decode_frame(parts, 0)
    decode = FrameDecoder()
    for _ in range(2):
        with pytest.raises(BadFrame, match=message):
            decode(parts, 0)
    np.testing.assert_array_equal(decode([TOPIC, HEADER, PAYLOAD], 0)[1].samples, SAMPLES)


def check_is_sound_or_rejected(parts):
    try:
        _, block = decode_frame([bytearray(part) for part in parts], 0)
    except BadFrame as problem:
        reason = str(problem)
    else:
        reason = ""
        assert block.samples.dtype in (np.float32, np.complex64, np.int16)
        assert np.isfinite(block.samples).all()
        assert 1 <= block.samples.shape[1] <= 256
        assert 1 <= block.sample_rate <= 1e9
        assert type(block.sample_index) is int
        assert block.sample_index >= 0
        assert block.unix_time is None or np.isfinite(block.unix_time)
    assert reason.isprintable()
    assert len(reason) < 1000


@settings(max_examples=300)
@given(st.dictionaries(st.sampled_from(KEYS), values, max_size=2), st.just(PAYLOAD) | st.binary(max_size=64))
def test_fuzzed_values(changes, payload):
    check_is_sound_or_rejected([TOPIC, msgpack.packb(msgpack.unpackb(HEADER) | changes), payload])


@settings(max_examples=300)
@given(st.dictionaries(st.integers(0, len(HEADER) - 1), st.integers(0, 255), max_size=4), st.integers(0, 9))
def test_fuzzed_header_bytes(damage, cut):
    header = bytes(damage.get(position, byte) for position, byte in enumerate(HEADER))
    check_is_sound_or_rejected([TOPIC, header[: len(header) - cut // 8], PAYLOAD])


@settings(max_examples=200)
@given(st.lists(st.sampled_from([TOPIC, HEADER, PAYLOAD]) | st.binary(), min_size=1, max_size=4))
def test_fuzzed_parts(parts):
    check_is_sound_or_rejected(parts)
