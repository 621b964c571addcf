"""The service's resident memory over hours of audio.

A two-talker scene is looped into the standard input of `streamdoa run -` as int16, as fast as the service
takes it, while a subscriber reads the updates. Resident memory and its peak come from /proc, after the
first pass through the scene and then at even steps. A throwaway start comes first, so that the compiler's
memory, which only the first start ever needs, is not counted. The last line is the growth over the run.
"""

import re
import subprocess
import time
from pathlib import Path

import numpy as np

from tools.benchmarks.common import SCENE_S, Table, option, parser, two_talkers
from tools.benchmarks.service import as_int16, running

READINGS = 10


def megabytes(pid):
    """Resident now, and at the peak, in units of a million bytes."""
    status = Path(f"/proc/{pid}/status").read_text()
    return [int(re.search(rf"{key}:\s*(\d+) kB", status)[1]) * 1024 / 1e6 for key in ("VmRSS", "VmHWM")]


def main():
    flags = parser(__doc__, scene=True)
    option(flags, "--hours", 10.0, "of audio")
    option(flags, "--mics", 16, "in the ring")
    option(flags, "--solver", "cl-ccd", "the method")
    option(flags, "--seconds", SCENE_S, "the length of the scene that is looped")
    args = flags.parse_args()
    scene = two_talkers(args, args.mics, seconds=args.seconds)
    pieces = [piece.tobytes() for piece in np.array_split(as_int16(scene.samples), round(args.seconds))]
    passes = max(2, round(args.hours * 3600 / args.seconds))
    read_at = set(np.linspace(1, passes, READINGS + 1).round())
    with running(scene.positions, "--solver", args.solver) as service:
        service.wait_for_input()
    table = Table(
        *[("audio hours", ".3f"), ("wall s", ".0f"), ("updates", "d"), ("solves skipped", "d")],
        *[("resident MB", ".1f"), ("peak MB", ".1f")],
    )
    raw = ["--sample-rate", scene.rate, "--input-format", "int16", "--solver", args.solver]
    resident, updates = [], 0
    with running(scene.positions, *raw, source="-", stdin=subprocess.PIPE) as service:
        for done in range(1, passes + 1):
            for piece in pieces:
                service.process.popen.stdin.write(piece)
                service.listen()
            if done in read_at:
                service.process.popen.stdin.flush()
                skipped = service.settle(done * len(scene.samples)).get("solves_skipped")
                now, peak = megabytes(service.process.pid)
                resident.append(now)
                wall = time.perf_counter() - service.launched
                table.row(
                    done * args.seconds / 3600, wall, updates + len(service.updates), skipped, now, peak
                )
            updates += len(service.updates)
            service.updates.clear()
    print(f"growth: {resident[-1] - resident[0]:+.1f} MB")


if __name__ == "__main__":
    main()
