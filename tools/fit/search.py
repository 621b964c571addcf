"""An evolution strategy. F1 is a staircase in each constant, so it has no slope to follow."""

import numpy as np

PAIRS = 6
"""Trials in a generation come in mirrored pairs."""
LAST_SPREAD = 0.25
"""The spread shrinks to this share of the first."""


def maximise(objective, start, evaluations, spread, seed=0):
    """Yields (values, objective) for the start, and for each generation's centre. Signs never change.

    `spread` is the trials' standard deviation in the logarithm of each value. Only centres are yielded:
    they average several trials, and so owe less to luck on this data than the best trial does.
    """
    rng, centre = np.random.default_rng(seed), np.array(start, float)
    weights = np.log(PAIRS + 0.5) - np.log(np.arange(1, PAIRS + 1))
    yield centre, objective(centre)
    for shrunk in np.geomspace(1, LAST_SPREAD, (evaluations - 1) // (2 * PAIRS + 1)):
        steps = spread * shrunk * rng.standard_normal((PAIRS, len(centre)))
        steps = np.concatenate([steps, -steps])
        best = np.argsort([-objective(centre * np.exp(step)) for step in steps])[:PAIRS]
        centre = centre * np.exp(weights @ steps[best] / weights.sum())
        yield centre, objective(centre)
