"""A seeded Monte Carlo experiment whose runs can be saved and taken up again."""

import json
import time
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

SAVE_EVERY_S = 20


@dataclass(frozen=True)
class Experiment:
    name: str
    trial: Callable
    """Draws one problem from a generator, and gives a number for each (row, column) of a table."""
    runs: int = 1000
    published: dict = field(default_factory=dict)
    """The paper's figure for each (row, column) that it states."""

    def outcome(self, index, seed=0):
        """Each run has its own generator, so a longer experiment begins with the runs of a shorter one."""
        return self.trial(np.random.default_rng([seed, zlib.crc32(self.name.encode()), index]))

    def means(self, runs, seed=0):
        outcomes = [self.outcome(index, seed) for index in range(runs)]
        return {key: float(np.mean([each[key] for each in outcomes])) for key in outcomes[0]}


class Tally:
    """The sums of an experiment's outcomes so far, in a file of its own."""

    def __init__(self, experiment, folder, seed):
        self.experiment, self.seed = experiment, seed
        self.path = folder / f"{experiment.name}.seed{seed}.json"
        saved = json.loads(self.path.read_text()) if self.path.exists() else {"runs": 0, "sums": []}
        self.runs = saved["runs"]
        self.sums = {(row, column): total for row, column, total in saved["sums"]}

    @property
    def means(self):
        return {key: total / self.runs for key, total in self.sums.items()}

    def extend_to(self, runs):
        saved_at = time.monotonic()
        while self.runs < runs:
            for key, value in self.experiment.outcome(self.runs, self.seed).items():
                self.sums[key] = self.sums.get(key, 0.0) + float(value)
            self.runs += 1
            if self.runs == runs or time.monotonic() - saved_at > SAVE_EVERY_S:
                self._save()
                saved_at = time.monotonic()

    def _save(self):
        self.path.parent.mkdir(parents=True, exist_ok=True)
        draft = self.path.with_suffix(".tmp")
        draft.write_text(
            json.dumps({"runs": self.runs, "sums": [[*key, total] for key, total in self.sums.items()]})
        )
        draft.replace(self.path)


def table(columns, rows):
    """Published figures by (row, column). None marks a figure that the paper does not state."""
    return {
        (row, column): value
        for row, values in rows.items()
        for column, value in zip(columns, values, strict=True)
        if value is not None
    }
