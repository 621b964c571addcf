"""What the tracker knows of a possible source, and the rules that it judges them by."""

from typing import NamedTuple

import numpy as np

from streamdoa.tracking.filter import FILTER_FIELDS

CANDIDATE = np.dtype(
    [
        ("used", np.bool_),
        ("id", np.int64),  # 0 until it is confirmed
        ("burst", np.float64),  # votes, forgotten quickly
        ("support", np.float64),  # votes, forgotten slowly
        ("peak", np.float64),  # the most support it has had
        ("silence", np.float64),  # seconds since it was last heard
        ("age", np.float64),
        ("twinned", np.float64),  # seconds for which it has been one with a stronger track
        ("power", np.float64),
        *FILTER_FIELDS,
    ],
    align=True,
)


class Rules(NamedTuple):
    """In seconds, cosines and votes."""

    dt: float
    hold: float
    most: int
    beamwidth: float
    doubts_overhead: bool
    """Whether a steady sound on the array's normal is taken for hum."""
    filter_share: float = 1.0
    """How much of a vote is news to the filter: less than all, where successive windows overlap."""
    burst_memory: float = 0.067
    support_memory: float = 3.0
    burst_needed: float = 0.72
    support_needed: float = 14.0
    """A candidate is confirmed when its burst or its support exceeds its need by the bar."""
    stranger: float = 0.068
    """The likelihood that a sighting belongs to no candidate."""
    half_trust: float = 0.23
    """The support at which a candidate's claim on a sighting counts half."""
    rival_share: float = 0.012
    neighbour_share: float = 0.045
    """The bar is these shares of the strongest rival's support, and of the strongest neighbour's."""
    shade_cost: float = 2.2
    shade_beams: float = 0.62
    shade_azimuth: float = 0.2
    """It rises this near, in beamwidths or azimuth, to a stronger track that is sounding, however young."""
    quiet_cost: float = 2.0
    quiet_share: float = 0.01
    """It also rises, by the logarithm, for a sound well below this share of the loudest track's power."""
    neighbourhood: float = 0.11
    azimuth_neighbourhood: float = 0.12
    """In radians; for flat arrays, on which floor and ceiling echoes keep their source's azimuth."""
    twin_distance: float = 0.019
    twin_rate: float = 0.23
    """Candidates that are closer than these in place and in velocity are one source."""
    established: float = 6.5
    """The support that earns the whole `hold`. A short sound's track ends sooner."""
    least_hold: float = 0.18
    patience: float = 0.67
    """How long an unconfirmed candidate outlives its sound."""
    caution: float = 4.5
    """The power of a track's share of a contested sighting that weights its filter."""
    twin_patience: float = 0.95
    """How long two established tracks may be twins before they merge."""
    heir_gate: float = 9.0
    """The squared distance, in standard deviations, within which a newcomer continues a silent track."""
    heard: float = 0.049
    heard_swell: float = 0.24
    heard_burst: float = 0.7
    """A silence is broken by an onset of this score and swell. A steady sound needs this burst of votes."""
