"""Whether one core keeps up with fast IQ: four channels of complex64 over ZeroMQ.

The service, with all its threads, is pinned to one core, and this program to the others. It publishes
frames over loopback TCP in real time, at no point waiting for the service, so what the service cannot take
is dropped. `lost` is the samples sent less those that the service's status counts as processed. `MS/s sent`
shows that the producer itself kept up. One emitter stands at 60 degrees, at an SNR of 10 dB.
"""

import os

import numpy as np

from tests.support.signals import LIGHT, iq_scene, line
from tools.benchmarks.common import Table, option, parser
from tools.benchmarks.service import looped_frames, running

CARRIER_HZ = 433e6
AZIMUTH_DEG = 60.0
DISTINCT_FRAMES = 32


def keep_a_core():
    """Move this program off one core, and return a function that pins a process to it."""
    core, *others = sorted(os.sched_getaffinity(0))
    if not others:
        raise SystemExit("This needs two cores: one for the service and one for the producer.")
    os.sched_setaffinity(0, others)
    return lambda: os.sched_setaffinity(0, [core])


def main():
    flags = parser(__doc__)
    option(flags, "--rates", [2.4e6], "samples a second on each channel")
    option(flags, "--channels", 4, "antennas in the line")
    option(flags, "--frame", 16384, "samples in a frame")
    option(flags, "--seconds", 60.0, "how long to send")
    args = flags.parse_args()
    pin = keep_a_core()
    positions = line(args.channels, LIGHT / CARRIER_HZ / 2)
    samples = 0.1 * iq_scene(positions, [AZIMUTH_DEG], DISTINCT_FRAMES * args.frame, CARRIER_HZ)
    table = Table(
        *[("MS/s sent", ".3f"), ("samples sent", "d"), ("lost", "d"), ("solves skipped", "d")],
        *[("share of a core", ".3f"), ("azimuth", ".2f")],
    )
    for rate in args.rates:
        with running(positions, "--carrier", CARRIER_HZ, preexec_fn=pin) as service:
            share, received = service.measure(looped_frames(samples, args.frame), rate, args.seconds)
        achieved = (service.sent - args.frame) / (service.frame_times[-1] - service.frame_times[0])
        lost = service.sent - service.status["samples_processed"]
        azimuths = [track["azimuth_deg"] for _, update in received for track in update["tracks"]]
        azimuth = np.median(azimuths) if azimuths else None
        table.row(achieved / 1e6, service.sent, lost, service.status["solves_skipped"], share, azimuth)


if __name__ == "__main__":
    main()
