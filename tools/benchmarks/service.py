"""`streamdoa run` as a real process on loopback, with a producer and a subscriber in plain pyzmq."""

import itertools
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import zmq

from streamdoa.capture.sockets.frames import encode_frame
from tests.support.processes import PlainSubscriber, Process, free_endpoint
from tools.scenes.systems import write_geometry

PATIENCE_S = 900.0  # a first start compiles
LEAD_IN_S = 1.0
SETTLE_S = 10.0


def as_int16(samples):
    return np.round(samples * np.iinfo(np.int16).max).astype("<i2")


def cpu_seconds(pid):
    """User and system time of all a process's threads so far, from the kernel's clock for it."""
    return time.clock_gettime(~pid << 3 | 2)


def looped_frames(samples, size):
    """Frames of `size` samples, without end."""
    return itertools.cycle(samples[: len(samples) // size * size].reshape(-1, size, samples.shape[1]))


class Service:
    """The process, and all that it has published: `updates` holds (time of receipt, map) pairs."""

    def __init__(self, process, subscriber, producer, launched):
        self.process, self.launched = process, launched
        self._subscriber, self._producer = subscriber, producer
        self.updates, self.status = [], {}
        self.sent = 0
        self.frame_ends, self.frame_times = [], []

    def cpu_seconds(self):
        return cpu_seconds(self.process.pid)

    def listen(self, seconds=0.0):
        """Take in what is published for this long."""
        deadline = time.perf_counter() + seconds
        while received := self._subscriber.receive(max(deadline - time.perf_counter(), 0)):
            if received[0].startswith("tracks/"):
                self.updates.append((time.perf_counter(), received[1]))
            elif received[0].startswith("status/"):
                self.status = received[1]
        if not self.process.running:
            raise SystemExit(f"The service ended early:\n{self.process.stderr}")

    def wait_for_input(self):
        """Return once the service has subscribed to the producer."""
        while not self._producer.poll(5):
            self.listen()
            if time.perf_counter() - self.launched > PATIENCE_S:
                raise SystemExit(f"The service never opened its input:\n{self.process.stderr}")

    def play(self, frames, rate, seconds, until=lambda: False):
        """Send `seconds` of frames, each when a sound card would have finished it."""
        start, first = time.perf_counter(), self.sent
        while self.sent - first < seconds * rate and not until():
            frame = next(frames)
            parts = encode_frame("default", frame, rate, self.sent)
            self.sent += len(frame)
            self.listen(start + (self.sent - first) / rate - time.perf_counter())
            self.frame_ends.append(self.sent)
            self.frame_times.append(time.perf_counter())
            self._producer.send_multipart(parts, copy=False)

    def settle(self, sent):
        """The status once it accounts for `sent` samples, or the last one if it never does."""
        deadline = time.perf_counter() + SETTLE_S
        while self.status.get("samples_processed", 0) + self.status.get("samples_lost", 0) < sent:
            if time.perf_counter() > deadline:
                break
            self.listen(0.05)
        return self.status

    def measure(self, frames, rate, seconds):
        """After a lead-in, play `seconds`. Return CPU seconds per signal second, and that part's updates."""
        self.wait_for_input()
        self.play(frames, rate, LEAD_IN_S)
        first, before = self.sent, self.cpu_seconds()
        self.play(frames, rate, seconds)
        self.settle(self.sent)
        share = (self.cpu_seconds() - before) * rate / (self.sent - first)
        return share, [pair for pair in self.updates if pair[1]["sample_index"] > first]


@contextmanager
def running(positions, *flags, source=None, **options):
    """A Service that reads `source`, or by default this program's frames. `options` go to Popen."""
    with ExitStack() as stack:
        geometry = write_geometry(Path(stack.enter_context(tempfile.TemporaryDirectory())), positions)
        producer = stack.enter_context(zmq.Context.instance().socket(zmq.XPUB))
        producer.linger = 0
        producer.bind(frames_at := free_endpoint())
        subscriber = stack.enter_context(PlainSubscriber(updates_at := free_endpoint(), reconnect_ivl=10))
        command = ["run", source or frames_at, "--array", geometry, "--publish", updates_at, *flags]
        launched = time.perf_counter()
        yield Service(stack.enter_context(Process(*command, **options)), subscriber, producer, launched)
