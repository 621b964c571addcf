"""Which narrowband directions are sources: those whose gain noise would hardly ever reach."""

from typing import NamedTuple

from streamdoa.arrays.region import MARGIN_DEG, Region, confine, distance, inside
from streamdoa.kernels.compiled import lean_kernel
from streamdoa.kernels.lanes import Array
from streamdoa.live.model import Model, needed_gain

ONE_SOURCE_BEAMS = 0.35
"""A strong source that moves within the window fits best as two. Directions this close are taken as one."""
SCATTER_MARGIN, MOST_SCATTERED = 2.5, 0.125
"""A direction is no source if unequal gains could have scattered its power from the others. Levels that
suggest more than this share are unequal because of coherent paths or of noise."""
LEAST_VARIANCE, MOST_VARIANCE = 1e-8, 0.25


class Standard(NamedTuple):
    beams: float  # how many directions noise has a chance in
    beamwidth: float
    most: int  # only this many of the strongest are sighted
    votes: float  # what a sure direction earns in a step
    proven: bool  # whether one sighting is to earn a track its whole hold


@lean_kernel
def _leader(model: Model, slot: int, reach: float) -> int:
    """The strongest direction within `reach` of one, which may be itself."""
    leader = slot
    for other in range(len(model.directions)):
        near = distance(model.directions[other].cosines, model.directions[slot].cosines) < reach
        if model.directions[other].used and near and model.powers[other, 0] > model.powers[leader, 0]:
            leader = other
    return leader


@lean_kernel
def judge(
    model: Model,
    region: Region,
    standard: Standard,
    sightings: Array,
    count: int,
    power: float,
    unevenness: float,
) -> tuple[float, int]:
    """Fill `sightings` from a window of `count` snapshots, whose mean power a sensor is `power`.

    Returns the gain that makes a source, and how many directions have it.
    """
    directions, reach = model.directions, ONE_SOURCE_BEAMS * standard.beamwidth
    needed = needed_gain(standard.beams, count, len(model.positions))
    scattered, significant = 0.0, 0
    for row in range(len(sightings)):
        sightings[row].votes = 0.0
    for slot in range(len(directions)):
        significant += directions[slot].used and directions[slot].gain >= needed
        scattered += directions[slot].used * model.powers[slot, 0]
    scattered *= min(SCATTER_MARGIN * unevenness, MOST_SCATTERED)
    for slot in range(len(directions)):
        own, sighting = directions[slot], sightings[slot]
        if not own.used or own.gain < needed or _leader(model, slot, reach) != slot:
            continue
        stronger, share = 0, 0.0
        for axis in range(3):
            sighting.cosines[axis] = sighting.doubt[axis] = 0.0
            sighting.variances[axis] = LEAST_VARIANCE + 1 / (count * own.sharpness[axis] + 1 / MOST_VARIANCE)
        for index in range(len(directions)):
            other, part = directions[index], model.powers[index, 0]
            if other.used and _leader(model, index, reach) == slot:
                share += part
                for axis in range(3):
                    sighting.cosines[axis] += part * other.cosines[axis]
                    sighting.variances[axis] += ((other.cosines[axis] - own.cosines[axis]) / 8) ** 2
            elif other.used and part > model.powers[slot, 0] and _leader(model, index, reach) == index:
                stronger += inside(region, other.cosines, MARGIN_DEG)
        if stronger < standard.most and share > scattered:
            for axis in range(3):
                sighting.cosines[axis] /= share
            confine(region.rank, sighting.cosines)
            sighting.score = 1 - 0.5 * needed / own.gain
            sighting.votes, sighting.power = standard.votes * sighting.score, share * power
            sighting.swell, sighting.proven = 1.0, standard.proven
    return needed, significant
