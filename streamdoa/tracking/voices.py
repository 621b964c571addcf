"""What a source sounds like, so that it can be told from another where their directions cannot.

A voice is a mean of the sightings' log spectra. A frame's spectrum varies mostly in level and slope,
whoever speaks, so each part first has a share of its neighbour taken off. That leaves parts that vary about
independently, and the distance between two voices is then the plain sum of squares.
"""

from typing import Any

import numpy as np

from streamdoa.evidence.sightings import PARTS
from streamdoa.kernels.compiled import lean_kernel
from streamdoa.kernels.lanes import Array

NEIGHBOUR_SHARE = 0.7

VOICE_FIELDS = [
    ("voice", np.float64, PARTS),  # over many seconds
    ("voice_votes", np.float64),
    ("lately", np.float64, PARTS),  # over a few syllables
    ("lately_votes", np.float64),
]


@lean_kernel
def listen(own: Any, spectrum: Array, votes: float, trust: float, memories: tuple[float, float]) -> None:
    """Take in a spectrum. `trust` is its share in the lasting voice, and `memories` are in votes."""
    own.voice_votes = min(own.voice_votes, memories[0]) + votes * trust + 1e-9
    own.lately_votes = min(own.lately_votes, memories[1]) + votes + 1e-9
    for part in range(PARTS):
        value = spectrum[part]
        own.voice[part] += (value - own.voice[part]) * (votes * trust + 1e-9) / own.voice_votes
        own.lately[part] += (value - own.lately[part]) * (votes + 1e-9) / own.lately_votes


@lean_kernel
def _contrast(first: Array, second: Array, part: int) -> float:
    below = max(part - 1, 0)
    return float(first[part] - second[part] - NEIGHBOUR_SHARE * (first[below] - second[below]))


@lean_kernel
def unlikeness(first: Array, second: Array) -> float:
    """The mean square of two voices' difference."""
    squares = 0.0
    for part in range(PARTS):
        squares += _contrast(first, second, part) ** 2
    return squares / PARTS


@lean_kernel
def crossed(first: Any, second: Any) -> float:
    """How much better each has lately sounded like the other than like itself."""
    product = 0.0
    for part in range(PARTS):
        product += _contrast(first.lately, second.lately, part) * _contrast(second.voice, first.voice, part)
    return product / PARTS
