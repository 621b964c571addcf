"""The time from a frame to the subscriber's receipt of the update that it completes.

One program is both producer and subscriber, so one clock times both ends. It plays two talkers to the
service in 16 ms int16 frames, in real time, over loopback TCP. The clock starts before the frame is sent
and stops once the update is decoded, so it includes both hops and bounds the service's own delay from
above. Every update after a 1 s lead-in counts; `missing` is the number that never came.
"""

import numpy as np

from tools.benchmarks.common import FRAME_S, SCENE_S, Table, option, parser, two_talkers
from tools.benchmarks.service import as_int16, looped_frames, running


def main():
    flags = parser(__doc__, scene=True)
    option(flags, "--mics", [4, 8, 16], "the rings' sizes")
    option(flags, "--solver", "cl-ccd", "the method")
    option(flags, "--seconds", SCENE_S, "how long to play to each")
    args = flags.parse_args()
    table = Table(
        *[("mics", "d"), ("updates", "d"), ("missing", "d"), ("solves skipped", "d")],
        *[("median ms", ".2f"), ("99th ms", ".2f"), ("worst ms", ".2f")],
    )
    for mics in args.mics:
        scene = two_talkers(args, mics, seconds=min(args.seconds, SCENE_S))
        frames = looped_frames(as_int16(scene.samples), round(FRAME_S * scene.rate))
        with running(scene.positions, "--solver", args.solver) as service:
            _, received = service.measure(frames, scene.rate, args.seconds)
        receipts, updates = zip(*received, strict=True)
        completing = np.searchsorted(service.frame_ends, [update["sample_index"] for update in updates])
        delays_ms = 1000 * (np.array(receipts) - np.array(service.frame_times)[completing])
        missing = updates[-1]["seq"] - updates[0]["seq"] + 1 - len(updates)
        skipped = service.status["solves_skipped"]
        table.row(mics, len(updates), missing, skipped, *np.percentile(delays_ms, [50, 99, 100]))


if __name__ == "__main__":
    main()
