"""Sample frames, version 1: a topic, a msgpack map, and interleaved little-endian samples."""

import math
import reprlib
from typing import Any

import msgpack
import numpy as np
from numpy.typing import ArrayLike

from streamdoa.capture.base import Block
from streamdoa.capture.formats import FORMATS, MAX_AMPLITUDE, Bytes, SampleFormat, Samples, is_usable
from streamdoa.capture.messages import BadFrame, Message
from streamdoa.errors import InputError
from streamdoa.names import topic
from streamdoa.settings.inputs import AUDIO_RATES, MAX_CHANNELS, MAX_SAMPLE_RATE

VERSION = 1
TOPIC_PREFIX = b"samples/"
DTYPES = ("int16", "int32", "float32", "complex64")
MAX_HEADER_BYTES = 4096
MAX_QUOTED = 60
MAX_SAMPLE_INDEX = 1 << 62
MAX_UNIX_TIME = 1e11
"""Above any date in seconds, and below today's in milliseconds."""


def encode_frame(
    stream: str, samples: ArrayLike, sample_rate: float, sample_index: int, unix_time: float | None = None
) -> list[bytes]:
    """The three parts to send, for (n, channels) samples: int16, int32, floats or complex numbers."""
    array = np.asarray(samples)
    dtype = {"f": "float32", "c": "complex64"}.get(array.dtype.kind, array.dtype.name)
    if array.ndim != 2 or dtype not in DTYPES:
        raise InputError(
            f"Bad samples of shape {array.shape} and type {array.dtype}: give shape (n, channels), "
            "and int16, int32, floats or complex numbers."
        )
    header = {
        "v": VERSION,
        "sample_rate": int(sample_rate) if float(sample_rate).is_integer() else float(sample_rate),
        "channels": array.shape[1],
        "dtype": dtype,
        "sample_index": int(sample_index),
    }
    if unix_time is not None:
        header["unix_time"] = float(unix_time)
    payload = array.astype(np.dtype(dtype).newbyteorder("<"), copy=False).tobytes()
    return [topic("samples", stream), msgpack.packb(header), payload]


def decode_frame(parts: Message, arrival: float) -> tuple[bytes, Block]:
    """A frame's topic and its samples, if any. For anything wrong it raises BadFrame, and nothing else."""
    if len(parts) != 3:
        raise BadFrame(
            f"it has {len(parts)} part{'s' * (len(parts) > 1)}, but a sample frame has 3: topic, header and "
            "samples. For a GNU Radio sink, give --gnuradio tags or --gnuradio no-tags"
        )
    if len(parts[0]) > MAX_HEADER_BYTES or len(parts[1]) > MAX_HEADER_BYTES:
        raise BadFrame(f"its topic or its header is longer than {MAX_HEADER_BYTES} bytes")
    name = bytes(parts[0])
    if not (name.startswith(TOPIC_PREFIX) and name.endswith(b"/")):
        raise BadFrame(f"its topic is {reprlib.repr(name)}, not samples/<stream>/")
    try:
        header = msgpack.unpackb(parts[1])
    except (ValueError, TypeError, OverflowError, msgpack.UnpackException):
        raise BadFrame("its header is not valid msgpack") from None
    if type(header) is not dict:
        raise BadFrame("its header is not a msgpack map")
    if header.get("v") != VERSION or header["v"] is True:
        raise _bad_value(header, "v", str(VERSION))
    if header.get("dtype") not in DTYPES:
        raise _bad_value(header, "dtype", f"one of {', '.join(DTYPES)}")
    sample_format = FORMATS[header["dtype"]]
    lowest, highest = (1, MAX_SAMPLE_RATE) if sample_format.is_complex else AUDIO_RATES
    rate = float(_number(header, "sample_rate", lowest, highest))
    channels = _whole_number(header, "channels", 1, MAX_CHANNELS)
    index = _whole_number(header, "sample_index", 0, MAX_SAMPLE_INDEX)
    unix_time = (
        None if header.get("unix_time") is None else float(_number(header, "unix_time", 0, MAX_UNIX_TIME))
    )
    if len(parts[2]) % (channels * sample_format.size):
        raise BadFrame(
            f"its {len(parts[2])} bytes are not whole samples of {channels} {header['dtype']} channels"
        )
    return name, Block(decode_samples(parts[2], sample_format, channels), rate, index, unix_time, arrival)


def decode_samples(payload: Bytes, sample_format: SampleFormat, channels: int) -> Samples:
    """A payload of whole samples as an array. Raises BadFrame unless they are all finite."""
    samples = sample_format.decode(payload, channels)
    if sample_format.is_float and len(samples) and not is_usable(samples):
        raise BadFrame(f"it holds NaN, infinity or values beyond {MAX_AMPLITUDE:g}")
    return samples


def _number(header: dict[str, Any], key: str, low: float, high: float) -> float:
    value: float = header.get(key, math.nan)
    if type(value) not in (int, float) or not low <= value <= high:
        raise _bad_value(header, key, f"a number from {low:g} to {high:g}")
    return value


def _whole_number(header: dict[str, Any], key: str, low: int, high: int) -> int:
    value = _number(header, key, low, high)
    if value % 1:
        raise _bad_value(header, key, "a whole number")
    return int(value)


def _bad_value(header: dict[str, Any], key: str, wanted: str) -> BadFrame:
    found = reprlib.repr(header[key])[:MAX_QUOTED] if key in header else "missing"
    return BadFrame(f"its {key} is {found}, and must be {wanted}")
