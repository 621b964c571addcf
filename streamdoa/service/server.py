"""The HTTP server: health, readiness, metrics and the live page."""

import errno
import ipaddress
import logging
import socket
import sys
import threading
from collections.abc import Sequence
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import TYPE_CHECKING, Any, Protocol, cast
from urllib.parse import parse_qs, urlsplit

from streamdoa.errors import InputError
from streamdoa.service.metrics import CONTENT_TYPE, Metrics
from streamdoa.settings.service import Address
from streamdoa.web import LiveView

if TYPE_CHECKING:
    from streamdoa.service.stream import Stream

CLIENT_TIMEOUT_S = 10.0
MAX_CLIENTS = 64

log = logging.getLogger(__name__)


class Monitored(Protocol):
    """What the health routes ask of a stream, or of the locator."""

    name: str

    @property
    def ready(self) -> bool: ...

    @property
    def stuck(self) -> bool: ...


class Server(ThreadingTCPServer):
    """Serves from construction until the process ends. Every route is read-only.

    On loopback it answers only to addresses, `localhost` and `names`. Otherwise any web site could point a
    name of its own at this machine, and read the tracks through the user's browser.

    `metrics` are by default those of `streams`, and `unready` is what /readyz says of one that is not.
    """

    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = MAX_CLIENTS

    def __init__(
        self,
        address: Address,
        streams: Sequence[Monitored],
        page: LiveView,
        names: Sequence[str],
        metrics: Metrics | None = None,
        unready: str = "no samples",
    ) -> None:
        self.address_family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
        try:
            super().__init__(address, _Handler)
        except (OSError, UnicodeError) as error:
            raise InputError(_explain(address, error)) from None
        self.streams, self.page, self.unready = streams, page, unready
        self.metrics = metrics or Metrics(cast("Sequence[Stream]", streams))
        self._seats = threading.BoundedSemaphore(MAX_CLIENTS)
        host, port = self.socket.getsockname()[:2]
        self.url = f"http://{Address(host, port)}/"
        self._names = {name.lower().rstrip(".") for name in (*names, "localhost", address.host)}
        self._is_open = not ipaddress.ip_address(host).is_loopback
        if self._is_open:
            log.warning("%s is open to the network: whoever reaches it sees the tracks.", self.url)
        threading.Thread(target=self._serve, name="http", daemon=True).start()

    def answers_to(self, host: str) -> bool:
        """Whether a request with this Host header is meant for us."""
        if self._is_open:
            return True
        try:
            name = (urlsplit(f"//{host}").hostname or "localhost").rstrip(".")
            if name not in self._names:
                ipaddress.ip_address(name)
        except ValueError:
            return False
        return True

    def _serve(self) -> None:
        while True:  # unlike serve_forever, this sleeps until a client comes
            self.handle_request()

    def verify_request(self, request: Any, client_address: Any) -> bool:
        seated = self._seats.acquire(blocking=False)
        if not seated:
            log.warning("Turned an HTTP client away: %d are connected already.", MAX_CLIENTS)
        return seated

    def process_request_thread(self, request: Any, client_address: Any) -> None:
        try:
            super().process_request_thread(request, client_address)
        finally:
            self._seats.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        """A client that goes away is no fault of the service."""
        if not isinstance(sys.exception(), OSError):
            log.warning("An HTTP request failed.", exc_info=True)


def _explain(address: Address, error: Exception) -> str:
    if getattr(error, "errno", None) == errno.EADDRINUSE:
        return f"{address} is already in use. Stop the program that has it, or give --http another port."
    reason = getattr(error, "strerror", error)
    return (
        f"Cannot serve HTTP at {address}: {reason}. Give --http an address of this machine: 127.0.0.1:8080."
    )


class _Handler(BaseHTTPRequestHandler):
    server: Server
    timeout = CLIENT_TIMEOUT_S

    def version_string(self) -> str:
        return "streamdoa"

    def do_GET(self) -> None:
        if not self.server.answers_to(self.headers.get("Host", "")):
            self._reply(HTTPStatus.FORBIDDEN, "Use localhost, or allow this host name with --http-names.\n")
        elif not self._answer_monitoring() and not self.server.page.handle(self):
            self._reply(HTTPStatus.NOT_FOUND, "Try /, /healthz, /readyz or /metrics.\n")

    def do_HEAD(self) -> None:
        self.do_GET()

    def _answer_monitoring(self) -> bool:
        url = urlsplit(self.path)
        streams = self.server.streams
        if url.path == "/healthz":
            stuck = "".join(f"{stream.name}: stuck\n" for stream in streams if stream.stuck)
            self._verdict(not stuck, stuck or "ok\n")
        elif url.path == "/readyz":
            self._answer_readiness(parse_qs(url.query).get("stream", []))
        elif url.path == "/metrics":
            self._reply(HTTPStatus.OK, self.server.metrics.text(), CONTENT_TYPE)
        else:
            return False
        return True

    def _answer_readiness(self, names: list[str]) -> None:
        """Ready if samples arrive on any stream or, where some are named, on all of those."""
        ready = {s.name: s.ready for s in self.server.streams if not names or s.name in names}
        if set(names) - set(ready):
            self._reply(HTTPStatus.NOT_FOUND, "There is no such stream; /readyz lists them.\n")
            return
        lines = "".join(
            f"{name}: {'ready' if flag else self.server.unready}\n" for name, flag in ready.items()
        )
        self._verdict((all if names else any)(ready.values()), lines)

    def _verdict(self, good: bool, text: str) -> None:
        self._reply(HTTPStatus.OK if good else HTTPStatus.SERVICE_UNAVAILABLE, text)

    def _reply(self, status: HTTPStatus, body: str | bytes, kind: str = "text/plain; charset=utf-8") -> None:
        content = body.encode() if isinstance(body, str) else body
        self.send_response(status)
        self.send_header("Content-Type", kind)
        self.send_header("Content-Length", str(len(content)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(content)

    def log_message(self, format: str, *args: Any) -> None:
        log.debug(format, *args)
