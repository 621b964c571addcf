"""Sample frames, version 1: a topic, a msgpack map, and interleaved little-endian samples."""

import reprlib
from typing import Any, cast

import msgpack
import numpy as np
from numpy.typing import ArrayLike

from streamdoa.capture.base import Block
from streamdoa.capture.formats import FORMATS, MAX_AMPLITUDE, Bytes, Layout, SampleFormat, Samples, is_usable
from streamdoa.capture.sockets.messages import BadFrame, Message
from streamdoa.errors import InputError
from streamdoa.names import topic
from streamdoa.settings.inputs import AUDIO_RATES, MAX_CHANNELS, MAX_SAMPLE_RATE

VERSION = 1
TOPIC_PREFIX = b"samples/"
DTYPES = ("int16", "int32", "float32", "complex64")
INT16 = FORMATS["int16"].stored
FORMAT_KEYS = ("v", "dtype", "sample_rate", "channels")
MISSING = object()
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


class FrameDecoder:
    """Checks a frame's topic and format only where they differ from the last good frame's."""

    def __init__(self) -> None:
        self._name = b""
        self._header: dict[str, Any] | None = None
        """Less the keys that change from frame to frame."""
        self._layout: Layout

    def __call__(self, parts: Message, arrival: float) -> tuple[bytes, Block]:
        """A frame's topic and its samples, if any. Anything wrong raises BadFrame, and nothing else."""
        if len(parts) != 3:
            raise BadFrame(
                f"it has {len(parts)} part{'s' * (len(parts) > 1)}, but a sample frame has 3: topic, header "
                "and samples. For a GNU Radio sink, give --gnuradio tags or --gnuradio no-tags"
            )
        name, packed, payload = parts
        if len(name) > MAX_HEADER_BYTES or len(packed) > MAX_HEADER_BYTES:
            raise BadFrame(f"its topic or its header is longer than {MAX_HEADER_BYTES} bytes")
        if name != self._name or not name:
            self._name = _checked_topic(bytes(name))
        try:
            header = msgpack.unpackb(packed)
        except (ValueError, TypeError, OverflowError, msgpack.UnpackException):
            raise BadFrame("its header is not valid msgpack") from None
        if type(header) is not dict:
            raise BadFrame("its header is not a msgpack map")
        index, unix_time = header.pop("sample_index", MISSING), header.pop("unix_time", None)
        if header != self._header or bool in map(type, header.values()):  # True equals 1
            self._layout, self._header = _layout_of(header), header
        if type(index) is not int or not 0 <= index <= MAX_SAMPLE_INDEX:
            index = _whole_number("sample_index", index, 0, MAX_SAMPLE_INDEX)
        if unix_time is not None:
            unix_time = float(_number("unix_time", unix_time, 0, MAX_UNIX_TIME))
        layout = self._layout
        count, spare = divmod(len(payload), layout.row_bytes)
        if spare:
            expected = f"{layout.channels} {header['dtype']} channels"
            raise BadFrame(f"its {len(payload)} bytes are not whole samples of {expected}")
        samples: Any = (
            np.ndarray((count, layout.channels), INT16, payload)
            if layout.format.stored is INT16
            else decode_samples(payload, layout.format, layout.channels)
        )
        return self._name, Block(samples, layout.sample_rate, index, unix_time, arrival)


def _checked_topic(name: bytes) -> bytes:
    if not (name.startswith(TOPIC_PREFIX) and name.endswith(b"/")):
        raise BadFrame(f"its topic is {reprlib.repr(name)}, not samples/<stream>/")
    return name


def _layout_of(header: dict[str, Any]) -> Layout:
    version, dtype, rate, channels = (header.get(key, MISSING) for key in FORMAT_KEYS)
    if version != VERSION or version is True:
        raise _bad_value("v", version, str(VERSION))
    if dtype not in DTYPES:
        raise _bad_value("dtype", dtype, f"one of {', '.join(DTYPES)}")
    lowest, highest = (1, MAX_SAMPLE_RATE) if FORMATS[dtype].is_complex else AUDIO_RATES
    rate = float(_number("sample_rate", rate, lowest, highest))
    return Layout(FORMATS[dtype], _whole_number("channels", channels, 1, MAX_CHANNELS), rate)


def decode_samples(payload: Bytes, sample_format: SampleFormat, channels: int) -> Samples:
    """A payload of whole samples as an array. Raises BadFrame unless they are all finite."""
    samples = sample_format.decode(payload, channels)
    if sample_format.is_float and len(samples) and not is_usable(samples):
        raise BadFrame(f"it holds NaN, infinity or values beyond {MAX_AMPLITUDE:g}")
    return samples


def _number(key: str, value: Any, low: float, high: float) -> float:
    if type(value) not in (int, float) or not low <= value <= high:
        raise _bad_value(key, value, f"a number from {low:g} to {high:g}")
    return cast(float, value)


def _whole_number(key: str, value: Any, low: int, high: int) -> int:
    if _number(key, value, low, high) % 1:
        raise _bad_value(key, value, "a whole number")
    return int(value)


def _bad_value(key: str, value: object, wanted: str) -> BadFrame:
    found = "missing" if value is MISSING else reprlib.repr(value)[:MAX_QUOTED]
    return BadFrame(f"its {key} is {found}, and must be {wanted}")
