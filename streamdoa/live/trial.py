"""Finding narrowband sources in a window of very few snapshots.

There no source is significant while the others still count as noise, so they cannot be admitted one by one.
Instead newcomers get a trial on easy terms, and the weakest are then dismissed until all that remain are
significant together.
"""

import math
from collections.abc import Callable

import numpy as np

from streamdoa.covariance.narrowband import LOAD
from streamdoa.live.base import Search
from streamdoa.live.model import Model

OUT_OF_REACH = 1.0
"""A window gets a trial if a direction needs more gain than this."""
TRIAL_GAIN = 0.1
CHOICE = 3.0
"""A direction fitted to noise takes a dimension of every snapshot, and about this many more by its choice."""


def hopeless_warning(search: Search, count: int) -> str | None:
    """Whether even a noiseless source would fall short, since the load on S bounds its gain."""
    sensors = len(search.window.positions)
    if search.needed_gain(count, sensors) < sensors / (2 * LOAD):
        return None
    return (
        f"{sensors} sensors cannot tell a source from noise in {count} snapshot{'s' * (count > 1)}, "
        "so there may be no tracks: lengthen the window."
    )


def most_on_trial(model: Model) -> int:
    """A fit on more atoms than half the sensors is not unique."""
    return min(len(model.directions) - 1, len(model.positions) // 2)


def dismiss(search: Search, model: Model, count: int, refit: Callable[[], object]) -> None:
    directions = model.directions
    while (used := np.flatnonzero(directions["used"])).size > 1:
        weakest = used[directions["gain"][used].argmin()]
        free = len(model.positions) - math.ceil((used.size - 1) * (1 + CHOICE / count))
        if free > 1 and directions["gain"][weakest] >= search.needed_gain(count, free):
            return
        directions["used"][weakest] = False
        refit()
