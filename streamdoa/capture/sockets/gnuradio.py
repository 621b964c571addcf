"""Messages from GNU Radio's ZMQ PUB and PUSH sinks: vector items, after tags if Pass Tags is on."""

import struct

from streamdoa.capture.base import Block
from streamdoa.capture.formats import Bytes, Layout
from streamdoa.capture.sockets.frames import MAX_HEADER_BYTES, MAX_SAMPLE_INDEX, TOPIC_PREFIX, decode_samples
from streamdoa.capture.sockets.messages import BadFrame, Message

HEADER = struct.Struct("<3sQQ")
"""Magic number with version, index of the first item, count of tags."""

MAGIC = b"\xf0\x5f\x01"
TAG_OFFSET_BYTES = 8
VALUES_PER_TAG = 3
MAX_TAG_VALUES = 100_000

# A serialised PMT is a type byte and then big-endian data, with no overall length.
FIXED_SIZES = {0: 0, 1: 0, 3: 4, 4: 8, 5: 16, 6: 0, 11: 8, 13: 8}
"""True, false, int32, double, complex, null, uint64 and int64."""
SYMBOL, PAIR, VECTOR, DICT, UNIFORM_VECTOR, TUPLE = 2, 7, 8, 9, 10, 12
UNIFORM_HEADER = struct.Struct(">BIB")
UNIFORM_SIZES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)
"""Bytes an element: u8, s8, u16, s16, u32, s32, u64, s64, f32, f64, c32 and c64."""

AGREEING_MESSAGES = 3
MAX_KEYS = 64
PACE_WINDOW_S = 5.0
PACE_TOLERANCE = 1.2
CHECK_SINK = "Match --input-channels to the sink's vector length and --input-format to its type"


def skip_tags(data: Bytes, position: int, tags: int) -> int:
    """Where the items start, given where the tags do. No tag's content is needed, or built."""
    budget = MAX_TAG_VALUES
    try:
        for _ in range(tags):
            position, pending = position + TAG_OFFSET_BYTES, VALUES_PER_TAG
            while pending:
                budget -= 1
                if pending > budget:
                    raise BadFrame(f"its tags hold more than {MAX_TAG_VALUES} values")
                position, children = _skip_value(data, position)
                pending += children - 1
    except (IndexError, KeyError, struct.error):
        position = len(data) + 1
    if position > len(data):
        raise BadFrame("its GNU Radio tags are damaged")
    return position


def _skip_value(data: Bytes, position: int) -> tuple[int, int]:
    """The end of one PMT's own bytes, and how many PMTs it contains."""
    kind, position = data[position], position + 1
    if kind == SYMBOL:
        return position + 2 + struct.unpack_from(">H", data, position)[0], 0
    if kind in (PAIR, DICT):
        return position, 2
    if kind in (VECTOR, TUPLE):
        return position + 4, struct.unpack_from(">I", data, position)[0]
    if kind == UNIFORM_VECTOR:
        element, length, padding = UNIFORM_HEADER.unpack_from(data, position)
        return position + UNIFORM_HEADER.size + padding + length * UNIFORM_SIZES[element], 0
    return position + FIXED_SIZES[kind], 0


class GnuRadioDecoder:
    """Turns a sink's messages into blocks, and names the mismatch when they are not what it was told."""

    def __init__(self, layout: Layout, tags: bool) -> None:
        self._layout, self._tags = layout, tags
        self._counted: dict[bytes, int] = {}
        self._previous: tuple[int, int] | None = None
        self._item_sizes: list[float] = []
        self._confirmed = False

    def __call__(self, parts: Message, arrival: float) -> tuple[bytes, Block]:
        """The message's key, which may be empty, and its samples. Raises BadFrame."""
        if len(parts) > 2 or (len(parts) == 2 and len(parts[0]) > MAX_HEADER_BYTES):
            ours = parts[0][: len(TOPIC_PREFIX)] == TOPIC_PREFIX
            raise BadFrame(
                "it is a streamdoa sample frame. Drop --gnuradio" if ours else "it is not GNU Radio's"
            )
        key, data, layout = bytes(parts[0]) if len(parts) == 2 else b"", parts[-1], self._layout
        magic, index, tags = HEADER.unpack_from(data) if len(data) >= HEADER.size else (b"", 0, 0)
        has_header = magic == MAGIC and index <= MAX_SAMPLE_INDEX and tags < len(data)
        if has_header != self._tags:
            setting, flag = ("on", "tags") if has_header else ("off", "no-tags")
            raise BadFrame(f"the GNU Radio sink has Pass Tags {setting}. Give --gnuradio {flag}")
        if has_header:
            data = data[skip_tags(data, HEADER.size, tags) :]
            self._check_item_size(index, len(data))
        if len(data) % layout.row_bytes:
            raise BadFrame(f"its {len(data)} bytes are not whole items of {self._describe()}. {CHECK_SINK}")
        if not has_header:
            index = self._count(key, len(data) // layout.row_bytes)
        samples = decode_samples(data, layout.format, layout.channels)
        return key, Block(samples, layout.sample_rate, index, None, arrival)

    def _count(self, key: bytes, items: int) -> int:
        """Number the items ourselves. A message rejected for NaN is counted too, and so leaves a gap."""
        index = self._counted.get(key, 0)
        if key in self._counted or len(self._counted) < MAX_KEYS:
            self._counted[key] = index + items
        return index

    def _check_item_size(self, index: int, size: int) -> None:
        """Two messages in a row reveal the sink's true item size, unless some were dropped between them."""
        previous, self._previous = self._previous, (index, size)
        if previous is None or index <= previous[0]:
            self._confirmed, self._item_sizes = False, []
        elif not self._confirmed:
            item_size = previous[1] / (index - previous[0])
            self._confirmed = item_size == self._layout.row_bytes
            self._item_sizes = [*self._item_sizes[1 - AGREEING_MESSAGES :], item_size]
            if self._item_sizes == [item_size] * AGREEING_MESSAGES and item_size.is_integer():
                raise BadFrame(
                    f"the sink's items have {item_size:g} bytes, not {self._describe()}. {CHECK_SINK}"
                )

    def _describe(self) -> str:
        layout = self._layout
        return f"{layout.row_bytes} bytes ({layout.channels} channels of {layout.format.size})"


class PaceCheck:
    """Compares the rate at which items come with the stated one.

    GNU Radio sends no rate, and without tags a vector length that divides the true one decodes without a
    fault. The pace is all that gives either mistake away.
    """

    def __init__(self) -> None:
        self._start: tuple[float, int] | None = None

    def reset(self) -> None:
        """Forget the measurement under way, after a pause or while blocks wait in a queue."""
        self._start = None

    def mismatch(self, block: Block) -> str | None:
        """A warning, at most one a window, if the pace is not the block's sample rate."""
        end = block.sample_index + len(block.samples)
        if self._start is None or end < self._start[1]:
            self._start = (block.arrival, end)
        seconds, items = block.arrival - self._start[0], end - self._start[1]
        if seconds < PACE_WINDOW_S:
            return None
        self._start = (block.arrival, end)
        if 1 / PACE_TOLERANCE < items / seconds / block.sample_rate < PACE_TOLERANCE:
            return None
        return (
            f"GNU Radio delivers {items / seconds:.3g} items a second, but the sample rate is "
            f"{block.sample_rate:g} Hz. Check --sample-rate and the flowgraph's throttle. {CHECK_SINK}."
        )
