"""Run many live 8-microphone streams in one service while producers are killed and subscribers stall.

    python tools/soak.py [--streams 16] [--minutes 20]

Passes if the service neither crashes nor grows, every stream is still tracked at the end, and for each
stream the samples sent equal those processed plus those counted as lost.
"""

import argparse
import multiprocessing
import random
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import msgpack
import psutil
import zmq

RATE, CHANNELS, FRAME = 16000, 8, 256
FRAME_BYTES = FRAME * CHANNELS * 2
SCENE_S = 20
MAX_GROWTH_MB = 5.0
STALLED_SUBSCRIBERS = 3
STALL_S = 20.0
START_S = 600.0
SETTLE_S = 3.0

PROCESSES = multiprocessing.get_context("forkserver")


def produce(endpoint, name, pcm_path, sent, origin, wait_for_reader):
    """Send frames in real time until SIGTERM. `sent` outlives the process; sample_index is sent - origin."""
    stopping = []
    signal.signal(signal.SIGTERM, lambda *_: stopping.append(True))
    pcm, topic = memoryview(Path(pcm_path).read_bytes()), f"samples/{name}/".encode()
    header = {"v": 1, "sample_rate": RATE, "channels": CHANNELS, "dtype": "int16"}
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.linger = 5000
        socket.bind(endpoint)
        heard = bool(wait_for_reader and socket.recv())
        due = time.monotonic()
        while True:
            # A loss shows only in the frame after it, so the last frame must be one that arrives.
            last = bool(stopping) and (heard or bool(socket.poll(0)))
            offset = sent.value // FRAME * FRAME_BYTES % len(pcm)
            header["sample_index"] = sent.value - origin
            sent.value += FRAME
            socket.send_multipart([topic, msgpack.packb(header), pcm[offset : offset + FRAME_BYTES]])
            if last:
                return
            due += FRAME / RATE
            time.sleep(max(due - time.monotonic(), 0))


class Feed:
    """One stream's producer, through its restarts."""

    def __init__(self, name, folder):
        self.name, self.endpoint = name, f"ipc://{folder}/{name}"
        self.sent = PROCESSES.RawValue("q", 0)
        self._pcm, self._origin = folder / "scene.pcm", 0
        self._start(wait_for_reader=True)

    def _start(self, wait_for_reader):
        self._sent_at_start = self.sent.value
        arguments = (self.endpoint, self.name, self._pcm, self.sent, self._origin, wait_for_reader)
        self._process = PROCESSES.Process(target=produce, args=arguments, daemon=True)
        self._process.start()

    @property
    def under_way(self):
        return self.sent.value - self._sent_at_start >= RATE

    def kill_and_resume(self):
        """SIGKILL; the next producer counts on, and sends before the service is back, which makes a gap."""
        self.kill()
        self._start(wait_for_reader=False)

    def stop_and_begin_again(self):
        """A clean stop; the next producer counts from 0."""
        self.stop()
        self._origin = self.sent.value
        self._start(wait_for_reader=True)

    def stop(self):
        self._process.terminate()
        self._process.join(30)

    def kill(self):
        self._process.kill()
        self._process.join()


class Watcher:
    """A subscriber that keeps up, and some that read nothing for STALL_S at a time."""

    def __init__(self, context, endpoint):
        self.statuses, self.last_tracked, self.latencies = {}, {}, []
        self._socket = self._subscribe(context, endpoint, rcvhwm=0)
        self._stalled = [self._subscribe(context, endpoint, rcvhwm=1) for _ in range(STALLED_SUBSCRIBERS)]
        self._next_gulp = time.monotonic() + STALL_S

    @staticmethod
    def _subscribe(context, endpoint, rcvhwm):
        socket = context.socket(zmq.SUB)
        socket.linger, socket.rcvhwm = 0, rcvhwm
        socket.subscribe("")
        socket.connect(endpoint)
        return socket

    def watch(self, seconds):
        time.sleep(seconds)
        while self._socket.poll(0):
            message = msgpack.unpackb(self._socket.recv_multipart()[1])
            if "state" in message:
                self.statuses[message["stream"]] = message
                self.latencies += [message["latency_ms"]] * (message["state"] == "running")
            elif message["tracks"]:
                self.last_tracked[message["stream"]] = time.monotonic()
        if time.monotonic() > self._next_gulp:
            self._next_gulp += STALL_S
            for socket in self._stalled[1:]:  # the first never reads at all
                for _ in range(5000):
                    if socket.poll(0):
                        socket.recv_multipart()


def write_scene(folder):
    """The demo's talkers as 16-bit PCM. Returns the array's name."""
    from streamdoa.arrays import load_array
    from streamdoa.demo import scene

    source = scene.DemoSource(load_array(scene.ARRAY), SCENE_S)
    blocks = (source.read(0).samples for _ in range(SCENE_S * RATE // scene.BLOCK_SAMPLES))
    (folder / "scene.pcm").write_bytes(b"".join((block * 32767).astype("<i2").tobytes() for block in blocks))
    return scene.ARRAY


def start_service(folder, array, feeds, log):
    lines = [f'array = "{array}"', f'publish = "ipc://{folder}/tracks"', 'jsonl = "/dev/null"']
    lines += [f'streams.{feed.name}.input = "{feed.endpoint}"' for feed in feeds]
    (folder / "soak.toml").write_text("\n".join(lines))
    command = [sys.executable, "-m", "streamdoa", "run", "--config", folder / "soak.toml", "--no-display"]
    return psutil.Popen(command, stdin=subprocess.DEVNULL, stderr=log)


def wait_until_under_way(service, feeds, watcher):
    deadline = time.monotonic() + START_S
    while (
        not all(feed.under_way for feed in feeds) and service.poll() is None and time.monotonic() < deadline
    ):
        watcher.watch(0.25)


def torment(service, feeds, watcher, options):
    """Returns the service's memory in MB, four times a second, and how many producers were restarted."""
    rng, memory, restarts = random.Random(options.seed), [], 0
    start = time.monotonic()
    while (elapsed := time.monotonic() - start) < 60 * options.minutes and service.poll() is None:
        memory.append(service.memory_info().rss / 1e6)
        feed = rng.choice(feeds)
        if elapsed > (restarts + 1) * options.kill_every and feed.under_way:
            restarts += 1
            (feed.kill_and_resume if restarts % 3 else feed.stop_and_begin_again)()
        if len(memory) % 240 == 0:
            print(f"{elapsed / 60:5.1f} min, {memory[-1]:.1f} MB, {restarts} restarts", file=sys.stderr)
        watcher.watch(0.25)
    return memory, restarts


def soak(options, folder, log, stack):
    """Prints the figures, and returns what went wrong."""
    array = write_scene(folder)
    feeds = [Feed(f"array{number:02}", folder) for number in range(options.streams)]
    for feed in feeds:
        stack.callback(feed.kill)
    service = start_service(folder, array, feeds, log)
    stack.callback(lambda: service.poll() is None and service.kill())
    context = zmq.Context()
    stack.callback(context.destroy)
    watcher = Watcher(context, f"ipc://{folder}/tracks")

    wait_until_under_way(service, feeds, watcher)
    if service.poll() is not None:
        return [f"the service did not start: status {service.returncode}"]
    began, cpu_before = time.monotonic(), sum(service.cpu_times()[:2])
    memory, restarts = torment(service, feeds, watcher, options)
    wait_until_under_way(service, feeds, watcher)
    if service.poll() is not None:
        return [f"the service ended by itself, with status {service.returncode}"]
    ended = time.monotonic()
    cores = (sum(service.cpu_times()[:2]) - cpu_before) / (ended - began)
    for feed in feeds:
        feed.stop()
    watcher.watch(SETTLE_S)
    service.terminate()
    problems = [f"exit status {service.returncode} on SIGTERM"] if service.wait(10) else []
    watcher.watch(0.5)

    print(f"{'stream':8} {'sent':>11} {'processed':>11} {'lost':>9} {'skipped solves':>15}")
    for feed in feeds:
        status = watcher.statuses[feed.name]
        sent, processed, lost = feed.sent.value, status["samples_processed"], status["samples_lost"]
        print(f"{feed.name:8} {sent:11} {processed:11} {lost:9} {status['solves_skipped']:15}")
        if sent != processed + lost:
            problems.append(f"{feed.name}: {sent - processed - lost} samples are unaccounted for")
        if watcher.last_tracked.get(feed.name, 0) < ended - SETTLE_S:
            problems.append(f"{feed.name} had no tracks at the end")
    quarter = max(len(memory) // 4, 1)
    early, late = statistics.median(memory[quarter : 2 * quarter]), statistics.median(memory[-quarter:])
    print(
        f"memory: {early:.1f} MB in the second quarter, {late:.1f} MB in the last, peak {max(memory):.1f} MB"
    )
    print(f"CPU: {cores:.2f} cores; producers restarted: {restarts}")
    usual, worst = statistics.median(watcher.latencies), max(watcher.latencies)
    print(f"each second's worst latency: median {usual:.1f} ms, most {worst:.1f} ms")
    if late - early > MAX_GROWTH_MB:
        problems.append(f"memory grew by {late - early:.1f} MB")
    return problems


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--streams", type=int, default=16)
    parser.add_argument("--minutes", type=float, default=20)
    parser.add_argument("--kill-every", type=float, default=5, metavar="SECONDS")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        log = stack.enter_context((folder / "service.log").open("w"))
        problems = soak(options, folder, log, stack)
        if problems:
            print("The service's log ends:", *Path(log.name).read_text().splitlines()[-20:], sep="\n")
    print("\n".join(f"FAILED: {problem}" for problem in problems) or "passed")
    return bool(problems)


if __name__ == "__main__":
    sys.exit(main())
