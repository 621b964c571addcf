"""What spheres, measured responses and Ambisonics cost, beside a free field.

Two talkers sound throughout, and the samples go to `Localizer.process` from memory. Each figure is the least
CPU time of several passes, which the arrays take in turn. `ratio` is to the first row: the same eight
sensors, the corners of a 70 mm cube, in a free field. `start` is the time to build a Localizer whose kernels
are compiled already.
"""

import tempfile
import time
from pathlib import Path

from streamdoa import Localizer
from tests.support.bodies import ambisonic, free_field, rigid_sphere, sky, talkers, write_sofa
from tests.support.signals import cube
from tools.benchmarks.common import Table, option, parser

DIRECTIONS = [(40, 15), (130, -10)]


def main():
    flags = parser(__doc__)
    option(flags, "--seconds", 8.0, "of sound in a pass")
    option(flags, "--passes", 5, "over each array")
    option(flags, "--solver", "cl-ccd", "the method")
    args = flags.parse_args()
    corners = cube(0.07)
    with tempfile.TemporaryDirectory() as folder:
        sofa = write_sofa(Path(folder, "ball.sofa"), rigid_sphere(corners), sky())
        cases = {
            "free field, 8": (corners, {}, free_field(corners), 16000),
            "sphere, 8": (corners, {"baffle": "sphere"}, rigid_sphere(corners), 16000),
            "measured, 8": (sofa, {}, rigid_sphere(corners), 16000),
            "ambix-1, 48 kHz": ("ambix-1", {}, ambisonic("ambix-1"), 48000),
            "ambix-3, 48 kHz": ("ambix-3", {}, ambisonic("ambix-3"), 48000),
        }
        runs = {}
        for name, (array, settings, hear, rate) in cases.items():
            for _ in range(2):
                began = time.process_time()
                localizer = Localizer(array, rate, solver=args.solver, **settings)
            runs[name] = localizer, time.process_time() - began, talkers(hear, DIRECTIONS, args.seconds, rate)
    least, tracks = dict.fromkeys(runs, float("inf")), {}
    for _ in range(args.passes):
        for name, (localizer, _, samples) in runs.items():
            began = time.process_time()
            tracks[name] = len(localizer.process(samples)[-1].tracks)
            least[name] = min(least[name], time.process_time() - began)
    table = Table(
        ("array", "<16"), ("share of a core", ".4f"), ("ratio", ".2f"), ("start (s)", ".2f"), ("tracks", "d")
    )
    for name, seconds in least.items():
        table.row(name, seconds / args.seconds, seconds / least["free field, 8"], runs[name][1], tracks[name])


if __name__ == "__main__":
    main()
