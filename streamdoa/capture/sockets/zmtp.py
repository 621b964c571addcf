"""The receiving side of ZeroMQ's unencrypted wire protocol (ZMTP 1 to 3, NULL mechanism): bytes to messages.

libzmq cannot enforce our limits. It holds a message of endless parts in memory before anyone can look at it,
and it answers one oversized part by hanging up, without a word, on all the frames behind it. Here a size is
checked as soon as it is announced, and a refused message is stepped over without being stored.
"""

import re
from typing import Literal

from streamdoa.capture.sockets import zmtp1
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
SIGNATURE_END, VERSION, OLD_SOCKET_TYPE, MECHANISM = 9, 10, 11, slice(12, 32)
MORE, LONG, COMMAND = 1, 2, 4
SHORT_HEADER, LONG_HEADER = 2, 9
MAX_COMMAND_BYTES = 1 << 16
SUBSCRIBE = b"\x01"
READY, PING, PONG = b"\x05READY", b"\x04PING", b"\x04PONG"
PING_TTL = slice(len(PING), len(PING) + 2)
PING_CONTEXT = slice(len(PING) + 2, len(PING) + 18)

PARTNERS = {"PUB": "sub", "XPUB": "sub", "PUSH": "pull"}
OLD_SOCKET_TYPES = ("PAIR", "PUB", "SUB", "REQ", "REP", "DEALER", "ROUTER", "PULL", "PUSH", "XPUB", "XSUB")
"""In the order of their numbers in a ZMTP 2 greeting."""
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
        self.replies = bytearray(GREETING[:VERSION])
        self.ready = self.has_heartbeats = False
        self.time_to_live = 0.0
        """Seconds after a heartbeat within which the peer has promised to speak again, if it has."""
        self._kind, self._subscription = kind, subscription
        self._versioned = self._greeted = self._introduced = False
        self._reframer: zmtp1.Reframer | None = None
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
        if self._reframer:
            data = memoryview(self._reframer.convert(data))
        if self._to_skip:
            skipped = min(self._to_skip, len(data))
            self._to_skip -= skipped
            data = data[skipped:]
        self._buffer += data
        if self._greeted or self._greet():
            first = len(events)
            del self._buffer[: self._parse(events)]
            if self._reframer and self._kind == "sub":  # ZeroMQ 2 leaves it to subscribers to filter
                events[first:] = filter(self._is_subscribed, events[first:])

    def _is_subscribed(self, event: Event) -> bool:
        return not isinstance(event, list) or event[0][: len(self._subscription)] == self._subscription

    def _greet(self) -> bool:
        buffer = self._buffer
        if len(buffer) < (VERSION if buffer[:1] == GREETING[:1] else SHORT_HEADER):
            return False
        if buffer[0] != GREETING[0] or not buffer[SIGNATURE_END] & 1:
            return self._greet_version_1()
        if not self._versioned:
            self.replies.append(GREETING[VERSION])
            self._versioned = True
        if len(buffer) > VERSION and buffer[VERSION] < GREETING[VERSION]:
            return self._greet_version_2()
        if len(buffer) < len(GREETING):
            return False
        if buffer[MECHANISM] != GREETING[MECHANISM]:
            raise WrongPeer("wants keys or a password. For CURVE, give --input-key and the other side's key")
        del buffer[: len(GREETING)]
        self.replies += GREETING[VERSION + 1 :]
        self._greeted = True
        return True

    def _greet_version_1(self) -> bool:
        """ZeroMQ 2 starts with an identity, and takes our signature for one. It does not say what it is."""
        size = zmtp1.identity_size(self._buffer)
        if size is None:
            raise WrongPeer("does not speak ZeroMQ. Check the address")
        if len(self._buffer) >= size:
            self._reframer = zmtp1.Reframer()
            self._buffer = self._reframer.convert(memoryview(self._buffer[size:]))
            self._greeted = self._introduced = self.ready = True
        return self._greeted

    def _greet_version_2(self) -> bool:
        """ZeroMQ 3 sends its socket's type and then an identity. Its frames are today's, without commands."""
        buffer, identity = self._buffer, OLD_SOCKET_TYPE + 1
        if not self._introduced:
            self.replies += bytes([OLD_SOCKET_TYPES.index(self._kind.upper())]) + _frame(0, b"")
            self._introduced = True
        if len(buffer) < identity + SHORT_HEADER:
            return False
        if buffer[VERSION] != 1 or buffer[identity] or buffer[OLD_SOCKET_TYPE] >= len(OLD_SOCKET_TYPES):
            raise WrongPeer("broke ZeroMQ's protocol")
        if len(buffer) >= (size := identity + SHORT_HEADER + buffer[identity + 1]):
            self._accept(OLD_SOCKET_TYPES[buffer[OLD_SOCKET_TYPE]])
            del buffer[:size]
            self._greeted = True
        return self._greeted

    def introduce(self) -> None:
        """Say what we are, once. Call it if the peer seems to wait for that, as one that binds may."""
        if self._greeted and not self._introduced:
            name = self._kind.upper().encode()
            self.replies += _frame(COMMAND, READY + b"\x0bSocket-Type" + len(name).to_bytes(4) + name)
            self._introduced = True

    def reassure(self) -> None:
        """Answer a heartbeat that we have not read yet. To the peer, any command is a sign of life."""
        if self.has_heartbeats:
            self.replies += _frame(COMMAND, PONG)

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
                self.has_heartbeats, self.time_to_live = True, int.from_bytes(command[PING_TTL]) / 10
            return
        found = _SOCKET_TYPE.search(command) if command.startswith(READY) else None
        if found is None:
            raise WrongPeer("refused the connection. Check whom it allows")
        self._accept(found[2][: min(found[1][0], 16)].decode().upper())

    def _accept(self, theirs: str) -> None:
        if PARTNERS.get(theirs) != self._kind:
            fix = f"Give --input-socket {PARTNERS[theirs]}" if theirs in PARTNERS else "Use PUB or PUSH"
            raise WrongPeer(f"is a {theirs} socket, which cannot feed a {self._kind.upper()} socket. {fix}")
        self.introduce()
        if self._kind == "sub":
            self.replies += _frame(0, SUBSCRIBE + self._subscription)
        self.ready = True
