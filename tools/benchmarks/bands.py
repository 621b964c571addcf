"""What four channels of a KrakenSDR cost at once: five antennas at 2.4 million samples a second.

The service, with all its threads, is pinned to one core, and this program to the others. It plays a mock of
Heimdall on loopback, with frames of 40 MiB in real time. As Heimdall does, it keeps two frames for a reader
that is late and drops the rest. `lost` is the samples played less those that a stream processed.

Each band holds an emitter at 15 dB with a reflection at half its amplitude. The receivers' gains and phases
are a little off, so that rays are fitted throughout. `error` is the median, in degrees.
"""

import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from tests.support.heimdall import Heimdall, frame, header
from tests.support.processes import PlainSubscriber, Process, free_endpoint
from tests.support.radio import ANTENNAS, CARRIER, gaussian, ray
from tests.support.signals import azimuth_error
from tools.benchmarks.common import Table, option, parser
from tools.benchmarks.service import PATIENCE_S, SETTLE_S, cpu_seconds
from tools.benchmarks.throughput import keep_a_core
from tools.scenes.systems import write_geometry

RATE, LENGTH, KEPT_FRAMES, LEAD_IN_FRAMES = 2_400_000, 2**20, 2, 3
EMITTERS = {"a": (-900e3, 50), "b": (-300e3, 140), "c": (250e3, -100), "d": (800e3, -20)}
"""Each stream's offset in hertz, and its emitter's azimuth."""


def scene(width):
    """One frame, which joins up with itself."""
    rng = np.random.default_rng(0)
    spectra, offsets = gaussian(rng, LENGTH, len(ANTENNAS)), np.fft.fftfreq(LENGTH, 1 / RATE)
    for offset, azimuth in EMITTERS.values():
        inside = abs(offsets - offset) < width / 2
        paths = [ray(each, frequency=CARRIER + offset) for each in (azimuth, azimuth + 70)]
        spectra[inside] += 10**0.75 * gaussian(rng, inside.sum(), 1) * (paths[0] + 0.5j * paths[1])
    return 0.01 * np.fft.ifft(spectra, axis=0, norm="ortho") * np.exp(0.02 * gaussian(rng, len(ANTENNAS)))


def played(payload, count, at_frame):
    """Frames, each once it is complete, without those that a late reader has missed."""
    start, number = time.perf_counter(), 0
    while number < count:
        time.sleep(max(start + (number + 1) * LENGTH / RATE - time.perf_counter(), 0))
        at_frame(number)
        yield header(number, LENGTH, rate=RATE), payload
        number = max(number + 1, int((time.perf_counter() - start) * RATE / LENGTH) - KEPT_FRAMES)


def measure(width, count, pin):
    """The share of a core, each stream's last status, and the errors of its tracks."""
    payload, marks = frame(0, scene(width))[1], []
    statuses, errors = {}, {name: [] for name in EMITTERS}

    def mark(number):
        if number >= LEAD_IN_FRAMES:
            marks.append((time.perf_counter(), cpu_seconds(service.pid)))

    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        radio = stack.enter_context(Heimdall(played(payload, count, mark)))
        lines = ["version = 1", f'input = "{radio.name}"', f'array = "{write_geometry(folder, ANTENNAS)}"']
        for name, (offset, _) in EMITTERS.items():
            lines += [f"[streams.{name}]", f"band = [{offset - width / 2}, {offset + width / 2}]"]
        (config := folder / "bands.toml").write_text("\n".join(lines))
        subscriber = stack.enter_context(PlainSubscriber(endpoint := free_endpoint()))
        command = "run", "--config", config, "--publish", endpoint
        service = stack.enter_context(Process(*command, preexec_fn=pin))
        service.wait_for(lambda: radio.requests, "the service to connect", PATIENCE_S)
        deadline = time.perf_counter() + count * LENGTH / RATE + SETTLE_S
        while time.perf_counter() < deadline and (received := subscriber.receive(SETTLE_S)):
            topic, message = received
            if topic.startswith("status/"):
                statuses[message["stream"]] = message
            elif topic.startswith("tracks/"):
                truth = EMITTERS[message["stream"]][1]
                errors[message["stream"]] += [
                    azimuth_error(t["azimuth_deg"], truth) for t in message["tracks"]
                ]
            if sum(status["samples_processed"] for status in statuses.values()) == 4 * count * LENGTH:
                break
    seconds, cpu = np.subtract(marks[-1], marks[0])
    return cpu / seconds, statuses, errors


def main():
    flags = parser(__doc__)
    option(flags, "--widths", [25e3], "of each band, in hertz")
    option(flags, "--seconds", 30.0, "how long to play")
    args = flags.parse_args()
    pin = keep_a_core()
    table = Table(
        *[("width kHz", "g"), ("samples played", "d"), ("most lost", "d"), ("solves skipped", "d")],
        *[("share of a core", ".3f"), ("worst error", ".2f")],
    )
    count = LEAD_IN_FRAMES + max(round(args.seconds * RATE / LENGTH), 2)
    for width in args.widths:
        share, statuses, errors = measure(width, count, pin)
        lost = count * LENGTH - min(status["samples_processed"] for status in statuses.values())
        skipped = sum(status["solves_skipped"] for status in statuses.values())
        worst = max(np.median(each) if each else 180 for each in errors.values())
        table.row(width / 1e3, count * LENGTH, lost, skipped, share, worst)


if __name__ == "__main__":
    main()
