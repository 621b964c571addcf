"""How the cost of an update grows with sensors, sources and window.

The figure is the CPU time of `Localizer.process` per update, STFT and tracker included, on one-second
blocks of 16 kHz audio, once the window is full. The sources are plane waves of noise in syllables, spread
evenly round a flat ring. One thing varies at a time from 8 sensors, 2 sources and the default window. A
series' cases take turns, round after round; the table has medians, and each one's ratio to the first.
"""

import time

import numpy as np

from streamdoa import Localizer
from tests.support.signals import ring, scene
from tools.benchmarks.common import Table, option, parser, ring_radius

RATE = 16000


def prepare(solver, seconds, sensors=8, sources=2, window=None):
    """A function that plays the case once, and returns CPU seconds and tracks, each per update."""
    positions = ring(sensors, ring_radius(sensors))
    blocks = np.split(scene(positions, 20 + 360 * np.arange(sources) / sources, seconds, RATE), seconds)
    localizer = Localizer(positions, RATE, solver=solver, window=window)

    def play():
        start = time.process_time()
        counts = [len(update.tracks) for block in blocks for update in localizer.process(block)]
        return (time.process_time() - start) / len(counts), np.mean(counts)

    for _ in range(1 + int((window or 0) / seconds)):
        play()
    return play, localizer.interval


def main():
    flags = parser(__doc__)
    option(flags, "--solvers", ["cl-ccd"], "the methods")
    option(flags, "--sensors", [4, 8, 16, 32, 64], "the first series")
    option(flags, "--sources", [1, 2, 3, 4, 6], "the second series")
    option(flags, "--window", [0.25, 1.0, 2.5, 10.0], "the third series, in seconds")
    option(flags, "--seconds", 10, "of audio in a turn")
    option(flags, "--rounds", 7, "turns that each case gets")
    args = flags.parse_args()
    table = Table(
        *[("solver", "<8"), ("varied", "<8"), ("value", "g"), ("tracks", ".2f"), ("us/update", ".0f")],
        *[("ratio", ".2f"), ("x real time", ".1f")],
    )
    for solver in args.solvers:
        for varied in ("sensors", "sources", "window"):
            values = getattr(args, varied)
            cases = [prepare(solver, args.seconds, **{varied: value}) for value in values]
            medians = np.median([[play() for play, _ in cases] for _ in range(args.rounds)], axis=0)
            for value, (_, interval), (cost, tracks) in zip(values, cases, medians, strict=True):
                table.row(solver, varied, value, tracks, 1e6 * cost, cost / medians[0, 0], interval / cost)


if __name__ == "__main__":
    main()
