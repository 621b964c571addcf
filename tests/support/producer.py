"""A producer of sample frames in plain pyzmq and msgpack, and the scenes that service tests play."""

import sys
import threading
import time
from contextlib import contextmanager

import msgpack
import numpy as np
import soundfile
import zmq

from tests.support import signals
from tests.support.processes import free_endpoint

RING = signals.ring(4, 0.05)
FRAME_S = 0.016


def ring_file(folder):
    path = folder / "ring.csv"
    np.savetxt(path, RING, delimiter=",", header="x,y,z", comments="")
    return path


def talker_file(path, azimuth, seconds=2.0, rate=16000):
    soundfile.write(path, signals.scene(RING, [azimuth], seconds, rate), rate)
    return path


def shows(azimuth):
    """The condition that an update has a track at `azimuth`."""
    return lambda update: any(signals.azimuth_error(t["azimuth_deg"], azimuth) < 5 for t in update["tracks"])


def tampered(code):
    """The `streamdoa` command with `code` run first, to cause a fault that no input can."""
    return [sys.executable, "-c", f"{code}\nfrom streamdoa.cli import main\nmain()"]


class Producer:
    """Binds `endpoint`. `index` is the next frame's sample_index, so it also counts what was sent."""

    def __init__(self, endpoint=None):
        self.endpoint = endpoint or free_endpoint()
        self.index = 0
        self._context = zmq.Context()
        self.socket = self._context.socket(zmq.XPUB)
        self.socket.linger = self.socket.sndhwm = 0
        self.socket.bind(self.endpoint)
        self._subscribed = False

    def has_reader(self):
        while self.socket.poll(0):
            self._subscribed = self.socket.recv()[0] == 1
        return self._subscribed

    def send(self, samples, rate=16000, stream="default"):
        header = {
            "v": 1,
            "sample_rate": rate,
            "channels": samples.shape[1],
            "dtype": samples.dtype.name,
            "sample_index": self.index,
        }
        self.socket.send_multipart([f"samples/{stream}/".encode(), msgpack.packb(header), samples.tobytes()])
        self.index += len(samples)

    @contextmanager
    def playing(self, samples, rate=16000, stream="default"):
        """Meanwhile, send `samples` round and round in real time."""
        stop = threading.Event()
        size = round(FRAME_S * rate)

        def play():
            due, start = time.monotonic(), 0
            while not stop.wait(max(due - time.monotonic(), 0)):
                self.send(samples[start : start + size], rate, stream)
                due += size / rate
                start = start + size if start + 2 * size <= len(samples) else 0

        thread = threading.Thread(target=play)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()

    def close(self):
        self._context.destroy()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()
