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


@pytest.mark.parametrize(
    ("built", "runs", "used"),
    [
        (["x86-64-v3", "generic"], ["x86-64-v3", "generic"], "x86-64-v3"),
        (["x86-64-v3", "generic"], ["generic"], "generic"),
        (["generic"], ["x86-64-v3", "generic"], "generic"),
    ],
)
def test_the_fastest_kernels_that_were_built_and_can_run_are_used(launch, monkeypatch, built, runs, used):
    for name in built:
        (launch.KERNELS / name).mkdir(parents=True)
    monkeypatch.setattr(launch, "processor_classes", lambda: runs)
    variables = launch.numba_variables(launch.best_class())
    assert (variables["NUMBA_CPU_NAME"], Path(variables["NUMBA_CACHE_DIR"])) == (used, launch.KERNELS / used)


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
