"""WAV and RF64 headers, including those that a killed recorder or a pipe leaves unfinished.

libsndfile believes the stated length and needs to seek, so it would lose the end of such a file.
"""

import re
import struct
from dataclasses import dataclass
from typing import BinaryIO

from streamdoa.capture.formats import FORMATS, Layout

PCM, FLOAT, EXTENSIBLE = 1, 3, 0xFFFE
UNKNOWN_SIZE = 0xFFFFFFFF
PLACEHOLDER_SIZES = range(0x7FFF0000, 0x80000001)
"""What arecord and sox write for a length that they do not know yet."""

CHUNK = struct.Struct("<4sI")
FMT = struct.Struct("<HHIIHH")
DS64 = struct.Struct("<QQQI")
SUBFORMAT_OFFSET = 24
FMT_BYTES = 40
MAX_CHUNKS = 1000

ENCODINGS = {
    (PCM, 1): "uint8",
    (PCM, 2): "int16",
    (PCM, 3): "int24",
    (PCM, 4): "int32",
    (FLOAT, 4): "float32",
    (FLOAT, 8): "float64",
}

_TRAILER = re.compile(rb"\0?(?:[A-Za-z_][A-Za-z0-9 ]{3}...\0|ID3[\2-\4]\0)", re.DOTALL)
TRAILER_BYTES = 9


@dataclass(frozen=True, slots=True)
class WavHeader:
    """The samples start at byte `start` and take `size` bytes; None if the header does not know."""

    layout: Layout
    start: int
    size: int | None


def is_wav(head: bytes) -> bool:
    """Whether a file that starts with these twelve bytes is a WAV file."""
    return head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:12] == b"WAVE"


def is_trailer(data: bytes) -> bool:
    """Whether the TRAILER_BYTES after the stated end of the samples look like metadata, not more samples."""
    return _TRAILER.match(data) is not None


def read_header(file: BinaryIO) -> WavHeader | None:
    """A WAV file's header; None unless it describes plain PCM or floats. EOFError if it is incomplete."""
    layout, long_size, position = None, None, 12
    try:
        for _ in range(MAX_CHUNKS):
            file.seek(position)
            name, size = CHUNK.unpack(file.read(CHUNK.size))
            position += CHUNK.size
            if name == b"data":
                if size == UNKNOWN_SIZE:
                    size = long_size
                unknown = not size or size in PLACEHOLDER_SIZES
                return WavHeader(layout, position, None if unknown else size) if layout else None
            if name == b"ds64":
                long_size = DS64.unpack(file.read(DS64.size))[1]
            elif name == b"fmt ":
                layout = _layout(file.read(FMT_BYTES))
            position += size + size % 2
    except struct.error:
        raise EOFError from None
    return None


def _layout(fmt: bytes) -> Layout | None:
    tag, channels, rate, _, row_bytes, bits = FMT.unpack_from(fmt)
    if not channels or row_bytes % channels:
        return None
    width = row_bytes // channels
    name: str | None
    if (tag, width, bits) == (PCM, 4, 24):  # arecord's S24_LE
        name = "int24in32"
    else:
        if tag == EXTENSIBLE:
            (tag,) = struct.unpack_from("<H", fmt, SUBFORMAT_OFFSET)
        name = ENCODINGS.get((tag, width))
    return Layout(FORMATS[name], channels, float(rate)) if name else None


def float_header(channels: int, sample_rate: float, size: int | None) -> bytes:
    """A header for `size` bytes of float32, or an unknown number. Its length is always the same."""
    rate, row_bytes = round(sample_rate), 4 * channels
    fmt = FMT.pack(FLOAT, channels, rate, min(rate * row_bytes, UNKNOWN_SIZE), row_bytes, 32) + bytes(2)
    whole = 4 + 3 * CHUNK.size + DS64.size + len(fmt) + (size or 0)
    kind, spare = b"RIFF", CHUNK.pack(b"JUNK", DS64.size) + bytes(DS64.size)
    if size is not None and whole >= PLACEHOLDER_SIZES.start:
        kind, spare = b"RF64", CHUNK.pack(b"ds64", DS64.size) + DS64.pack(whole, size, size // row_bytes, 0)
    if size is None or kind == b"RF64":
        whole = size = UNKNOWN_SIZE
    chunks = spare + CHUNK.pack(b"fmt ", len(fmt)) + fmt + CHUNK.pack(b"data", size)
    return CHUNK.pack(kind, whole) + b"WAVE" + chunks
