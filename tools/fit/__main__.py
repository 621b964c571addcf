"""Fit constants, such as `Worth` or `Rules.stranger`, and print the values to write into the source.

    python -m tools.fit Worth Rules Motion --sets /tmp/steady/*/ --cache /tmp/scenes

sets.py has the data, and objective.py their weights. With no constant named, it prints the present
scores. Check a result on seeds and sets that the search did not see.
"""

import argparse
from contextlib import closing
from pathlib import Path

from streamdoa.evidence.votes import Worth
from streamdoa.tracking.candidates import Rules
from streamdoa.tracking.motion import Motion
from tools.fit import ballots, constants, replay
from tools.fit.search import climb, settle
from tools.fit.sets import all_clips
from tools.fit.trials import Trials
from tools.scenes.voices import SHARED

REPLAYED = {Worth, Rules, Motion}
"""These act on the ballots or later. For any other, the audio is run again in every trial."""
REPORT_ROUNDS = 50


def parse(arguments):
    parser = argparse.ArgumentParser(
        "python -m tools.fit", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("constants", nargs="*", metavar="TUPLE[.FIELD]")
    add("--keep", nargs="+", default=[], metavar="TUPLE.FIELD", help="leave these as they are")
    add("--sets", nargs="+", type=Path, default=[], help="more folders that ../shared/tools/score.py reads")
    add("--rounds", type=int, default=300)
    add("--trials", type=int, default=1200, help="in a round")
    add("--nudges", type=int, default=300, help="after the rounds, each scored on all clips")
    add("--seed", type=int, default=0, help="of the search")
    add("--cache", type=Path, help="a folder that keeps scenes between runs")
    add("--shared", type=Path, default=SHARED)
    return parser.parse_args(arguments)


def record_all(clips, chosen):
    """Each clip, taken as far as the `chosen` constants have no say in it. IQ has no ballots."""
    for name, clip, settings in clips:
        if any(constant.owner not in REPLAYED for constant in chosen):
            yield name, replay.keep_sound(*clip, **settings)
        else:
            yield name, (replay.record if "carrier" in settings else ballots.record)(*clip, **settings)


def report(trials, values):
    total, sets = trials.score(values)
    print(
        f"{total:.3f}",
        *(f"{name}={own.get('f1', own.get('ghosts')):.3f}" for name, own in sets.items()),
        flush=True,
    )


def fit(named, chosen, rounds, count, nudges, seed=0):
    """The best values of the `chosen` constants for the `named` clips."""
    values = start = [constant.value for constant in chosen]
    with closing(Trials(named, chosen, seed)) as trials:
        report(trials, start)
        if chosen:
            for done, values in enumerate(climb(trials.differences, start, rounds, count, seed), 1):
                if done % REPORT_ROUNDS == 0:
                    report(trials, values)
            values = settle(lambda values: trials.score(values)[0], values, nudges, seed)
            report(trials, values)
    return values


def main(arguments=None):
    options = parse(arguments)
    kept = constants.find(options.keep)
    chosen = [constant for constant in constants.find(options.constants) if constant not in kept]
    named = list(record_all(all_clips(options.cache, options.shared, options.sets), chosen))
    for constant, value in zip(
        chosen, fit(named, chosen, options.rounds, options.trials, options.nudges, options.seed), strict=True
    ):
        print(f"{constant} = {value:.3g}  (was {constant.value:g})")


if __name__ == "__main__":
    main()
