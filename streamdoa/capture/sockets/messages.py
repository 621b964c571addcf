"""What passes between a ZeroMQ socket and the decoders, and the limits on it."""

from dataclasses import dataclass
from typing import Protocol

from streamdoa.capture.formats import Bytes

MAX_MESSAGE_BYTES = 1 << 25
MAX_PARTS = 3
SHORTEST_PATIENCE_S = 0.02
"""A heartbeat is answered within twice this, so a producer may give up after as little as 50 ms."""

Message = list[Bytes]


class BadFrame(ValueError):
    """A message that cannot be used. The text says why, as a clause that follows "Rejected a frame:"."""


@dataclass(frozen=True, slots=True)
class Trouble:
    """Something is wrong with a connection, rather than with one message."""

    message: str


Event = Message | BadFrame | Trouble


class Receiver(Protocol):
    """A SUB or PULL socket that enforces the limits."""

    endpoint: str
    more: bool
    """Whether the last `receive` may have left something waiting."""
    patience: float
    """How many seconds may pass between two calls of `receive`, with a factor of two to spare."""

    @property
    def peers(self) -> int:
        """How many producers are connected. Any thread may ask."""

    def receive(self, timeout: float, awaited: int = 0) -> list[Event]:
        """Some of what has arrived. Waits up to `timeout` seconds, and may come back early with nothing.

        Within that time it may also wait until `awaited` bytes have come.
        """

    def reassure(self) -> None:
        """Tell producers whose heartbeats wait behind unread frames that we are still here."""

    def close(self) -> None:
        """Release the address."""


def too_large() -> BadFrame:
    """The rejection of a message above MAX_MESSAGE_BYTES."""
    return BadFrame(f"it is larger than {MAX_MESSAGE_BYTES >> 20} MiB. Send shorter frames")


def too_many_parts() -> BadFrame:
    """The rejection of a message with more than MAX_PARTS parts."""
    return BadFrame(f"it has more than {MAX_PARTS} parts")
