"""ZMTP 1, which ZeroMQ 2 speaks. A part is a length, a byte of flags that the length counts, and a body."""

LONG = 0xFF
"""In place of a length: it follows in eight bytes."""
LONG_HEADER, SHORT_HEADER = 10, 2
MAX_IDENTITY = 255
UNUSED_FLAGS = (0, 0x7E)
"""Only the lowest bit has a meaning. Some releases set the six above it."""


def _header(data: bytearray) -> tuple[int, int, int]:
    """The header's own size, the body's size, and the flags."""
    if data[0] == LONG:
        return LONG_HEADER, int.from_bytes(data[1 : LONG_HEADER - 1]) - 1, data[LONG_HEADER - 1]
    return SHORT_HEADER, data[0] - 1, data[1]


def identity_size(data: bytearray) -> int | None:
    """The bytes in the identity whose header `data` starts with; None if that is no identity."""
    header, body, flags = _header(data)
    return header + body if 0 <= body <= MAX_IDENTITY and flags in UNUSED_FLAGS else None


class Reframer:
    """Rewrites each header as ZMTP 3 has it, and lets the bodies pass as they come."""

    def __init__(self) -> None:
        self._header = bytearray()
        self._body_left = 0

    def convert(self, data: memoryview) -> bytearray:
        converted = bytearray()
        while data:
            if self._body_left:
                body, data = data[: self._body_left], data[self._body_left :]
                converted += body
                self._body_left -= len(body)
                continue
            self._header.append(data[0])
            data = data[1:]
            if len(self._header) == (LONG_HEADER if self._header[0] == LONG else SHORT_HEADER):
                _, size, flags = _header(self._header)
                self._body_left = max(size, 0)
                converted += bytes([2 | flags & 1]) + self._body_left.to_bytes(8)  # 2: a long length
                self._header.clear()
        return converted
