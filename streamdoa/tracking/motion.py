"""How sources move: three gaits, and how often a source changes from one to another.

A still source can be averaged for seconds. A gliding one keeps its rate through a pause, as a walker or a
vehicle does. A darting one sways, and may turn back within a second.
"""

from typing import NamedTuple

STILL, GLIDING, DARTING, GAITS = 0, 1, 2, 3


class Motion(NamedTuple):
    """How sources move, in cosines and seconds."""

    lag: float = 0.029
    """How old a sighting is."""
    drift: float = 5.2e-05
    """The variance that a still source gains in a second."""
    glide_variance: float = 0.41
    glide_memory: float = 12.0
    dart_variance: float = 2.3
    dart_memory: float = 3.4
    """The variance of a moving source's rate, and the time in which the rate is forgotten."""
    spring: float = 2.9
    home_memory: float = 1.2
    """A darting source is drawn back, by this much a second squared, to where it has been in this time."""
    first_glide: float = 3.1
    first_dart: float = 0.85
    """A new source's odds of these gaits against keeping still."""
    stops: float = 0.012
    glides: float = 0.0089
    darts: float = 0.023
    restless_darts: float = 3.6
    """How often a second a source takes up each gait. A restless one darts more often."""
    restless_memory: float = 1.4
    scatter: float = 0.012
    """See `orient`. It is 0 unless the array is flat and level."""
    rise: float = 0.044
    """Over such an array, the variance of movement in elevation as a share of that in azimuth."""
    doubt_scatter: float = 1.0
    """The share of a sighting's doubt that also makes it scatter."""
    tail: float = 11.0
    """Sightings scatter as Student's t with these degrees of freedom."""
    wariness: float = 0.24
    """How far a filter discounts a sighting that lies in that tail."""
    temper: float = 1.1
    """Successive sightings share errors, so each says only this much about which filter is right."""
