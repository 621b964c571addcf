"""How much each ballot is worth, and how far its direction can be trusted."""

import math
from typing import Any, NamedTuple

from streamdoa.arrays.region import confine
from streamdoa.kernels.compiled import lean_kernel
from streamdoa.kernels.lanes import Array

TYPICAL_SENSORS, TYPICAL_LEAD, TYPICAL_MASS, TYPICAL_MATCH = 6, 0.1, 30, 0.3
MOST_VARIANCE = 0.25


class Worth(NamedTuple):
    """A ballot's odds of being a source are a product of powers of its features."""

    even_match: float = 0.17
    """The match at which a typical ballot on six sensors has even odds."""
    match_power: float = 1.6
    chance: float = 0.51
    """The match that noise reaches, times the sensors and the root of the voters. It is taken off first."""
    steady_match: float = 0.18
    steady_swell: float = 0.13
    """So is this much for a sound with less swell: no room's noise is perfectly even, and it never pauses."""
    diffuse_share: float = 0.86
    """And this share of what reverberation alone would match."""
    diffuse_chance: float = 1.3
    """Reverberation fills few dimensions of a compact array, so it also matches more by chance."""
    tone_trust: float = 0.5
    """A steady tone is spared this share of both, or a low one could never win on a small array."""
    sensors_power: float = 2.1
    ample_sensors: float = 12.0
    lead_power: float = 0.64
    least_lead: float = 0.15
    mass_power: float = 0.74
    ample_mass: float = 52.0
    """More weight of onsets than this adds little."""
    runner_up: float = 0.16
    """The factor for a ballot won with the bins left over."""
    alias_doubt: float = 120.0
    alias_band: float = 0.18
    """A sound above the aliasing frequency is doubted, unless it spans these radians between neighbours."""
    least_score: float = 0.043
    least_deviation: float = 0.022
    background: float = 1.0
    chance_onset: float = 0.1
    faint_power: float = 1.0
    steady_excess: float = 1.3
    changed_excess: float = 0.4
    standing_waves: float = 2.0
    variance: float = 0.1
    variance_power: float = 0.38
    """A ballot's variance is a floor, plus a term that falls with its information, scaled by its match."""


@lean_kernel
def _sated(value: float, typical: float, ample: float) -> float:
    """The logarithm of `value` over `typical`, levelling off beyond `ample`."""
    return math.log((1 / typical + 1 / ample) / (1 / value + 1 / ample))


@lean_kernel
def _odds(ballot: Any, place: int, steady: float, worth: Worth, sensors: int, spacing: float) -> float:
    diffuse = ballot.diffuse * (1 - worth.tone_trust * ballot.tonal)
    match = ballot.match - (worth.chance / sensors + worth.diffuse_chance * diffuse) / math.sqrt(
        ballot.voters
    )
    match -= steady * worth.steady_match * math.exp(-ballot.swell / worth.steady_swell)
    match -= worth.diffuse_share * diffuse
    if match <= 0:
        return 0.0
    odds = worth.runner_up**place * math.exp(
        worth.match_power * math.log(match / worth.even_match)
        + worth.sensors_power * _sated(sensors, TYPICAL_SENSORS, worth.ample_sensors)
        + worth.faint_power * ballot.faintness * (1 - steady)
        + worth.lead_power * math.log(ballot.lead / TYPICAL_LEAD + worth.least_lead)
        + worth.mass_power * _sated(ballot.mass, TYPICAL_MASS, worth.ample_mass)
    )
    if ballot.wavenumber * spacing > math.pi:
        odds /= 1 + worth.alias_doubt * math.exp(-ballot.bandwidth * spacing / worth.alias_band)
    return float(odds)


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
    """Merge each direction's ballots into its sighting."""
    for slot in range(len(sightings)):
        sighting = sightings[slot]
        sighting.votes = sighting.score = sighting.power = sighting.swell = sighting.steady = 0.0
        sighting.proven = False
        for axis in range(3):
            sighting.cosines[axis] = sighting.variances[axis] = sighting.doubt[axis] = 0.0
    for frame in range(len(ballots)):
        for place in range(ballots.shape[1]):
            ballot = ballots[frame, place]
            if ballot.slot < 0:
                continue
            steady = min(max(1 - (ballot.excess - worth.steady_excess) / worth.changed_excess, 0.0), 1.0)
            odds = _odds(ballot, place, steady, worth, sensors, spacing)
            if 2 * frame < len(ballots):
                odds *= 1 - steady * (1 - worth.chance_onset)
            else:
                odds *= worth.background + steady * (1 - worth.background)
            score = odds / (1 + odds)
            if score < worth.least_score:
                continue
            sighting, votes = sightings[ballot.slot], score * votes_a_frame
            sighting.votes += votes
            sighting.score = max(sighting.score, score)
            sighting.power += votes * ballot.power
            sighting.swell += votes * ballot.swell
            sighting.steady += votes * steady
            doubt = min(worth.standing_waves * ballot.tonal**2 * ballot.misfit, MOST_VARIANCE)
            noisiness = (TYPICAL_MATCH / ballot.match) ** worth.variance_power
            for axis in range(rank):
                variance = worth.least_deviation**2 + worth.variance / (ballot.information[axis] + 1e-3)
                precision = votes / min(variance * noisiness, MOST_VARIANCE)
                sighting.cosines[axis] += precision * ballot.cosines[axis]
                sighting.variances[axis] += precision
                sighting.doubt[axis] += votes * doubt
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
