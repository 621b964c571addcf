"""The directions of a noise that the user has recorded. They are modelled like any other, and never sighted.

Nulling them instead would cost a small array most of its dimensions, and with them the talkers.
"""

import numpy as np

from streamdoa.arrays.region import distance
from streamdoa.kernels import lanes
from streamdoa.kernels.compiled import lean_kernel
from streamdoa.kernels.lanes import Array
from streamdoa.live.model import Model

KNOWN = np.dtype([("cosines", np.float64, 3), ("ceiling", np.float64)], align=True)
"""A sound from there is ignored if it is steady, or has less power than the ceiling."""
REACH = 0.15
"""In cosines."""
HEADROOM = 10.0
"""A motor may run this much louder than in the recording."""
MAIN_GAIN, MAIN_SHARE = 0.3, 0.25
"""A direction with less gain, or less of the strongest's, may be an echo, and a talker may stand there."""


def list_known(model: Model, powers: Array) -> Array:
    """`model` has been fitted to the recording, whose power in each band is `powers`."""
    used, gains = model.directions["used"], model.directions["gain"] * model.directions["used"]
    known = np.zeros(len(used), KNOWN)
    known["cosines"] = model.directions["cosines"]
    known["ceiling"] = [HEADROOM * lanes.unpack(shares) @ powers for shares in model.powers]
    known["ceiling"] *= gains > max(MAIN_GAIN, MAIN_SHARE * gains.max())
    return np.asarray(known[used])


@lean_kernel
def ignore_known(known: Array, sightings: Array) -> None:
    for sighting in sightings:
        for noise in known:
            alike = sighting.steady > 0.5 or sighting.power < noise.ceiling
            if alike and distance(noise.cosines, sighting.cosines) < REACH:
                sighting.votes = 0.0
