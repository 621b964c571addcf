"""A heading on the wire: the topic `heading/<stream>/`, and a MessagePack map."""

import math
from typing import Any

import msgpack

from streamdoa.names import topic

VERSION = 1
MOST_DEGREES = 1e9
"""A heading may count whole turns, but not so many that its fraction is lost."""


def encode_heading(
    heading_deg: float, stream: str = "default", unix_time: float | None = None
) -> list[bytes]:
    """The parts of one message, for `send_multipart` on a PUB socket.

    `heading_deg` is how far the array's +x is turned counter-clockwise from the world's, at `unix_time`.
    """
    body = {"v": VERSION, "heading_deg": float(heading_deg)}
    if unix_time is not None:
        body["unix_time"] = float(unix_time)
    return [topic("heading", stream), msgpack.packb(body)]


def decode_heading(parts: list[bytes]) -> tuple[float, float | None]:
    """A message's heading and its time, if it has one. A ValueError says what is wrong with it."""
    if len(parts) != 2:
        raise ValueError(f"it must have 2 parts, a topic and a map, but has {len(parts)}")
    try:
        body = msgpack.unpackb(parts[1])
    except (ValueError, msgpack.UnpackException):
        raise ValueError("its second part is not MessagePack") from None
    if not isinstance(body, dict):
        raise ValueError("its second part is not a map")
    if _number(body, "v", math.inf) != VERSION:
        raise ValueError(f"its v is {body['v']}, but this version reads {VERSION}")
    timed = body.get("unix_time") is not None
    return _number(body, "heading_deg", MOST_DEGREES), _number(body, "unix_time", math.inf) if timed else None


def _number(body: dict[str, Any], key: str, limit: float) -> float:
    if key not in body:
        raise ValueError(f"it has no {key}")
    value = body[key]
    if type(value) not in (int, float) or not abs(value) < limit:
        raise ValueError(f"its {key} is {value!r:.40}, not a usable number")
    return float(value)
