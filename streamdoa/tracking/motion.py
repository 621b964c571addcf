"""How sources move: three gaits, and how often a source changes from one to another.

A still source can be averaged for seconds. A gliding one keeps its rate through a pause, as a walker or a
vehicle does. A darting one sways, and may turn back within a second.
"""

from typing import NamedTuple

STILL, GLIDING, DARTING, GAITS = 0, 1, 2, 3


class Motion(NamedTuple):
    """How sources move, in cosines and seconds."""

    lag: float = 0.019
    """How old a sighting is."""
    drift: float = 3.4e-05
    """The variance that a still source gains in a second."""
    glide_variance: float = 0.12
    glide_memory: float = 37.0
    dart_variance: float = 1.3
    dart_memory: float = 2.0
    """The variance of a moving source's rate, and the time in which the rate is forgotten."""
    haste: float = 1.9
    """A fast source also changes its rate faster: both variances grow by this times the rate's square."""
    spring: float = 1.2
    home_memory: float = 0.89
    """A darting source is drawn back, by this much a second squared, to where it has been in this time."""
    first_glide: float = 1.4
    first_dart: float = 0.43
    """A new source's odds of these gaits against keeping still."""
    stops: float = 0.0055
    glides: float = 0.0098
    darts: float = 0.033
    restless_darts: float = 2.1
    """How often a second a source takes up each gait. A restless one darts more often."""
    restless_memory: float = 1.6
    scatter: float = 0.022
    """See `orient`. It is 0 unless the array is flat and level."""
    rise: float = 0.047
    """Over such an array, the variance of movement in elevation as a share of that in azimuth."""
    doubt_scatter: float = 1.0
    """The share of a sighting's doubt that also makes it scatter."""
    tail: float = 4.6
    """Sightings scatter as Student's t with these degrees of freedom."""
    temper: float = 0.6
    """Successive sightings share errors, so each says only this much about which filter is right."""
