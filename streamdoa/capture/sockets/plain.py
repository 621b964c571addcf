"""The unencrypted ZeroMQ input: its connections, read on the caller's own thread."""

import math
import os
import select
import socket
import time
from contextlib import suppress

from streamdoa.capture.sockets import addresses
from streamdoa.capture.sockets.messages import SHORTEST_PATIENCE_S, Event, Trouble
from streamdoa.capture.sockets.zmtp import Session, SocketKind, WrongPeer
from streamdoa.network import sockets

READ_BYTES = 1 << 18
FULL_READ_BYTES = 1 << 15
"""A read this large may have emptied a full receive window, with more waiting at the producer."""

MAX_PEERS = 8
REDIAL_S = 0.1
SPEAK_FIRST_S = 0.5
HANDSHAKE_S = 5.0
KEEPALIVE = {"TCP_KEEPIDLE": 10, "TCP_KEEPINTVL": 2, "TCP_KEEPCNT": 5}
"""A producer that loses power closes nothing; these probes notice within 20 s."""

LONGEST_PATIENCE_S = 0.25
PATIENCE_BY_AGE = 1 / 8
"""A producer that has sent no heartbeat for some time has a longer interval than that, or none. Its first
one is thus answered within a quarter of the interval, and a producer without any costs no wake-ups."""


class Connection:
    """A socket, its protocol state, and when it was opened."""

    def __init__(self, stream: socket.socket, session: Session) -> None:
        self.stream, self.session, self.opened = stream, session, time.monotonic()
        self.expires = math.inf
        """When the peer has broken the promise, made in its last heartbeat, to speak again."""
        self._mark = 1
        stream.setblocking(False)
        if stream.family != socket.AF_UNIX:
            with suppress(OSError):
                stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                stream.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
                for name in KEEPALIVE.keys() & vars(socket).keys():
                    stream.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), KEEPALIVE[name])

    def wake_at(self, awaited: int) -> None:
        """Let the kernel gather this many bytes first: a wake-up costs more than the work that it brings."""
        mark = min(max(awaited, 1), FULL_READ_BYTES) if self.session.between_messages else 1
        if mark != self._mark:
            self._mark = mark
            with suppress(OSError):
                self.stream.setsockopt(socket.SOL_SOCKET, socket.SO_RCVLOWAT, mark)


class PlainReceiver:
    """Binds and accepts producers, or connects to one and dials again whenever it is gone."""

    def __init__(self, endpoint: str, kind: SocketKind, subscription: bytes, bind: bool) -> None:
        self.endpoint = sockets.complete_endpoint(endpoint) if bind else sockets.connectable(endpoint)
        self._kind, self._subscription = kind, subscription
        self._poller = select.poll()
        self._connections: dict[int, Connection] = {}
        self._scratch = memoryview(bytearray(READ_BYTES))
        self._listener = None
        if bind:
            self._listener, self.endpoint = addresses.listen(self.endpoint)
            self._poller.register(self._listener, select.POLLIN)
            sockets.warn_if_open(self.endpoint)
        self._dialler = addresses.Dialler(self.endpoint)
        self._dial_at = 0.0
        self._greeted = 0.0
        self.patience = self._longest_patience = LONGEST_PATIENCE_S
        self._flowing = self.more = False

    @property
    def peers(self) -> int:
        return sum(connection.session.ready for connection in list(self._connections.values()))

    def receive(self, timeout: float, awaited: int = 0) -> list[Event]:
        events: list[Event] = []
        if self.patience < self._longest_patience:
            by_age = PATIENCE_BY_AGE * (time.monotonic() - self._greeted)
            self.patience = min(max(by_age, SHORTEST_PATIENCE_S), LONGEST_PATIENCE_S)
        for connection in self._connections.values():
            connection.wake_at(awaited if self._flowing else 0)
        if self._listener is None and not self._connections:
            if time.monotonic() >= self._dial_at:
                self._dial(events)
            timeout = 0.0 if events else min(timeout, REDIAL_S)
        elif timeout > 2 * self.patience and self._flowing and awaited:  # a heartbeat would not wake us
            timeout = 2 * self.patience
        self.more = False
        ready = self._poller.poll(1000 * timeout)
        if not ready and self._flowing and timeout:
            self._flowing = False
            return events + self.receive(0.0)
        self._flowing |= bool(ready)
        for descriptor, _ in ready:
            if descriptor in self._connections:
                self._serve(self._connections[descriptor], events)
            elif self._listener is not None:
                self._accept(self._listener, events)
        if not ready:
            for connection in self._connections.values() if self._listener is None else ():
                if not connection.session.ready and time.monotonic() - connection.opened > SPEAK_FIRST_S:
                    connection.session.introduce()
                    self._reply(connection)
            self._drop_silent(events)
        return events

    def reassure(self) -> None:
        for connection in self._connections.values():
            connection.session.reassure()
            self._reply(connection)

    def _dial(self, events: list[Event]) -> None:
        self._dial_at = time.monotonic() + REDIAL_S
        try:
            if stream := self._dialler.dial():
                self._add(stream)
        except (ConnectionRefusedError, FileNotFoundError):
            pass  # the producer has not started yet
        except OSError as error:
            events.append(Trouble(f"Cannot reach {self.endpoint}: {error.strerror or error}. Retrying."))
            self._dial_at += 10 * REDIAL_S

    def _accept(self, listener: socket.socket, events: list[Event]) -> None:
        try:
            stream, _ = listener.accept()
        except OSError:
            return
        self._drop_silent(events)
        if len(self._connections) < MAX_PEERS:
            self._add(stream)
        else:
            stream.close()
            events.append(Trouble(f"{self.endpoint} turned a producer away: {MAX_PEERS} are connected."))

    def _add(self, stream: socket.socket) -> None:
        self._connections[stream.fileno()] = Connection(stream, Session(self._kind, self._subscription))
        self._poller.register(stream, select.POLLIN | select.POLLOUT)

    def _serve(self, connection: Connection, events: list[Event]) -> None:
        stream, session = connection.stream, connection.session
        try:
            size = stream.recv_into(self._scratch)
            if not size:
                raise ConnectionResetError
            self.more |= size >= FULL_READ_BYTES
            connection.expires = math.inf
            session.feed(self._scratch[:size], events)
        except BlockingIOError:
            self._reply(connection)  # just connected, and the peer has not spoken yet
        except WrongPeer as problem:
            events.append(Trouble(f"The producer on {self.endpoint} {problem}."))
            self._drop(connection)
        except OSError:
            self._drop(connection)
        else:
            if session.replies:
                self._reply(connection)
                self._note_command(connection)

    def _note_command(self, connection: Connection) -> None:
        """The peer has taken a step of the handshake, or sent a heartbeat."""
        session, self._greeted = connection.session, time.monotonic()
        if session.time_to_live:
            connection.expires = self._greeted + session.time_to_live
        self.patience = SHORTEST_PATIENCE_S
        if session.has_heartbeats:
            self._longest_patience = SHORTEST_PATIENCE_S

    def _reply(self, connection: Connection) -> None:
        """Replies are a few bytes, so a peer with no room for them is not reading, and needs none."""
        stream, session = connection.stream, connection.session
        try:
            stream.send(session.replies)
        except BlockingIOError:
            if not session.ready:
                return  # still connecting
        except OSError:
            pass  # it has hung up, but what it sent before is still to be read
        session.replies.clear()
        self._poller.modify(stream, select.POLLIN)

    def _drop_silent(self, events: list[Event]) -> None:
        for connection in list(self._connections.values()):
            if time.monotonic() > connection.expires:
                self._drop(connection)
            elif not connection.session.ready and time.monotonic() - connection.opened > HANDSHAKE_S:
                events.append(
                    Trouble(f"The other side of {self.endpoint} does not answer. Check the address.")
                )
                self._drop(connection)

    def _drop(self, connection: Connection) -> None:
        self._poller.unregister(connection.stream)
        del self._connections[connection.stream.fileno()]
        connection.stream.close()

    def close(self) -> None:
        for connection in list(self._connections.values()):
            self._drop(connection)
        if self._listener is not None and self._listener.fileno() >= 0:
            address = self._listener.getsockname()
            self._listener.close()
            if isinstance(address, str):
                with suppress(OSError):
                    os.unlink(address)
