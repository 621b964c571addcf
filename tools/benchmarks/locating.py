"""What `streamdoa locate` costs, by the number of arrays and of sources.

Arrays stand on a 3 m grid, and every one tracks every source, of which half walk. Each also has a stray
track that no other shares, and sends an update every 32 ms.

"locator" is the CPU time of the class alone, and "service" that of the real process fed in real time over a
socket, both as a share of one core. "found" is how many sources ended within 0.2 m of their places, and
"false" counts the rest.

With --stone-soup it also times that library's extended Kalman filter on the same bearings at the locator's
rate: a gate for each pair of bearing and source, and an update for each bearing. That leaves out choosing
among the pairs and finding new sources, so it is the least that a tracker built on it would cost.
"""

import math
import subprocess
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path

import msgpack
import numpy as np
import psutil
import zmq

from streamdoa import Pose, Subscriber
from streamdoa.names import topic
from streamdoa.positions.locator import PERIOD_S
from streamdoa.publish.messages import update_to_map
from tools.benchmarks.common import Table, option, parser
from tools.places.bearings import Speaker, updates
from tools.places.scoring import locate

SPACING_M = 3.0
NOBODY = Speaker((0.0, 0.0, 0.0), present_s=(0.0, 0.0))
"""Fills the list of speakers, so that each stray has syllables of its own."""
CASES = ["3x1", "3x3", "8x4", "16x4", "16x8", "16x15", "32x8"]


def scene(arrays, sources, seconds):
    rng, side = np.random.default_rng(0), math.ceil(math.sqrt(arrays))
    poses = [
        Pose(f"s{n}", SPACING_M * (n % side), SPACING_M * (n // side), 1.0, rng.uniform(-180, 180))
        for n in range(arrays)
    ]
    rows, extent = math.ceil(math.sqrt(sources)), SPACING_M * (side - 1)
    places = [
        (extent * (n % rows + 0.4) / rows, extent * (n // rows + 0.3) / rows, 1.6) for n in range(sources)
    ]
    speakers = [Speaker(place, (0.0, 0.2 * (n % 2), 0.0)) for n, place in enumerate(places)]
    strays = [Speaker(tuple(np.add(pose.place, [*rng.normal(0, 2, 2), 0.5]))) for pose in poses]
    heard = [[*speakers, *[NOBODY] * n, stray] for n, stray in enumerate(strays)]
    return poses, speakers, [updates(pose, own, seconds) for pose, own in zip(poses, heard, strict=True)]


def service_share(poses, logs):
    with tempfile.TemporaryDirectory() as folder, zmq.Context() as context, context.socket(zmq.PUB) as sender:
        rows = "".join(f"{p.stream},{p.x},{p.y},{p.z},{p.rotation_deg}\n" for p in poses)
        Path(folder, "poses.csv").write_text(f"stream,x,y,z,rotation_deg\n{rows}")
        sender.bind(f"ipc://{folder}/tracks")
        flags = [
            "--poses",
            f"{folder}/poses.csv",
            "--publish",
            f"ipc://{folder}/out",
            "--no-display",
            "--log-level",
            "error",
        ]
        packed = [
            [(u.t, [topic("tracks", u.stream), msgpack.packb(update_to_map(u))]) for u in log] for log in logs
        ]
        command = [sys.executable, "-m", "streamdoa", "locate", f"ipc://{folder}/tracks", *flags]
        with subprocess.Popen(command) as process, Subscriber(f"ipc://{folder}/out", timeout=60) as reader:
            try:
                next(reader.positions())
                usage, start = psutil.Process(process.pid), time.monotonic()
                before = sum(usage.cpu_times()[:2])
                for instant in zip(*packed, strict=True):
                    time.sleep(max(start + instant[0][0] - time.monotonic(), 0))
                    for _, parts in instant:
                        sender.send_multipart(parts)
                return (sum(usage.cpu_times()[:2]) - before) / (time.monotonic() - start)
            finally:
                process.terminate()


def stone_soup_share(poses, speakers, logs):
    from stonesoup.measures import Mahalanobis
    from stonesoup.types.hypothesis import SingleHypothesis
    from stonesoup.types.prediction import GaussianStatePrediction
    from stonesoup.updater.kalman import ExtendedKalmanUpdater

    from streamdoa.integrations.stonesoup import BearingReader

    now, updater, distance = datetime(2000, 1, 1), ExtendedKalmanUpdater(None), Mahalanobis()
    states = [
        GaussianStatePrediction(list(speaker.start), 0.01 * np.eye(3), timestamp=now) for speaker in speakers
    ]
    places, turns = {p.stream: p.place for p in poses}, {p.stream: p.rotation_deg for p in poses}
    reader = BearingReader([log[0] for log in logs], places, turns, 3, (0, 1, 2), use_tracks=True, start=now)
    bearings = [bearing for _, found in reader for bearing in found]
    start = time.process_time()
    for bearing in bearings:
        nearest = min(
            states, key=lambda s: distance(updater.predict_measurement(s, bearing.measurement_model), bearing)
        )
        updater.update(SingleHypothesis(nearest, bearing))
    return (time.process_time() - start) / PERIOD_S


def main():
    flags = parser(__doc__)
    option(flags, "--cases", CASES, "arrays x sources")
    option(flags, "--seconds", 4.0, "of signal in each case")
    flags.add_argument("--stone-soup", action="store_true", help="compare with that library")
    args = flags.parse_args()
    table = Table(
        ("arrays", "d"),
        ("sources", "d"),
        ("found", "d"),
        ("false", "d"),
        ("locator", ".3f"),
        ("service", ".3f"),
        ("Stone Soup", ".2f"),
    )
    for case in args.cases:
        poses, speakers, logs = scene(*map(int, case.split("x")), args.seconds)
        start = time.process_time()
        last = locate(poses, logs)[0][-1]
        share = (time.process_time() - start) / args.seconds
        found = sum(
            any(math.dist((s.x, s.y), each.at(last.t)[:2]) < 0.2 for s in last.sources) for each in speakers
        )
        peer = stone_soup_share(poses, speakers, logs) if args.stone_soup else None
        table.row(
            len(poses),
            len(speakers),
            found,
            len(last.sources) - found,
            share,
            service_share(poses, logs),
            peer,
        )


if __name__ == "__main__":
    main()
