"""Fit constants, such as `Worth` or `Rules.stranger`, and print the values to write into the source.

The objective is a weighted mean of F1: over the seeded scenes of tools.scenes, which count as
--scene-weight sets, and over each of --sets. Each --part adds a score of your own. With no constant
named, it prints the present scores. Check a result on seeds and sets that the search did not see.

    python -m tools.fit Worth --seeds 0-79 --sets ../shared/recordings/*/ --cache /tmp/scenes
"""

import argparse
import pkgutil
from pathlib import Path

import numpy as np

from tools.fit import constants, data
from tools.fit.search import maximise
from tools.scenes.__main__ import seeds, setting
from tools.scenes.voices import SHARED


def parse(arguments):
    parser = argparse.ArgumentParser(
        "python -m tools.fit", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("constants", nargs="*", metavar="TUPLE[.FIELD]")
    add("--seeds", type=seeds, default=[], help="of the scenes: tuning, or such as 3,10-19")
    add("--scene-weight", type=float, default=6.0)
    add("--sets", nargs="+", type=Path, default=[], help="folders that ../shared/tools/score.py reads")
    add("--part", nargs="+", default=[], metavar="MODULE:NAME", help="NAME(options) gives a scoring function")
    add("--machines", nargs="+", type=Path, default=[], help="more such folders, for tools.fit.votes")
    add("--set", nargs="+", type=setting, default=[], metavar="KEY=VALUE", help="streamdoa's settings")
    add("--evaluations", type=int, default=100)
    add("--spread", type=float, default=0.2, help="of the first trials, as a share of each value")
    add("--seed", type=int, default=0, help="of the search")
    add("--cache", type=Path, help="a folder that keeps scenes between runs")
    add("--shared", type=Path, default=SHARED)
    options = parser.parse_args(arguments)
    if not (options.seeds or options.sets or options.part):
        parser.error("give some data: --seeds, --sets or --part")
    return options


def main(arguments=None):
    options = parse(arguments)
    chosen, settings = constants.find(options.constants), dict(options.set)
    parts = [(path.name, 1.0, data.set_part(path, options.shared, **settings)) for path in options.sets]
    parts += [(name, 1.0, pkgutil.resolve_name(name)(options)) for name in options.part]
    if options.seeds:
        part = data.scene_part(options.seeds, options.cache, options.shared, **settings)
        parts.append(("scenes", options.scene_weight, part))
    names, weights, functions = zip(*parts, strict=True)
    scores = []

    def objective(values):
        with constants.replaced(chosen, values):
            scores[:] = [function() for function in functions]
        return np.average(scores, weights=weights)

    start, best, top = [constant.value for constant in chosen], [], -np.inf
    for values, mean in maximise(
        objective, start, options.evaluations if chosen else 1, options.spread, options.seed
    ):
        print(f"{mean:.4f}", *(f"{n}={s:.3f}" for n, s in zip(names, scores, strict=True)), flush=True)
        if mean > top:
            best, top = values, mean
    for constant, value in zip(chosen, best, strict=True):
        print(f"{constant} = {value:.3g}  (was {constant.value:g})")


if __name__ == "__main__":
    main()
