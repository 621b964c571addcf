"""From ZeroMQ's endpoints to the system's sockets."""

import errno
import os
import re
import socket
import threading
from concurrent.futures import Future
from contextlib import suppress
from itertools import count
from typing import Any

import zmq

from streamdoa.errors import InputError
from streamdoa.network import sockets

Address = tuple[socket.AddressFamily, Any]
Route = tuple[Address | None, list[Address]]
"""Where to connect from, if that matters, and where to."""


def _look_up(endpoint: str, flags: int = 0) -> list[Address]:
    scheme, _, address = endpoint.partition("://")
    if scheme == "ipc":
        return [(socket.AF_UNIX, "\0" + address[1:] if address.startswith("@") else address)]
    host, _, port = address.rpartition(":")
    host = "0.0.0.0" if host == "*" else host.strip("[]")
    try:
        found = socket.getaddrinfo(host, port.replace("*", "0"), type=socket.SOCK_STREAM, flags=flags)
    except (socket.gaierror, UnicodeError):
        raise OSError(errno.EADDRNOTAVAIL, "no such host") from None
    return sorted(((entry[0], entry[4]) for entry in found), key=lambda entry: entry[0] != socket.AF_INET)


def _own_address(endpoint: str) -> Address:
    """An address of this machine. An interface's name, such as eth0, is known to libzmq alone."""
    with suppress(OSError):
        return _look_up(endpoint, socket.AI_NUMERICHOST)[0]
    host, _, port = endpoint.rpartition(":")
    with zmq.Context() as context, context.socket(zmq.PAIR) as probe, suppress(zmq.ZMQError):
        probe.bind(f"{host}:*")
        host = probe.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[0]
    return _look_up(f"{host}:{port}")[0]


def listen(endpoint: str) -> tuple[socket.socket, str]:
    """A listening socket, and the endpoint with its real port. Raises InputError."""
    listener = None
    try:
        family, address = _own_address(endpoint)
        listener = socket.socket(family)
        if family != socket.AF_UNIX:
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        elif not address.startswith("\0"):
            sockets.check_path_is_free(address)
            with suppress(FileNotFoundError):
                os.unlink(address)
        listener.bind(address)
        listener.listen()
    except (OSError, InputError) as error:
        if listener:
            listener.close()
        if isinstance(error, InputError):
            raise
        fix = sockets.BIND_FIXES.get(error.errno or 0, f"{error.strerror or error}. Check the address.")
        raise InputError(f"Cannot bind {endpoint}: {fix}") from None
    if family != socket.AF_UNIX:
        endpoint = f"{endpoint.rpartition(':')[0]}:{listener.getsockname()[1]}"
    listener.setblocking(False)
    return listener, endpoint


class Dialler:
    """Connects to an endpoint without ever waiting, not even for a name server."""

    def __init__(self, endpoint: str) -> None:
        self._source, self._target = None, endpoint
        if endpoint.startswith("tcp://") and ";" in endpoint:
            source, _, target = endpoint.rpartition(";")
            self._source = source if re.search(r":(\d+|\*)$", source) else f"{source}:0"
            self._target = f"tcp://{target}"
        self._attempts = count()
        self._answer: Future[Route] | None = None

    def dial(self) -> socket.socket | None:
        """A socket that is connecting, or None while a name is being looked up. Raises OSError."""
        if (route := self._route()) is None:
            return None
        source, targets = route
        family, address = targets[next(self._attempts) % len(targets)]
        stream = socket.socket(family)
        try:
            stream.setblocking(False)
            if source:
                stream.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                stream.bind(source[1])
            with suppress(BlockingIOError):
                stream.connect(address)
        except OSError:
            stream.close()
            raise
        return stream

    def _route(self) -> Route | None:
        """Looked up again for each attempt, since a restarted producer may have moved."""
        if not self._source:
            with suppress(OSError):
                return None, _look_up(self._target, socket.AI_NUMERICHOST)
        if self._answer is None:
            self._answer = Future()
            threading.Thread(target=self._ask, args=(self._answer,), name="resolver", daemon=True).start()
        if not self._answer.done():
            return None
        answer, self._answer = self._answer, None
        return answer.result()

    def _ask(self, answer: Future[Route]) -> None:
        try:
            answer.set_result((_own_address(self._source) if self._source else None, _look_up(self._target)))
        except OSError as error:
            answer.set_exception(error)
