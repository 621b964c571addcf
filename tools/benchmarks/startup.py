"""Seconds from launching `streamdoa run` to a subscriber's receipt of its first update.

The input is 8 channels of ZeroMQ frames, sent in real time from the moment that the service subscribes.
The first start gets an empty NUMBA_CACHE_DIR, so it compiles; the later ones reuse that folder. The last
two columns say whether the log announced the compiling, and whether it had reported the end of it by the
time that the input was opened.
"""

import tempfile
import time

import numpy as np

from tests.support.signals import ring, scene
from tools.benchmarks.common import FRAME_S, Table, option, parser, ring_radius
from tools.benchmarks.service import PATIENCE_S, looped_frames, running

MICS, RATE = 8, 16000


def start_once(solver, cache):
    """Seconds until the input is open and until the first update, and the log at the first of these."""
    positions = ring(MICS, ring_radius(MICS))
    frames = looped_frames(scene(positions, [40]), round(FRAME_S * RATE))
    with running(positions, "--solver", solver, env={"NUMBA_CACHE_DIR": cache}) as service:
        service.wait_for_input()
        opened, log = time.perf_counter(), service.process.stderr
        service.play(frames, RATE, PATIENCE_S, until=lambda: service.updates)
        return opened - service.launched, service.updates[0][0] - service.launched, log


def main():
    flags = parser(__doc__)
    option(flags, "--solvers", ["cl-ccd"], "the methods")
    option(flags, "--rounds", 9, "cached starts, of which the table has the median and the worst")
    args = flags.parse_args()
    table = Table(
        *[("solver", "<8"), ("start", "<14"), ("input open", ".2f"), ("first update", ".2f")],
        *[("says so", ""), ("compiled first", "")],
    )
    for solver in args.solvers:
        with tempfile.TemporaryDirectory() as cache:
            *times, log = start_once(solver, cache)
            table.row(solver, "first ever", *times, str("Compiling" in log), str("Compiled" in log))
            starts = [start_once(solver, cache) for _ in range(args.rounds)]
        recompiled = str(any("Compiling" in log for *_, log in starts))
        for name, summary in (("cached, median", np.median), ("cached, worst", np.max)):
            table.row(solver, name, *summary([start[:2] for start in starts], axis=0), recompiled, None)


if __name__ == "__main__":
    main()
