"""The server's side, over real sockets."""

import json
import re
import socket
from contextlib import ExitStack, closing
from http.client import HTTPConnection

import numpy as np

from streamdoa.web import liveview
from streamdoa.web.viewer import MAX_QUEUED_UPDATES, Viewer
from tests.support.messages import track, update
from tests.support.processes import DEADLINE, http_get, wait_for
from tests.support.signals import ring
from tests.web.support import status, view


def get(address, path):
    connection = HTTPConnection(address, timeout=DEADLINE)
    connection.request("GET", path)
    return connection.getresponse()


def next_event(response, wanted):
    name = None
    for line in iter(response.readline, b""):
        field, _, value = line.decode().strip().partition(": ")
        if field == "event":
            name = value
        elif field == "data" and name == wanted:
            return json.loads(value)
    raise AssertionError(f"the feed ended before {wanted}")


def test_the_page_needs_nothing_from_elsewhere(serve):
    _, address = serve("hall")
    with get(address, "/") as response:
        assert "default-src 'none'" in response.headers["Content-Security-Policy"]
        assert "unsafe" not in response.headers["Content-Security-Policy"]
        links = re.findall(r'(?:src|href)="([^"]*)"', response.read().decode())
    assert len(links) >= 3
    assert [http_get(address, f"/{link}")[0] for link in links] == [200] * len(links)


def test_other_paths_are_left_to_the_server(serve):
    _, address = serve("hall")
    for path in ("/healthz", "/static/", "/static/absent.js", "/static/../liveview.py"):
        assert http_get(address, path)[0] == 404


def test_a_stream_is_watched_only_while_its_feed_is_open(serve):
    page, address = serve("hall", "yard")
    page.show_status(status("yard", "waiting"))
    assert not page.watched("yard")
    with get(address, "/events?stream=yard") as feed:
        assert next_event(feed, "hello") == {"streams": ["hall", "yard"], "stream": "yard"}
        assert next_event(feed, "status")["state"] == "waiting"
        assert (page.watched("hall"), page.watched("yard")) == (False, True)
        page.show(update(1, [track(1, 10.0)], stream="hall"), None)
        page.show(update(2, [track(2, np.float32(45), None)], stream="yard"), None)
        ((shown,),) = [item["tracks"] for item in next_event(feed, "updates")]
        assert (shown["id"], shown["azimuth_deg"], shown["elevation_deg"]) == (2, 45, None)
    wait_for(lambda: not page.watched("yard"), "the closed feed to be noticed")


def test_an_unknown_stream_gets_the_first_and_closing_ends_the_feed(serve):
    page, address = serve("hall", "yard")
    with get(address, "/events?stream=gone") as feed:
        assert next_event(feed, "hello")["stream"] == "hall"
        page.close()
        feed.read()
    assert not page.watched("hall")


def test_viewers_are_limited_and_a_seat_is_given_back(serve, monkeypatch):
    monkeypatch.setattr(liveview, "MAX_VIEWERS", 2)
    page, address = serve("hall", "yard")
    with ExitStack() as stack:
        hall, yard = (
            stack.enter_context(get(address, f"/events?stream={name}")) for name in ("hall", "yard")
        )
        next_event(hall, "hello"), next_event(yard, "hello")
        assert next_event(stack.enter_context(get(address, "/events")), "full") == {"viewers": 2}
        yard.close()
        wait_for(lambda: not page.watched("yard"))
        assert next_event(stack.enter_context(get(address, "/events")), "hello")


def test_a_viewer_that_falls_behind_keeps_only_the_newest():
    viewer = Viewer()
    viewer.updates.extend(map(update, range(1000)))
    sent = json.loads(viewer.take().partition(b"data: ")[2])
    assert [item["seq"] for item in sent] == list(range(1000 - MAX_QUEUED_UPDATES, 1000))
    assert viewer.take() == b""


def test_a_browser_that_stops_reading_is_dropped_while_updates_go_on(serve, monkeypatch):
    monkeypatch.setattr(liveview, "STALL_S", 0.3)
    page, address = serve("hall")
    large = view(ring(64, 0.2), np.linspace(-180, 180, 5000).tolist())
    with closing(socket.socket()) as stalled:
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        stalled.connect(("127.0.0.1", int(address.partition(":")[2])))
        stalled.sendall(b"GET /events HTTP/1.0\r\n\r\n")
        wait_for(lambda: page.watched("hall"))
        wait_for(lambda: page.show(update(1), large) or not page.watched("hall"), "the viewer to be dropped")
