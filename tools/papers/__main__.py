"""Repeat the papers' simulations, and print our figures beside the published ones.

Results are saved as they come. Run it again to go on from where it stopped; delete the folder to start anew.
"""

import argparse
import sys
from pathlib import Path

from threadpoolctl import threadpool_limits

from tools.papers.catalogue import EXPERIMENTS
from tools.papers.experiment import Tally


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="python -m tools.papers", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"beginnings of names from: {', '.join(EXPERIMENTS)}")
    parser.add_argument("--runs", type=int, help="stop each experiment at this many runs, if it has more")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--results", type=Path, default=Path("build/papers"), help="default: %(default)s")
    parser.add_argument("--plots", type=Path, help="a folder to draw the plots in")
    options = parser.parse_args(arguments)
    if options.seed < 0 or (options.runs is not None and options.runs < 1):
        parser.error("--runs must be at least 1, and --seed at least 0")
    for start in options.names:
        if not any(name.startswith(start) for name in EXPERIMENTS):
            parser.error(f"no experiment's name begins with {start!r}")
    names = [name for start in options.names or [""] for name in EXPERIMENTS if name.startswith(start)]
    tallies = {name: Tally(EXPERIMENTS[name], options.results, options.seed) for name in names}

    import scipy.linalg  # noqa: F401 (loads SciPy's own BLAS, so that the limit below reaches it too)

    with threadpool_limits(1):  # at these sizes, threads only cost time
        for name, tally in tallies.items():
            runs = min(tally.experiment.runs, options.runs or tally.experiment.runs)
            print(f"{name}: {tally.runs} of {runs} runs done", file=sys.stderr, flush=True)
            tally.extend_to(runs)

    from tools.papers.report import markdown

    print(markdown(tallies))
    if options.plots:
        from tools.papers.plots import draw

        draw(tallies, options.plots)


if __name__ == "__main__":
    main()
