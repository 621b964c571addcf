"""Windows, imitated by taking away what its Python lacks. These tests have not run on Windows itself."""

import sys

import pytest
import soundfile

from tests.capture.support import geometry_file
from tests.support import signals
from tests.support.processes import Process, free_endpoint, json_lines, start

RING = signals.ring(6, 0.046)
STRIPPED = """
import functools, os, select, socket, subprocess, sys, asyncio, zmq
from streamdoa.cli import main
sys.modules.update(fcntl=None, termios=None, resource=None)
socket.socketpair = functools.partial(socket.socketpair, socket.AF_UNIX)  # Windows makes one over TCP
del select.poll, select.epoll, socket.AF_UNIX, os.readv, os.O_NONBLOCK, os.fork
main()
"""


def on_windows(*args):
    return Process(*args, command=[sys.executable, "-c", STRIPPED])


def test_a_tcp_input_works(tmp_path):
    soundfile.write(tmp_path / "a.wav", signals.scene(RING, [(30, 10)]), 16000)
    endpoint, flags = free_endpoint(), ["--array", geometry_file(tmp_path, RING), "--publish", "off"]
    with (
        on_windows("run", endpoint, *flags, "--jsonl", "-") as service,
        start("send", tmp_path / "a.wav", endpoint, "--loop"),
    ):
        tracks = service.wait_for(lambda: [t for u in json_lines(service.stdout) for t in u["tracks"]])
        assert signals.azimuth_error(tracks[-1]["azimuth_deg"], 30) < 5
        assert service.stop() == 0


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("mic:", "A sound device cannot be an input on Windows"),
        ("-", "A pipe cannot be an input on Windows"),
        ("ipc://samples", "no ipc:// sockets"),
    ],
)
def test_the_other_live_inputs_say_that_they_do_not(name, message):
    with on_windows("run", name, "--array", "respeaker-usb", "--publish", "off", "--jsonl", "-") as service:
        assert service.wait() == 2
        assert message in service.stderr
        assert "Traceback" not in service.stderr
