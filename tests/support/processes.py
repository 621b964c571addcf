"""The command as a real process, and what a test needs to talk to it."""

import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from contextlib import suppress
from pathlib import Path

import msgpack
import zmq

COMMAND = [sys.executable, "-m", "streamdoa"]
DEADLINE = 240.0
"""Seconds. Long enough for a first start, which compiles, on a loaded machine."""

_ports_given = set()


def free_port():
    """A loopback port that nothing listens on, and that this process has not handed out before."""
    while True:
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        if port not in _ports_given:
            _ports_given.add(port)
            return port


def free_address():
    return f"127.0.0.1:{free_port()}"


def free_endpoint():
    return f"tcp://{free_address()}"


def wait_for(condition, what="the condition", timeout=DEADLINE):
    """Call `condition` until it returns something true, and return that."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result


def environment(extra=None):
    """This process's variables, less any settings of the user's own, plus `extra`."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("STREAMDOA_")}
    return inherited | {name: str(value) for name, value in (extra or {}).items()}


def run(*args, env=None, status=0, **options):
    """Run `streamdoa ARGS` to its end, check the exit `status` (unless None), and return the result."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "timeout": DEADLINE} | options
    if "input" not in options:
        options.setdefault("stdin", subprocess.DEVNULL)
    result = subprocess.run([*COMMAND, *map(str, args)], env=environment(env), **options)
    result.stdout, result.stderr = ((text or b"").decode() for text in (result.stdout, result.stderr))
    assert status is None or result.returncode == status, f"status {result.returncode}: {result.stderr}"
    return result


def refusal(*args, **options):
    """The message with which `streamdoa ARGS` exits with status 2, which must hold no traceback."""
    message = run(*args, status=2, **options).stderr
    assert "Traceback" not in message, message
    return message


def json_lines(text):
    """The complete lines of JSON Lines text, decoded."""
    return [json.loads(line) for line in text.split("\n")[:-1]]


class Process:
    """`streamdoa ARGS` in the background. As a context manager it leaves nothing running."""

    def __init__(self, *args, env=None, command=COMMAND, **options):
        self._folder = tempfile.TemporaryDirectory()
        self._out, self._err = Path(self._folder.name, "out"), Path(self._folder.name, "err")
        with self._out.open("wb") as out, self._err.open("wb") as err:
            options = {"stdin": subprocess.DEVNULL, "stdout": out, "stderr": err} | options
            self.popen = subprocess.Popen([*command, *map(str, args)], env=environment(env), **options)
        self.pid = self.popen.pid

    @property
    def stdout(self):
        return self._out.read_text(errors="replace")

    @property
    def stderr(self):
        return self._err.read_text(errors="replace")

    @property
    def running(self):
        return self.popen.poll() is None

    def wait_for(self, condition, what="the condition", timeout=DEADLINE):
        """Like `wait_for`, but fails at once if the process ends first."""

        def check():
            was_running = self.running
            result = condition()
            assert result or was_running, f"status {self.popen.returncode} before {what}"
            return result

        return wait_for(check, what, timeout)

    def wait_for_log(self, text, timeout=DEADLINE):
        self.wait_for(lambda: text in self.stderr, repr(text), timeout)

    def wait(self, timeout=DEADLINE):
        """The exit status."""
        return self.popen.wait(timeout)

    def stop(self, number=signal.SIGTERM, timeout=30):
        """Send a signal, and return the exit status."""
        self.popen.send_signal(number)
        return self.wait(timeout)

    def __enter__(self):
        return self

    def __exit__(self, failure, *_):
        self.popen.kill()
        self.popen.wait()
        for pipe in filter(None, (self.popen.stdin, self.popen.stdout, self.popen.stderr)):
            with suppress(BrokenPipeError):
                pipe.close()
        if failure:
            print(f"standard error of {self.popen.args}:\n{self.stderr}")
        self._folder.cleanup()


start = Process


class PlainSubscriber:
    """A subscriber in plain pyzmq and msgpack. Given the `process`, waiting fails as soon as that ends."""

    def __init__(self, endpoint, topic="", process=None, **socket_options):
        self.process = process
        self.socket = zmq.Context.instance().socket(zmq.SUB)
        for name, value in ({"linger": 0} | socket_options).items():
            setattr(self.socket, name, value)
        self.socket.subscribe(topic)
        self.socket.connect(endpoint)

    def receive(self, timeout=DEADLINE):
        """The next (topic, map), or None if none comes in time."""
        if not self.socket.poll(1000 * timeout):
            return None
        topic, body, *_ = self.socket.recv_multipart()
        return topic.decode(), msgpack.unpackb(body)

    def until(self, prefix, condition=lambda message: True, timeout=DEADLINE):
        """The next map whose topic starts with `prefix` and that meets `condition`."""
        deadline, last = time.monotonic() + timeout, None
        while time.monotonic() < deadline:
            if not (received := self.receive(0.5)):
                assert not self.process or self.process.running, f"the process ended; last seen: {last}"
            elif received[0].startswith(prefix) and condition(last := received[1]):
                return last
        raise AssertionError(f"gave up waiting on {prefix}; last seen: {last}")

    def update(self, condition=lambda message: True, stream=None, timeout=DEADLINE):
        return self.until(f"tracks/{stream}/" if stream else "tracks/", condition, timeout)

    def status(self, condition=lambda message: True, stream=None, timeout=DEADLINE):
        return self.until(f"status/{stream}/" if stream else "status/", condition, timeout)

    def close(self):
        self.socket.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()


def http_get(address, path, **headers):
    """(status, text) from a server on this machine, or (None, "") while it does not listen."""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with direct.open(
            urllib.request.Request(f"http://{address}{path}", headers=headers), timeout=30
        ) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()
    except (urllib.error.URLError, ConnectionError):
        return None, ""
