"""The routes of the live page, and the hand-over from the processing threads to the browsers."""

import contextlib
import socket
import threading
import time
from collections.abc import Sequence
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from pathlib import PurePosixPath
from urllib.parse import parse_qs

from streamdoa.results import Status, Update, View
from streamdoa.web.viewer import Viewer, event

MAX_VIEWERS = 16
SEND_INTERVAL_S = 0.05
HEARTBEAT_S = 1.0
STALL_S = 5.0
"""A browser that accepts nothing for this long is dropped."""
SEND_BUFFER_BYTES = 65536
"""Small, so that a slow link shows the present with gaps rather than an ever older past."""

_CONTENT_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


class LiveView:
    """Serves the page for `streams` from a threading HTTP server. No `show` call ever waits for a browser."""

    def __init__(self, streams: Sequence[str]) -> None:
        # Tuples are replaced, never changed, so the processing threads read them without a lock.
        self._viewers: dict[str, tuple[Viewer, ...]] = dict.fromkeys(streams, ())
        self._statuses: dict[str, Status] = {}
        self._lock = threading.Lock()
        self._closed = False
        static = files("streamdoa.web").joinpath("static")
        self._files = {f"/static/{file.name}": file for file in static.iterdir()}
        self._files["/"] = self._files.pop("/static/index.html")

    def watched(self, stream: str) -> bool:
        """Whether any browser shows this stream now."""
        return bool(self._viewers.get(stream))

    def show(self, update: Update, view: View | None) -> None:
        """Queue an update, and the view that goes with it if there is a new one."""
        for viewer in self._viewers.get(update.stream, ()):
            viewer.updates.append(update)
            if view is not None:
                viewer.views.append(view)

    def show_status(self, status: Status) -> None:
        """Queue a status, and keep it for browsers that come later."""
        self._statuses[status.stream] = status
        for viewer in self._viewers.get(status.stream, ()):
            viewer.statuses.append(status)

    def handle(self, request: BaseHTTPRequestHandler) -> bool:
        """Answer a request for the page, or return False. The feed returns only when its browser has left."""
        path, _, query = request.path.partition("?")
        if path != "/events" and path not in self._files:
            return False
        with contextlib.suppress(OSError):  # the browser left or stalled
            if path == "/events":
                self._feed(request, parse_qs(query).get("stream", [""])[0])
            else:
                body = self._files[path].read_bytes()
                kind = _CONTENT_TYPES.get(PurePosixPath(self._files[path].name).suffix, "text/plain")
                _begin(request, kind, {"Content-Length": str(len(body))})
                if request.command != "HEAD":
                    request.wfile.write(body)
        return True

    def close(self) -> None:
        """End every feed, without waiting for it."""
        with self._lock:
            self._closed = True
            for viewers in self._viewers.values():
                for viewer in viewers:
                    viewer.gone.set()

    def _feed(self, request: BaseHTTPRequestHandler, wanted: str) -> None:
        request.connection.settimeout(STALL_S)
        request.connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, SEND_BUFFER_BYTES)
        _begin(request, "text/event-stream", {"Connection": "close", "X-Accel-Buffering": "no"})
        if request.command == "HEAD" or not self._viewers:
            return
        # A bookmark may name a stream that a new config no longer has; the greeting says which is sent.
        stream = wanted if wanted in self._viewers else next(iter(self._viewers))
        viewer = Viewer()
        if not self._admit(stream, viewer):
            # An EventSource cannot see an HTTP status, so the refusal is an event.
            request.wfile.write(b"" if self._closed else event("full", {"viewers": MAX_VIEWERS}))
            return
        try:
            request.wfile.write(event("hello", {"streams": list(self._viewers), "stream": stream}))
            if status := self._statuses.get(stream):
                request.wfile.write(event("status", status))
            _pump(viewer, request)
        finally:
            with self._lock:
                self._viewers[stream] = tuple(other for other in self._viewers[stream] if other is not viewer)

    def _admit(self, stream: str, viewer: Viewer) -> bool:
        with self._lock:
            if self._closed or sum(map(len, self._viewers.values())) >= MAX_VIEWERS:
                return False
            self._viewers[stream] += (viewer,)
            return True


def _begin(request: BaseHTTPRequestHandler, content_type: str, headers: dict[str, str]) -> None:
    request.send_response(HTTPStatus.OK)
    for name, value in {"Content-Type": f"{content_type}; charset=utf-8", **_HEADERS, **headers}.items():
        request.send_header(name, value)
    request.end_headers()


def _pump(viewer: Viewer, request: BaseHTTPRequestHandler) -> None:
    """Send in batches, so that a fast stream costs no more wake-ups than a slow one."""
    last_sent = time.monotonic()
    while not viewer.gone.wait(SEND_INTERVAL_S):
        events = viewer.take()
        if events or time.monotonic() - last_sent > HEARTBEAT_S:
            # The heartbeat is how each side learns that the other has gone while the input is silent.
            request.wfile.write(events or event("heartbeat", None))
            request.wfile.flush()
            last_sent = time.monotonic()
