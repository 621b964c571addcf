"""A stochastic climb. Each clip's score is a staircase in the constants, but their sum has a slope.

Every trial takes one clip, and scores it with the constants nudged one way and then the opposite way. So
one pass over the clips tries a thousand directions. The nudges also smooth the objective, which favours
values that do not rest on a few lucky clips.
"""

import numpy as np

SPREAD = 0.1
"""Of the nudges, in the logarithm of each value."""
STRIDE, MOMENTUM = 0.025, 0.7
LEASH = 0.1
"""Draws each value towards its start, lest one that the clips do not test wander off."""
MOST_SWAY = 6.0
"""No trial counts for more than this many times the root mean square."""
AVERAGED = 0.25
SETTLING_SHARE = 0.1
"""Of the values, in each nudge of `settle`."""


def climb(differences, start, rounds, trials, seed=0):
    """Yields the values after each round, and last their mean over the final rounds. Signs never change.

    `differences(ups, downs)` gets two rows of values for each trial, and returns for each an estimate of how
    much better the first is.
    """
    rng, start = np.random.default_rng(seed), np.array(start, float)
    path, pace = [np.zeros(len(start))], 0.0
    for cooled in np.linspace(1.7, 0.1, rounds).clip(max=1):
        nudges = rng.standard_normal((trials, len(start)))
        gains = differences(*(start * np.exp(path[-1] + sign * SPREAD * nudges) for sign in (1, -1)))
        most = MOST_SWAY * np.sqrt(np.mean(gains**2))
        gains = gains.clip(-most, most)
        # Each slope is in units of its own chance error, so that no step is longer than two strides.
        pace += (1 - MOMENTUM) * (gains @ nudges / (np.linalg.norm(gains) + 1e-30) - pace)
        path.append(path[-1] + STRIDE * cooled * (2 * np.tanh(pace / 2) - LEASH * path[-1]))
        yield start * np.exp(path[-1])
    yield start * np.exp(np.mean(path[-1 - int(AVERAGED * rounds) :], axis=0))


def settle(score, start, count, seed=0):
    """The best of `count` nudges in a row, each of a few values, in the two digits that the source holds."""
    rng = np.random.default_rng(seed)
    best = _rounded(start)
    top = score(best)
    for _ in range(count):
        nudge = SPREAD * rng.standard_normal(len(best))
        nudge *= rng.permutation(len(best)) < SETTLING_SHARE * len(best)
        values = _rounded(best * np.exp(nudge))
        if (found := score(values)) > top:
            best, top = values, found
    return best


def _rounded(values):
    return np.array([float(f"{value:.2g}") for value in values])
