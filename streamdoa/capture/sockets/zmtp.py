"""The receiving side of ZeroMQ's unencrypted wire protocol (ZMTP 3, NULL mechanism): bytes to messages.

libzmq cannot enforce our limits. It holds a message of endless parts in memory before anyone can look at it,
and it answers one oversized part by hanging up, without a word, on all the frames behind it. Here a size is
checked as soon as it is announced, and a refused message is stepped over without being stored.
"""

import re
from typing import Literal

from streamdoa.capture.sockets.messages import (
    MAX_MESSAGE_BYTES,
    MAX_PARTS,
    Event,
    Message,
    too_large,
    too_many_parts,
)

SocketKind = Literal["sub", "pull"]

GREETING = b"\xff" + bytes(7) + b"\x01\x7f\x03\x00" + b"NULL".ljust(52, b"\0")
SIGNATURE_END, VERSION, MECHANISM = 9, 10, slice(12, 32)
MORE, LONG, COMMAND = 1, 2, 4
SHORT_HEADER, LONG_HEADER = 2, 9
MAX_COMMAND_BYTES = 1 << 16
SUBSCRIBE = b"\x01"
READY, PING, PONG = b"\x05READY", b"\x04PING", b"\x04PONG"
PING_CONTEXT = slice(len(PING) + 2, len(PING) + 18)

PARTNERS = {"PUB": "sub", "XPUB": "sub", "PUSH": "pull"}
_SOCKET_TYPE = re.compile(rb"\x0bSocket-Type\0\0\0(.)([A-Z]+)", re.IGNORECASE | re.DOTALL)


class WrongPeer(Exception):
    """The other side is not one that we can talk to. The text says why, with the peer as its subject."""


def _frame(flags: int, body: bytes) -> bytes:
    if len(body) < 256:
        return bytes([flags, len(body)]) + body
    return bytes([flags | LONG]) + len(body).to_bytes(8) + body


class Session:
    """One connection's state. Whatever collects in `replies` is to be sent to the peer.

    We speak second at each step of the handshake. A peer hangs up as soon as it sees a mismatch, and must by
    then have told us what it is, so that we can name the fix.
    """

    def __init__(self, kind: SocketKind, subscription: bytes) -> None:
        self.replies = bytearray(GREETING[: VERSION + 1])
        self.ready = False
        self._kind, self._subscription = kind, subscription
        self._greeted = self._introduced = False
        self._buffer = bytearray()
        self._parts: Message = []
        self._size = 0
        self._refusing = False
        self._to_skip = 0

    @property
    def between_messages(self) -> bool:
        """Whether the handshake is over and no message is partly read."""
        return self.ready and not (self._buffer or self._parts or self._to_skip)

    def feed(self, data: memoryview, events: list[Event]) -> None:
        """Take more bytes, and add the messages and rejections that they complete to `events`."""
        if self._to_skip:
            skipped = min(self._to_skip, len(data))
            self._to_skip -= skipped
            data = data[skipped:]
        self._buffer += data
        if self._greeted or self._greet():
            del self._buffer[: self._parse(events)]

    def _greet(self) -> bool:
        buffer = self._buffer
        if buffer[:1] != GREETING[:1] or (len(buffer) > VERSION and not buffer[SIGNATURE_END] & 1):
            raise WrongPeer("does not speak ZeroMQ. Check the address")
        if len(buffer) > VERSION and buffer[VERSION] < GREETING[VERSION]:
            raise WrongPeer("uses a ZeroMQ older than version 4. Upgrade it")
        if len(buffer) < len(GREETING):
            return False
        if buffer[MECHANISM] != GREETING[MECHANISM]:
            raise WrongPeer("wants keys or a password. For CURVE, give --input-key and the other side's key")
        del buffer[: len(GREETING)]
        self.replies += GREETING[VERSION + 1 :]
        self._greeted = True
        return True

    def introduce(self) -> None:
        """Say what we are, once. Call it if the peer seems to wait for that, as one that binds may."""
        if self._greeted and not self._introduced:
            name = self._kind.upper().encode()
            self.replies += _frame(COMMAND, READY + b"\x0bSocket-Type" + len(name).to_bytes(4) + name)
            self._introduced = True

    def _parse(self, events: list[Event]) -> int:
        """Handle each whole part in the buffer, and say how many bytes that used."""
        buffer, used, available = self._buffer, 0, len(self._buffer)
        while available - used >= SHORT_HEADER:
            flags = buffer[used]
            start = used + (LONG_HEADER if flags & LONG else SHORT_HEADER)
            if start > available:
                break
            size = int.from_bytes(buffer[used + 1 : start]) if flags & LONG else buffer[used + 1]
            end = start + size
            if flags > MORE | LONG or not self.ready:
                if flags not in (COMMAND, COMMAND | LONG) or size > MAX_COMMAND_BYTES:
                    raise WrongPeer("broke ZeroMQ's protocol")
                if end > available:
                    break
                self._obey(bytes(buffer[start:end]))
            elif self._refusing or len(self._parts) == MAX_PARTS or self._size + size > MAX_MESSAGE_BYTES:
                if not self._refusing:
                    events.append(too_many_parts() if len(self._parts) == MAX_PARTS else too_large())
                    self._parts, self._size = [], 0
                self._refusing = bool(flags & MORE)
                if end > available:
                    self._to_skip = end - available
                    return available
            elif end > available:
                break
            else:
                self._parts.append(buffer[start:end])
                self._size += size
                if not flags & MORE:
                    events.append(self._parts)
                    self._parts, self._size = [], 0
            used = end
        return used

    def _obey(self, command: bytes) -> None:
        if self.ready:
            if command.startswith(PING):
                self.replies += _frame(COMMAND, PONG + command[PING_CONTEXT])
            return
        found = _SOCKET_TYPE.search(command) if command.startswith(READY) else None
        if found is None:
            raise WrongPeer("refused the connection. Check whom it allows")
        theirs = found[2][: min(found[1][0], 16)].decode().upper()
        if PARTNERS.get(theirs) != self._kind:
            fix = f"Give --input-socket {PARTNERS[theirs]}" if theirs in PARTNERS else "Use PUB or PUSH"
            raise WrongPeer(f"is a {theirs} socket, which cannot feed a {self._kind.upper()} socket. {fix}")
        self.introduce()
        if self._kind == "sub":
            self.replies += _frame(0, SUBSCRIBE + self._subscription)
        self.ready = True
