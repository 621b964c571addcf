"""A real browser, and a real HTTP server round a LiveView that the test feeds."""

import shutil
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from streamdoa.web import LiveView
from tests.support import require
from tests.support.processes import DEADLINE

QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    require(program, "Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def page(browser):
    """A tab. A script error, a breach of the content policy or a request to another host fails the test."""
    tab = browser.new_page(viewport={"width": 1280, "height": 860})
    tab.set_default_timeout(1000 * DEADLINE / 4)
    faults = []
    tab.on("pageerror", lambda error: faults.append(error))
    tab.on("console", lambda m: m.type == "error" and "net::ERR" not in m.text and faults.append(m.text))
    tab.on("request", lambda r: r.url.startswith("http://127.0.0.1:") or faults.append(r.url))
    yield tab
    tab.close()
    assert faults == []


@pytest.fixture
def serve():
    """Gives a LiveView of the named streams, and the address at which it is served."""
    servers = []

    def serve(*streams):
        view = LiveView(streams)

        class Handler(BaseHTTPRequestHandler):
            def do_GET(self):
                if not view.handle(self):
                    self.send_error(404)

            def log_message(self, *_):
                pass

        server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        servers.append((view, server))
        return view, f"127.0.0.1:{server.server_port}"

    yield serve
    for view, server in servers:
        view.close()
        server.shutdown()
        server.server_close()
