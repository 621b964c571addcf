"""Scores the clips under other constants, on every core."""

import multiprocessing
import os

import numpy as np

from tools.fit import constants
from tools.fit.objective import SETS, USUAL, breach, figures, worth
from tools.fit.replay import COUNTS

FIXED_COUNTS = "present", "looks", "talkers", "crossings"
STEP = 1e-3
OVERHEAD_STEPS = 60
"""A tally costs as much as this many steps, however short its clip."""
_work = {}
"""The workers inherit it, since the clips are too large to send."""


def _tally(task):
    index, values = task
    with constants.replaced(_work["chosen"], values):
        return _work["clips"][index].tally()


class Trials:
    """`named` holds (the name of its set, a clip), and `chosen` the constants that may vary."""

    def __init__(self, named, chosen, seed=0):
        names, clips = zip(*named, strict=True)
        self._names, self._owners, sizes = np.unique(names, return_inverse=True, return_counts=True)
        for first in np.unique(self._owners, return_index=True)[1]:
            clips[first].tally()  # compile once, not in every worker
        _work.update(clips=clips, chosen=chosen)
        self._pool, self._rng = multiprocessing.get_context("fork").Pool(), np.random.default_rng(seed)
        # A clip is tried the more often, the more it weighs and the less it costs.
        weights = np.array([SETS.get(name, USUAL)[0] for name in self._names]) / sizes
        odds = weights[self._owners] / np.sqrt([len(clip) + OVERHEAD_STEPS for clip in clips])
        self._chances = odds / odds.sum()
        totals = self._totals([constant.value for constant in chosen])
        self._slopes = np.array([_slopes(name, total) for name, total in totals.items()])

    def _tallies(self, indices, rows):
        tasks = list(zip(indices, rows, strict=True))
        return np.array(self._pool.map(_tally, tasks, len(tasks) // (4 * os.cpu_count()) + 1))

    def _totals(self, values):
        tallies = self._tallies(range(len(self._owners)), [values] * len(self._owners))
        return {name: tallies[self._owners == n].sum(axis=0) for n, name in enumerate(self._names.tolist())}

    def differences(self, ups, downs):
        """As `search.climb` needs them, each from one clip."""
        drawn = self._rng.choice(len(self._chances), len(ups), p=self._chances)
        tallies = self._tallies(np.r_[drawn, drawn], np.r_[ups, downs])
        changes = tallies[: len(ups)] - tallies[len(ups) :]
        return (changes * self._slopes[self._owners[drawn]]).sum(axis=1) / self._chances[drawn]

    def score(self, values):
        """The objective less any breach of its bounds, and each set's figures."""
        totals = self._totals(values)
        sets = {name: figures(own) for name, own in totals.items()}
        return sum(worth(name, totals[name]) - breach(name, sets[name]) for name in sets), sets

    def close(self):
        self._pool.terminate()


def _slopes(name, total):
    """Of a set's worth, in each count that the constants can change."""
    steps = STEP * np.diag([count not in FIXED_COUNTS for count in COUNTS])
    return [(worth(name, total + step) - worth(name, total)) / STEP for step in steps]
