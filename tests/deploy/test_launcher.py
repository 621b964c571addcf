"""The image's launcher and health check, outside an image."""

import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from importlib import import_module
from pathlib import Path

import pytest

from tests.support import ROOT


@pytest.fixture
def launch(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(ROOT / "deploy/image")
    module = import_module("launch")
    monkeypatch.setattr(module, "CONFIG", tmp_path / "config.toml")
    monkeypatch.setattr(module, "KERNELS", tmp_path / "kernels")
    for name in ("STREAMDOA_HTTP", "STREAMDOA_CONFIG"):
        monkeypatch.delenv(name, raising=False)
    return module


def test_the_http_address_is_the_one_that_the_service_would_take(launch, monkeypatch):
    assert launch.chosen_http([]) is None
    launch.CONFIG.write_text("HTTP = 8001", "utf-16")
    assert launch.chosen_http([]) == 8001
    monkeypatch.setenv("STREAMDOA_HTTP", "8002")
    assert launch.chosen_http(["--http"]) == "8002"
    assert launch.chosen_http(["--http", "8003", "--http=8004", "x"]) == "8004"


def test_kernels_are_lent_in_a_private_folder_wherever_one_can_be_made(launch, monkeypatch, tmp_path):
    baked = launch.KERNELS / "generic" / "live" / "sweep.nbi"
    baked.parent.mkdir(parents=True)
    baked.write_text("index")
    monkeypatch.setattr(launch, "SCRATCH_FOLDERS", (tmp_path / "absent", tmp_path))
    variables = launch.lend_kernels()
    cache = Path(variables["NUMBA_CACHE_DIR"])
    assert variables["NUMBA_CPU_NAME"] == "generic"
    assert (cache / "live" / "sweep.nbi").resolve() == baked
    assert cache.stat().st_mode & 0o777 == 0o700


@pytest.mark.usefixtures("launch")
def test_the_health_check_follows_healthz():
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(next(answers) if self.path == "/healthz" else 404)
            self.end_headers()
            self.wfile.write(b"hall: stuck")

    problem, answers = import_module("healthcheck").problem, iter([200, 503])
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        arguments = ["streamdoa", "run", "--http", f"0.0.0.0:{server.server_port}"]
        for expected in (None, "hall: stuck"):
            threading.Thread(target=server.handle_request, daemon=True).start()
            assert problem(arguments) == expected
    assert "No answer" in problem(arguments)
    assert problem(["streamdoa", "proxy", "--collect", "5557"]) is None
