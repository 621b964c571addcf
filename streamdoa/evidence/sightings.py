"""What the tracker is told, at each step, about each of the estimator's directions."""

import numpy as np

FRAME_S = 0.016
"""Evidence is counted in votes. A source that clearly dominates this much time earns one."""
PARTS = 16
"""Of the band, in a sighting's spectrum."""

MOST_SIGHTINGS = 40
"""In one step: a row for each direction of the short window's model, and for each of the long one's."""

SIGHTING = np.dtype(
    [
        ("votes", np.float64),  # 0 where there is nothing to see
        ("score", np.float64),  # 0 to 1
        ("cosines", np.float64, 3),
        ("variances", np.float64, 3),  # of one vote's worth
        ("power", np.float64),  # mean square, where full scale is 1
        ("swell", np.float64),  # 0 for a steady sound, 1 for one that has just begun
        ("steady", np.float64),  # the share of the votes that come from a sound that has not changed of late
        ("proven", np.bool_),  # by a whole window, to be neither chance nor a reflection: it needs no more
        ("doubt", np.float64, 3),  # the variance of an error that the next sightings will share
        ("spectrum", np.float64, PARTS),  # the logarithm of its power in each part; all 0 if unknown
    ],
    align=True,
)


def votes_a_step(step_s: float, window_s: float) -> float:
    """What a sure narrowband direction earns: two votes in 32 ms, or in half a shorter window."""
    return min(2.0, step_s / min(FRAME_S, window_s / 4))
