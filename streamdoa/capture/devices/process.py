"""Our side of the process that captures a sound device."""

import json
import logging
import os
import select
import subprocess
import sys
import time
from collections import deque
from contextlib import suppress

from streamdoa.capture.devices import portaudio
from streamdoa.capture.files.pipe import PIPE_BYTES, enlarge_pipe

log = logging.getLogger(__name__)

REAP_S = 0.5

Record = tuple[bytes, bytearray, int, float]


class CaptureProcess:
    """The program in `portaudio`, and the records that it writes."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", portaudio.__file__],
            bufsize=0,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=None if log.isEnabledFor(logging.DEBUG) else subprocess.DEVNULL,  # ALSA is talkative
            process_group=0,  # Ctrl-C is for us
        )
        assert self._process.stdout is not None
        self._descriptor = self._process.stdout.fileno()
        enlarge_pipe(self._descriptor)
        self._poller = select.poll()
        self._poller.register(self._descriptor, select.POLLIN)
        self._scratch = memoryview(bytearray(PIPE_BYTES))
        self._buffer = bytearray()
        self.records: deque[Record] = deque()

    def capture(self, listed: int | None, channels: int, rate: float | None, recount: bool) -> None:
        """Answer its survey: open the device with this index in PortAudio's list."""
        assert self._process.stdin is not None
        with suppress(BrokenPipeError):  # it has crashed, which `wait` reports
            self._process.stdin.write(json.dumps([listed, channels, rate, recount]).encode() + b"\n")

    def wait(self, timeout: float) -> bool:
        """Whether there is a record, after waiting up to `timeout` seconds for one."""
        deadline, buffer, header = time.monotonic() + timeout, self._buffer, portaudio.RECORD
        while not self.records and self._poller.poll(1000 * max(0.0, deadline - time.monotonic())):
            size = os.readv(self._descriptor, [self._scratch])
            if not size:
                self.records.append((portaudio.FAILED, bytearray(b"PortAudio has crashed."), 0, 0.0))
            buffer += self._scratch[:size]
            while len(buffer) >= header.size:
                kind, length, index, when = header.unpack_from(buffer)
                if len(buffer) < header.size + length:
                    break
                self.records.append((kind, buffer[header.size : header.size + length], index, when))
                del buffer[: header.size + length]
        return bool(self.records)

    def kill(self) -> None:
        """End it, whatever state the device is in."""
        self._process.kill()
        for pipe in (self._process.stdin, self._process.stdout):
            assert pipe is not None
            pipe.close()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(REAP_S)
