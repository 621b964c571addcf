"""What the tracker knows of a possible source, and the rules that it judges them by."""

from typing import NamedTuple

import numpy as np

from streamdoa.tracking.filter import FILTER_FIELDS
from streamdoa.tracking.voices import VOICE_FIELDS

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
        ("since_proven", np.float64),  # seconds since a sighting that needed no more proof
        ("recent", np.float64),  # the votes that `steadiness` is a mean of
        ("steadiness", np.float64),
        ("steady", np.bool_),
        ("claim", np.float64, 2),  # on the sighting in hand: by its direction, and the factor for its sound
        ("lull", np.float64),  # seconds since it was last heard clearly
        ("heard_at", np.float64, 3),  # its cosines then
        ("met", np.int64),  # the id of the last track that it came close to
        ("since_met", np.float64),
        *FILTER_FIELDS,
        *VOICE_FIELDS,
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
    ignores_steady: bool = False
    filter_share: float = 1.0
    """How much of a vote is news to the filter: less than all, where successive windows overlap."""
    burst_memory: float = 0.053
    support_memory: float = 5.0
    burst_needed: float = 0.86
    support_needed: float = 10.0
    support_share: float = 0.27
    """A candidate is confirmed when its burst or its support exceeds its need by the bar. If it only meets
    the need, this share of its support must pass the bar."""
    stranger: float = 0.045
    """The likelihood that a sighting belongs to no candidate."""
    clutter: float = 0.031
    """The likelihood that a sighting of even odds is no source's, however near a track."""
    half_trust: float = 0.12
    """The support at which a candidate's claim on a sighting counts half."""
    untried: float = 0.29
    """The factor on the claim of a candidate that is not confirmed."""
    timbre: float = 0.65
    """A track's claim falls, by this in the logarithm, for each unit that a sighting is unlike its voice."""
    rival_share: float = 0.025
    """The bar is this share of the strongest rival's support."""
    steady_rival: float = 0.12
    """The factor on a steady source's support, where it sets the bar for a sound that is not steady."""
    shade_cost: float = 5.3
    shade_beams: float = 0.35
    shade_azimuth: float = 0.21
    """It rises this near, in beamwidths, to a stronger track that is sounding. On a flat array it also rises
    this near in azimuth, in radians, because floor and ceiling echoes keep their source's."""
    quiet_cost: float = 4.0
    quiet_share: float = 0.013
    """It also rises, by the logarithm, for a sound well below this share of the loudest track's power."""
    twin_distance: float = 0.016
    twin_spread: float = 2.0
    twin_scatter: float = 7.0
    """Candidates are twins within this distance, widened by these multiples of their variance and scatter."""
    established: float = 3.0
    """The support that earns the whole `hold`. A short sound's track ends sooner."""
    least_hold: float = 0.23
    patience: float = 0.78
    """How long an unconfirmed candidate outlives its sound."""
    caution: float = 4.3
    """The power of a track's share of a contested sighting that weights its filter."""
    twin_patience: float = 1.5
    """How long two established tracks may be twins before they merge."""
    twin_healing: float = 0.15
    """The pace at which that time runs back."""
    clear_burst: float = 0.58
    heir_silence: float = 0.084
    heir_density: float = 0.89
    """A newcomer continues a track that has lacked that burst for so long, if its place is this likely."""
    stray_speed: float = 1.0
    stray_reach: float = 0.51
    stray_cost: float = 0.83
    stray_after: float = 2.9
    stray_before: float = 3.5
    """A source may also stray unheard, at this speed and this far. The log odds of that are less the cost,
    plus the last two if it moves afterwards, and moved before."""
    stray_votes: float = 2.8
    """They are also less this over the newcomer's votes, lest an echo carry a track off."""
    heir_hope: float = 1.4
    heir_wait: float = 25.0
    """Within these log odds of that it waits, for up to these votes, until its gait and voice tell."""
    ghost_odds: float = 9.2
    """At these odds a track ends, although the one that continues it has an id already."""
    voice_memory: float = 69.0
    lately_memory: float = 7.0
    voice_spread: float = 2.9
    voice_change: float = 0.38
    voice_doubt: float = 0.15
    voice_weight: float = 0.74
    """Two means of one voice differ by the spread over their votes, plus the change. Each doubt that they
    differ more lowers the log odds of their being one by the weight."""
    meeting_distance: float = 0.51
    meeting_memory: float = 3.1
    meeting_trust: float = 0.18
    """Tracks that come this close may be mixed up. For that long, their voices learn at this pace."""
    swap_evidence: float = 0.48
    """How plainly each must sound like the other before their ids are put back."""
    trace_reach: float = 0.45
    trace_lull: float = 0.7
    """A talker who was heard this near and this lately explains a new steady sighting."""
    doubt_creep: float = 0.0005
    """By this share a vote, a track that rests on its onset takes on the doubt of what has followed."""
    heard: float = 0.046
    heard_swell: float = 0.11
    heard_burst: float = 0.44
    """A silence is broken by an onset of this score and swell. A steady sound needs this burst of votes."""
