"""Score the locator in simulated rooms, for talkers who stand and for one who walks.

    python -m tools.places [--tuning] [--cache FOLDER]

A hit is within 0.5 m in the horizontal plane. Needs the dry speech in ../shared/speech.
"""

import argparse
from collections import defaultdict

from tools.places.rooms import draw_layout, render
from tools.places.scoring import Tally, locate, stated_poses, track

TUNING_SEEDS, HELD_OUT_SEEDS = range(128), range(1000, 1032)


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--tuning", action="store_true", help="the seeds that the constants were chosen on")
    parser.add_argument("--cache", help="a folder that keeps rendered rooms between runs")
    args = parser.parse_args()
    tallies = defaultdict(Tally)
    for seed in TUNING_SEEDS if args.tuning else HELD_OUT_SEEDS:
        layout = draw_layout(seed)
        samples, starts = render(layout, args.cache)
        instants, _ = locate(stated_poses(layout), track(layout, samples))
        kind = "1 walking" if layout.talkers[0].speed_m_s else f"{len(layout.talkers)} standing"
        for name in (kind, "all"):
            tallies[name].add(layout.talkers, starts, instants)
    for name in sorted(tallies):
        print(f"{name:11} {tallies[name]}")


if __name__ == "__main__":
    main()
