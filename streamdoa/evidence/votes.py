"""How much each ballot is worth, and how far its direction can be trusted."""

import math
from typing import Any, NamedTuple

from streamdoa.arrays.region import confine
from streamdoa.kernels.compiled import lean_kernel
from streamdoa.kernels.lanes import Array

TYPICAL_SENSORS, TYPICAL_LEAD, TYPICAL_MASS, TYPICAL_MATCH = 6, 0.1, 30, 0.3
TYPICAL_GAIN, TYPICAL_FAINTNESS = 0.5, 0.1
MOST_VARIANCE, MOST_DOUBT = 0.25, 0.1
STEADY_EXCESS, CHANGED_EXCESS = 1.3, 1.7
"""A beam is steady up to the first times the background's power, and not at all from the second.

Over a frame's hundred or so independent bins, a steady sound's power scatters by a tenth.
"""
STEADY_FAINTNESS = 0.08
"""A beep hardly raises that mean. But a steady sound's own bins are seldom over ten times the background."""
STANDING_WAVES = 2.0
"""A room bends a tone's phases across the array as much as its levels. The levels show as misfit, and the
phases as a wrong direction. One misfit is a poor sample of the two, so the doubt is this many times it."""


class Worth(NamedTuple):
    """A ballot's odds of being a source are a product of powers of its features. `tools.fit` sets these."""

    even_match: float = 0.19
    """The match at which a typical ballot on six sensors has even odds."""
    match_power: float = 0.85
    chance: float = 0.11
    """The match that noise reaches, times the sensors and the root of the voters. It is taken off first."""
    steady_match: float = 0.18
    steady_excess: float = 0.19
    """So is this much for a sound no further above the background: no noise is perfectly even."""
    even_rise: float = 0.38
    even_swell: float = 0.2
    """And this much for a sound with less swell."""
    near_excess: float = 26.0
    near_least_gain: float = 0.028
    near_odds: float = 2.8
    """A sound within about this excess of the background is spoilt more by noise than by echoes, and no jump
    in the noise explains it. It is spared the last penalty, and its odds count this many times."""
    diffuse_share: float = 0.71
    """And this share of what reverberation alone would match."""
    diffuse_chance: float = 0.45
    """Reverberation fills few dimensions of a compact array, so it also matches more by chance."""
    tone_trust: float = 0.66
    """A steady tone is spared this share of both, or a low one could never win on a small array."""
    sensors_power: float = 1.0
    ample_sensors: float = 28.0
    lead_power: float = 0.52
    least_lead: float = 0.15
    mass_power: float = 0.28
    ample_mass: float = 11.0
    """More weight of onsets than this adds little."""
    gain_power: float = 0.13
    least_gain: float = 0.033
    ample_gain: float = 1.0
    """The solver's own evidence: the direction's gain over the last quarter second."""
    faint_cost: float = 1.0
    runner_up: float = 0.069
    """The factor for a ballot won with the bins left over."""
    background: float = 0.35
    """And for one in the poll of the background."""
    chance_onset: float = 0.075
    """And for one in the other poll, where a steady sound wins only with the bins in which it peaks."""
    alias_doubt: float = 95.0
    alias_band: float = 0.13
    """A sound above the aliasing frequency is doubted, unless it spans these radians between neighbours."""
    least_score: float = 0.035
    least_deviation: float = 0.03
    variance: float = 0.068
    variance_power: float = 0.56
    gain_trust: float = 0.086
    """A ballot's variance is a floor, plus a term that falls with its information. These powers of its match
    and of the solver's gain scale it down."""
    line_variance: float = 1.3
    """And this scales it up on a line, whose cone the floor's and the ceiling's echoes bend."""


@lean_kernel
def _sated(value: float, typical: float, ample: float) -> float:
    """The logarithm of `value` over `typical`, levelling off beyond `ample`."""
    return math.log((1 / typical + 1 / ample) / (1 / value + 1 / ample))


@lean_kernel
def _steady(ballot: Any) -> float:
    overall = min(max((CHANGED_EXCESS - ballot.excess) / (CHANGED_EXCESS - STEADY_EXCESS), 0.0), 1.0)
    return float(overall * min(ballot.faintness / STEADY_FAINTNESS, 1.0))


@lean_kernel
def _odds(ballot: Any, worth: Worth, sensors: int, spacing: float) -> float:
    diffuse = ballot.diffuse * max(1 - worth.tone_trust * ballot.tonal, 0.0)
    chance = (worth.chance / sensors + worth.diffuse_chance * diffuse) / math.sqrt(ballot.voters)
    steadiness = (1 - ballot.tonal) * math.exp(-max(ballot.excess - 1, 0.0) / worth.steady_excess)
    match = ballot.match - chance - worth.diffuse_share * diffuse - worth.steady_match * steadiness
    near = math.exp(-max(ballot.excess - CHANGED_EXCESS, 0.0) / worth.near_excess) * (1 - _steady(ballot))
    near *= ballot.settled * ballot.gain / (ballot.gain + worth.near_least_gain)
    match -= (
        (1 - near)
        * (1 - worth.tone_trust * ballot.tonal)
        * worth.even_rise
        * math.exp(-ballot.swell / worth.even_swell)
    )
    if match <= 0:
        return 0.0
    odds = (1 + near * (worth.near_odds - 1)) * math.exp(
        worth.match_power * math.log(match / worth.even_match)
        + worth.sensors_power * _sated(sensors, TYPICAL_SENSORS, worth.ample_sensors)
        + worth.lead_power * math.log(ballot.lead / TYPICAL_LEAD + worth.least_lead)
        + worth.mass_power * _sated(ballot.mass, TYPICAL_MASS, worth.ample_mass)
        + worth.gain_power * _sated(ballot.gain + worth.least_gain, TYPICAL_GAIN, worth.ample_gain)
        - worth.faint_cost * (ballot.faintness - TYPICAL_FAINTNESS)
    )
    if ballot.wavenumber * spacing > math.pi:
        odds /= 1 + worth.alias_doubt * math.exp(-ballot.bandwidth * spacing / worth.alias_band)
    return float(odds)


@lean_kernel
def _add(ballot: Any, worth: Worth, rank: int, votes: float, steady: float, sighting: Any) -> None:
    sighting.votes += votes
    sighting.power += votes * ballot.power
    sighting.swell += votes * ballot.swell * (1 - steady)
    sighting.steady += votes * steady
    doubt = min(STANDING_WAVES * ballot.tonal**2 * ballot.misfit, MOST_DOUBT)
    noisiness = (TYPICAL_MATCH / ballot.match) ** worth.variance_power
    noisiness *= (TYPICAL_GAIN / (ballot.gain + worth.least_gain)) ** worth.gain_trust
    noisiness *= worth.line_variance if rank == 1 else 1.0
    for axis in range(rank):
        variance = worth.least_deviation**2 + worth.variance / (ballot.information[axis] + 1e-3)
        precision = votes / min(variance * noisiness, MOST_VARIANCE)
        sighting.cosines[axis] += precision * ballot.cosines[axis]
        sighting.variances[axis] += precision
        sighting.doubt[axis] += votes * doubt


@lean_kernel
def count_votes(
    ballots: Array,
    worth: Worth,
    sensors: int,
    spacing: float,
    rank: int,
    votes_a_frame: float,
    sightings: Array,
) -> None:
    """Merge each direction's ballots into its sighting. They come by poll, frame and place."""
    for slot in range(len(sightings)):
        sighting = sightings[slot]
        sighting.votes = sighting.score = sighting.power = sighting.swell = sighting.steady = 0.0
        sighting.proven = False
        for axis in range(3):
            sighting.cosines[axis] = sighting.variances[axis] = sighting.doubt[axis] = 0.0
    for poll in range(len(ballots)):
        for frame in range(ballots.shape[1]):
            for place in range(ballots.shape[2]):
                ballot = ballots[poll, frame, place]
                if ballot.slot < 0:
                    continue
                steady = _steady(ballot)
                odds = _odds(ballot, worth, sensors, spacing) * (worth.runner_up if place else 1.0)
                odds *= 1 + (
                    (1 - ballot.tonal) * (worth.background - 1) if poll else steady * (worth.chance_onset - 1)
                )
                score, sighting = odds / (1 + odds), sightings[ballot.slot]
                if score >= worth.least_score:
                    sighting.score = max(sighting.score, score)
                    _add(ballot, worth, rank, score * votes_a_frame, steady, sighting)
    for slot in range(len(sightings)):
        sighting = sightings[slot]
        if sighting.votes > 0:
            sighting.power /= sighting.votes
            sighting.swell /= sighting.votes
            sighting.steady /= sighting.votes
            for axis in range(rank):
                sighting.doubt[axis] /= sighting.votes
                sighting.cosines[axis] /= sighting.variances[axis]
                sighting.variances[axis] = sighting.votes / sighting.variances[axis]
            confine(rank, sighting.cosines)
