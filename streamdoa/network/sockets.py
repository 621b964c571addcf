"""Opening ZeroMQ sockets: loopback by default, errors that name the fix, and CURVE."""

import errno
import ipaddress
import logging
import os
import re
import socket
import stat
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import TYPE_CHECKING, Self

import zmq

from streamdoa.errors import InputError
from streamdoa.network.keys import NO_KEYS as NO_KEYS
from streamdoa.network.keys import Keys as Keys
from streamdoa.network.keys import read_allowed, read_public, read_secret

if TYPE_CHECKING:
    from zmq.auth.thread import ThreadAuthenticator

LOOPBACK = "127.0.0.1"
DEFAULT_ENDPOINT = f"tcp://{LOOPBACK}:5556"
MAX_PORT = 65535
# A peer that lost power closes nothing. Without probes a subscriber would wait on it for ever.
_KEEPALIVE = {
    zmq.TCP_KEEPALIVE: 1,
    zmq.TCP_KEEPALIVE_IDLE: 10,
    zmq.TCP_KEEPALIVE_INTVL: 2,
    zmq.TCP_KEEPALIVE_CNT: 5,
}
BIND_FIXES = {
    errno.EADDRINUSE: "the address is in use. Stop the other program, or choose another port.",
    errno.EACCES: "permission denied. Choose a port above 1023, or a folder that you may write to.",
    errno.EADDRNOTAVAIL: "this machine has no such address. Use 127.0.0.1, or 0.0.0.0 for every interface.",
    errno.ENODEV: "that is no address or interface of this machine. Use 127.0.0.1, or 0.0.0.0 for all.",
    errno.ENOENT: "its folder does not exist. Create it first.",
}

Options = Mapping[int, int | bytes]
"""Socket options, set before it binds or connects."""

log = logging.getLogger(__name__)


class Link:
    """An open socket with a context of its own, so that its allow list and its closing affect no other.

    `endpoint` is the full address, with the real port after a bind to port `*`. `monitor` reports the
    `watched` events, from before the first peer can arrive.
    """

    def __init__(self, kind: int, endpoint: str, options: Options | None, watched: int) -> None:
        self.endpoint = endpoint
        self._context = zmq.Context()
        self._guard: ThreadAuthenticator | None = None
        self.socket: zmq.Socket[bytes] = self._context.socket(kind)
        defaults: dict[int, int | bytes] = {zmq.LINGER: 0, zmq.IPV6: _is_ipv6(endpoint)}
        for option, value in (defaults | _KEEPALIVE | dict(options or {})).items():
            self.socket.setsockopt(option, value)
        self.monitor = self.socket.get_monitor_socket(watched) if watched else None

    def also_connect(self, endpoint: str) -> None:
        """Dial a further endpoint, with the same keys."""
        self.socket.ipv6 = _is_ipv6(endpoint)
        try:
            self.socket.connect(connectable(endpoint))
        except zmq.ZMQError as error:
            raise InputError(f"Cannot connect to {endpoint}: {error.strerror}. Check the address.") from None

    def close(self, linger: float = 0.0) -> None:
        """Give queued messages up to `linger` seconds to leave, and release the address."""
        if self.socket.closed:
            return
        if self.monitor is not None:
            self.socket.disable_monitor()
            self.monitor.close(linger=0)
        self.socket.close(linger=round(linger * 1000))
        if self._guard:
            self._guard.stop()
        self._context.term()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _admit_only(self, allowed: frozenset[bytes]) -> None:
        from zmq.auth.thread import ThreadAuthenticator

        quiet = logging.getLogger(f"{__name__}.zap")
        quiet.setLevel(logging.ERROR)
        self._guard = ThreadAuthenticator(self._context, log=quiet)
        self._guard.configure_curve_callback(credentials_provider=_AllowList(allowed, self))
        self._guard.start()


class _AllowList:
    """Answers the authenticator. It reports each unknown key once, since refused clients dial again."""

    MAX_REPORTED = 100

    def __init__(self, allowed: frozenset[bytes], link: Link) -> None:
        self._allowed, self._link = allowed, link
        self._reported: set[bytes] = set()

    def callback(self, _domain: str, key: bytes) -> bool:
        if key in self._allowed:
            return True
        if key not in self._reported and len(self._reported) < self.MAX_REPORTED:
            self._reported.add(key)
            log.warning("%s refused a client whose key is not allowed: %s", self._link.endpoint, key.decode())
        return False


def complete_endpoint(text: str) -> str:
    """The full form of an endpoint. A bare port means loopback, and HOST:PORT means TCP."""
    scheme, _, address = text.strip().rpartition("://")
    if scheme == "ipc" and address:
        if not (zmq.has("ipc") and hasattr(socket, "AF_UNIX")):
            raise InputError(f"This system has no ipc:// sockets. Use one such as {DEFAULT_ENDPOINT}.")
        return f"ipc://{address}"
    host, _, port = address.rpartition(":")
    port_fits = port == "*" or (port.isascii() and port.isdecimal() and int(port[:6]) <= MAX_PORT)
    if scheme.lower() not in ("", "tcp") or not port_fits or not host.isascii():
        raise InputError(f"Bad endpoint {text!r}. Write tcp://HOST:PORT (up to {MAX_PORT}) or ipc://PATH.")
    return f"tcp://{LOOPBACK if host.lower() in ('', 'localhost') else host}:{port}"


def _is_ipv6(endpoint: str) -> bool:
    return "://[" in endpoint or ";[" in endpoint


def is_local(endpoint: str) -> bool:
    """Whether only this machine can reach a socket bound to `endpoint`."""
    scheme, _, address = complete_endpoint(endpoint).partition("://")
    host = address.rpartition(":")[0].strip("[]")
    with suppress(ValueError):
        return scheme == "ipc" or host == "lo" or ipaddress.ip_address(host).is_loopback
    return False


def bind(
    kind: int, endpoint: str, keys: Keys = NO_KEYS, options: Options | None = None, watched: int = 0
) -> Link:
    """Bind a socket of `kind`. With keys it encrypts, and admits only the allowed clients."""
    endpoint = complete_endpoint(endpoint)
    if keys and (keys.server or not keys.own or not keys.allow):
        raise InputError(
            f"To bind {endpoint} with CURVE, give this side's secret key and the allowed clients' public "
            "keys, and no server key. `streamdoa keygen` makes a pair."
        )

    def start(link: Link) -> None:
        if keys.own:
            link.socket.curve_secretkey = read_secret(keys.own)
            link.socket.curve_server = True
            link._admit_only(read_allowed(keys.allow))
        if endpoint.startswith("ipc://"):
            check_path_is_free(endpoint.removeprefix("ipc://"))
        link.socket.bind(endpoint)
        link.endpoint = link.socket.getsockopt_string(zmq.LAST_ENDPOINT)

    link = _open(Link(kind, endpoint, options, watched), start)
    if not keys:
        warn_if_open(link.endpoint)
    return link


def warn_if_open(endpoint: str) -> None:
    """Warn if other machines can reach `endpoint`, which was bound without CURVE."""
    if not is_local(endpoint):
        log.warning(
            "%s is open to the network without CURVE: anyone who can reach it can use it. "
            "Bind to 127.0.0.1, or make keys with `streamdoa keygen`.",
            endpoint,
        )


def connect(
    kind: int, endpoint: str, keys: Keys = NO_KEYS, options: Options | None = None, watched: int = 0
) -> Link:
    """Connect a socket of `kind`. It dials in the background, and again whenever the other side restarts."""
    endpoint = connectable(endpoint)
    if keys and (keys.allow or not keys.own or not keys.server):
        raise InputError(
            f"To connect to {endpoint} with CURVE, give this side's secret key and the server's public "
            "key, and no allow list. `streamdoa keygen` makes a pair."
        )

    def start(link: Link) -> None:
        if keys.own and keys.server:
            link.socket.curve_secretkey = secret = read_secret(keys.own)
            link.socket.curve_publickey = zmq.curve_public(secret)
            link.socket.curve_serverkey = read_public(keys.server)
        link.also_connect(endpoint)

    return _open(Link(kind, endpoint, options, watched), start)


def connectable(text: str) -> str:
    """The full form of an endpoint that names one host and one port, perhaps after `SOURCE;`."""
    endpoint = complete_endpoint(text)
    if endpoint.startswith("tcp://") and re.search(r"[/;]\*:\w+$|:[*0]$", endpoint):
        raise InputError(
            f"Cannot connect to {endpoint}. Name the host and the port, as in {DEFAULT_ENDPOINT}."
        )
    return endpoint


def _open(link: Link, start: Callable[[Link], None]) -> Link:
    try:
        start(link)
    except BaseException as error:
        link.close()
        if not isinstance(error, zmq.ZMQError):
            raise
        fix = BIND_FIXES.get(error.errno or 0, f"{error.strerror}. Check the address.")
        raise InputError(f"Cannot bind {link.endpoint}: {fix}") from None
    return link


def check_path_is_free(path: str) -> None:
    """ZeroMQ deletes whatever is at an ipc path, be it a user's file or a running service's socket."""
    if not os.path.exists(path):
        return
    if not stat.S_ISSOCK(os.stat(path).st_mode):
        raise InputError(f"Cannot bind ipc://{path}: a file of that name exists. Choose another path.")
    with socket.socket(socket.AF_UNIX) as probe:
        probe.setblocking(False)
        if probe.connect_ex(path) in (0, errno.EAGAIN):
            raise InputError(
                f"Cannot bind ipc://{path}: it is in use. Stop the other program, or choose another path."
            )
