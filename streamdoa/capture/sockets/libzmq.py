"""The ZeroMQ input through libzmq: under CURVE, and on systems where our own reader cannot run."""

import math
import time
from contextlib import suppress

import zmq
from zmq.utils.monitor import recv_monitor_message

from streamdoa.capture.sockets.messages import (
    MAX_MESSAGE_BYTES,
    MAX_PARTS,
    SHORTEST_PATIENCE_S,
    Event,
    Message,
    Trouble,
    too_large,
    too_many_parts,
)
from streamdoa.capture.sockets.zmtp import SocketKind
from streamdoa.network import sockets

QUEUED_MESSAGES = 4
"""libzmq counts messages, not bytes, so it may hold few. The source's own queue takes them from it."""

BATCH_BYTES = 1 << 18
BATCH_MESSAGES = 64
GIVEN_UP_S = 0.2
"""After a peer hangs up, libzmq announces a retry at once. After it has hung up itself, it never does."""

HANDSHAKE_FAILED = (
    zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
)
WATCHED = (
    HANDSHAKE_FAILED | zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED
)


class LibzmqReceiver:
    """A SUB or PULL socket. With keys, only holders of an allowed one get as far as sending."""

    patience = SHORTEST_PATIENCE_S
    """libzmq answers heartbeats only while its short queue has room, and does not say if there are any."""

    def __init__(
        self, endpoint: str, kind: SocketKind, subscription: bytes, bind: bool, keys: sockets.Keys
    ) -> None:
        options: dict[int, int | bytes] = {zmq.MAXMSGSIZE: MAX_MESSAGE_BYTES, zmq.RCVHWM: QUEUED_MESSAGES}
        if kind == "sub":
            options[zmq.SUBSCRIBE] = subscription
        opener = sockets.bind if bind else sockets.connect
        self._link = opener(zmq.SUB if kind == "sub" else zmq.PULL, endpoint, keys, options, WATCHED)
        self._socket, self.endpoint, self._bound = self._link.socket, self._link.endpoint, bind
        assert self._link.monitor is not None
        self._monitor = self._link.monitor
        self._poller = zmq.Poller()
        self._poller.register(self._socket, zmq.POLLIN)
        self._poller.register(self._monitor, zmq.POLLIN)
        self.peers, self.more = 0, False
        self._has_keys = bool(keys)
        self._failed_handshake = False
        self._hung_up: float | None = None

    def receive(self, timeout: float, awaited: int = 0) -> list[Event]:
        events: list[Event] = []
        if self._hung_up is not None:
            timeout = min(timeout, GIVEN_UP_S)
        ready = dict(self._poller.poll(math.ceil(1000 * timeout)))
        self.more = self._socket in ready
        if self.more:
            self._take_messages(events)
        if self._monitor in ready:
            self._take_news(events)
        if not ready and self._hung_up is not None and time.monotonic() - self._hung_up >= GIVEN_UP_S:
            if not self._failed_handshake:
                events.append(too_large())
            self._hung_up = None
            self._redial()
        return events

    def _take_messages(self, events: list[Event]) -> None:
        total = 0
        while total < BATCH_BYTES and len(events) < BATCH_MESSAGES and self._socket.poll(0):
            parts: Message = []
            count, size, more = 0, 0, True
            while more:
                part = self._socket.recv(copy=False)
                count, size, more = count + 1, size + len(part), part.more
                if count <= MAX_PARTS and size <= MAX_MESSAGE_BYTES:
                    parts.append(bytearray(part.buffer))
            events.append(
                too_many_parts() if count > MAX_PARTS else too_large() if len(parts) < count else parts
            )
            total += size

    def _take_news(self, events: list[Event]) -> None:
        for _ in range(BATCH_MESSAGES):
            if not self._monitor.poll(0):
                return
            news = recv_monitor_message(self._monitor)["event"]
            if news == zmq.EVENT_HANDSHAKE_SUCCEEDED:
                self.peers += 1
                self._failed_handshake = False
            elif news & HANDSHAKE_FAILED:
                self.peers += 1  # its disconnection follows
                self._failed_handshake = True
                advice = "Check both sides' keys, and that PUB feeds sub and PUSH feeds pull."
                kind = "CURVE" if self._has_keys else "ZeroMQ"
                events.append(Trouble(f"A {kind} handshake on {self.endpoint} failed. {advice}"))
            elif news == zmq.EVENT_DISCONNECTED:
                self.peers = max(0, self.peers - 1)
                self._hung_up = None if self._bound else time.monotonic()
            else:
                self._hung_up = None

    def _redial(self) -> None:
        with suppress(zmq.ZMQError):
            self._socket.disconnect(self.endpoint)
        self._socket.connect(self.endpoint)

    def reassure(self) -> None:
        """libzmq has no way to."""

    def close(self) -> None:
        self._link.close()
