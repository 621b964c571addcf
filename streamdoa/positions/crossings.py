"""Which bearings belong together: the crossings that there could be, and the likeliest set of them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamdoa.positions.bearings import MIRROR_COST, Floats, Indices, misfit
from streamdoa.positions.fitting import EARSHOT_M, Group, Site, fit, padded
from streamdoa.positions.hearing import Heard
from streamdoa.positions.poses import LEAST_BASELINE_M

HEARD, STRAYS = 0.75, 0.1
"""The chance that an array tracks a source in range, and its usual count of tracks that no other shares."""
MEMBER, MISS = math.log(HEARD / STRAYS), math.log(1 - HEARD)
BAR = 1.5
"""The score that a new crossing needs."""
MOST_MISSES = 2
"""Walls and a talker's own head hide a source from many arrays at once, so only a few misses count fully."""
FAR_MISS, MOST_FAR_MISSES = MISS / 2, 10
"""Each other array in earshot that hears nothing there counts for less, and one is excused. Among many
arrays some stray bearings are bound to cross, and this is what tells against them."""
RANGES_M = np.geomspace(0.15, 30.0, 24)
"""Where a crossing is looked for along a bearing. The fit does the rest."""
MAX_LEADS, MAX_PAIRS, MAX_BRANCHES = 12, 60, 2000
"""They bound an instant's work. What is left out gets its turn at the next."""


class Crossing(NamedTuple):
    """`score` is the log-odds that these bearings come from one source, and not from unrelated ones."""

    group: Group
    place: Floats
    covariance: Floats
    score: float


def find_groups(site: Site, heard: Heard, pool: Indices, turn: int) -> dict[Group, Floats]:
    """Groups of the `pool`'s bearings that may meet, each with a rough place. `turn` varies the search."""
    starts = _pairs(site, heard, pool, turn)
    if not starts:
        return {}
    found = fit(site, heard.bearings, [pair for pair, _ in starts], np.array([place for _, place in starts]))
    # A cone or a mirror image can cross a bearing twice. The likelier crossing stands for the pair.
    pairs = {starts[index][0]: index for index in np.argsort(found.evidence)}
    places, covariances = found.places[list(pairs.values())], found.covariances[list(pairs.values())]
    groups = dict(zip(pairs, places, strict=True))
    members, arrays = np.array(list(pairs)), heard.bearings.array
    gains = misfit(heard.bearings.take(pool), places, covariances[:, 2, 2]).gains(covariances)
    gains += MEMBER + heard.affinities[members][:, :, pool].mean(axis=1)
    for pair, place, row in zip(pairs, places, gains, strict=True):
        joined = {int(arrays[member]): member for member in pair}
        for track in pool[np.argsort(-row)[: np.count_nonzero(row > 0)]].tolist():
            joined.setdefault(int(arrays[track]), track)
        groups.setdefault(tuple(sorted(joined.values())), place)
    return groups


def _pairs(site: Site, heard: Heard, pool: Indices, turn: int) -> list[tuple[Group, Floats]]:
    """Walk along some bearings, and note where each other one agrees best."""
    others = heard.bearings.take(pool)
    count = min(MAX_LEADS, max(MAX_LEADS**2 // len(pool), 2), len(pool))
    leads = np.random.default_rng(turn).permutation(len(pool))[:count]
    # A line's mirror image is behind it. A flat array's is worth a walk if it points back into the room.
    outward = others.elevation * (others.origin[:, 2] - site.centre[2]) > LEAST_BASELINE_M
    twice = leads[(others.line | outward)[leads]]
    behind = np.where(others.line, 2 * others.axis - others.azimuth, others.azimuth)
    azimuths = np.r_[others.azimuth[leads], behind[twice]]
    elevations = np.r_[others.elevation[leads], -others.elevation[twice]]
    leads, level = np.r_[leads, twice], np.cos(elevations)
    along = np.c_[level * np.cos(azimuths), level * np.sin(azimuths), np.sin(elevations)]
    places = others.origin[leads, None] + site.scale * RANGES_M[:, None] * along[:, None]
    steps = np.tile(site.scale * RANGES_M * math.log(RANGES_M[1] / RANGES_M[0]) / 2, len(leads))
    flat = places.reshape(-1, 3)
    gains = misfit(others, flat).gains(steps[:, None, None] ** 2 * np.eye(3))
    gains = (gains + (site.expectation(flat)[0] + 2 * np.log(steps))[:, None]).reshape(*places.shape[:2], -1)
    gains[count:] -= MIRROR_COST
    best = gains.max(axis=1) + heard.affinities[np.ix_(pool[leads], pool)]
    best[np.linalg.norm(others.origin[leads, None] - others.origin, axis=2) < LEAST_BASELINE_M] = -np.inf
    ranges = gains.argmax(axis=1)
    likeliest = np.unravel_index(np.argsort(-best, axis=None)[:MAX_PAIRS], best.shape)
    return [
        (tuple(sorted(pool[[leads[lead], other]].tolist())), places[lead, ranges[lead, other]])
        for lead, other in zip(*likeliest, strict=True)
        if best[lead, other] > -np.inf
    ]


def weigh(site: Site, heard: Heard, groups: dict[Group, Floats]) -> list[Crossing]:
    """Score each group by geometry, shared activity, and the arrays that should hear it but do not."""
    if not groups:
        return []
    found = fit(site, heard.bearings, list(groups), np.array(list(groups.values())))
    rows, real = padded(list(groups))
    sizes, arrays = real.sum(axis=1), heard.bearings.array
    alike = np.einsum("hin,hi->hn", heard.affinities[rows], real) / sizes[:, None]
    together = (np.take_along_axis(alike, rows, axis=1) * real).sum(axis=1)

    # Two sources in line with an array share its track, so any track that points there excuses a near array.
    # Among many sources some track always does, so for the others it must also sound alike.
    gains = misfit(heard.bearings, found.places).gains(found.covariances)
    owners = arrays[:, None] == np.arange(len(site.arrays))
    blind, deaf = (
        heard.running & ~((gain > 0) @ owners) for gain in (gains, gains + 2 * np.minimum(alike, 0))
    )
    distances = np.linalg.norm(found.places[:, None] - site.arrays, axis=2)
    farthest = (np.take_along_axis(distances, arrays[rows], axis=1) * real).max(axis=1)
    misses = np.minimum((blind & (distances < farthest[:, None])).sum(axis=1), MOST_MISSES)
    far_misses = np.clip(
        (deaf & (distances < EARSHOT_M * site.scale)).sum(axis=1) - misses - 1, 0, MOST_FAR_MISSES
    )

    scores = found.evidence + MEMBER * sizes + together + MISS * misses + FAR_MISS * far_misses
    return list(map(Crossing, groups, found.places, found.covariances, scores.tolist()))


def best_set(groups: Sequence[Group], worths: Sequence[float]) -> list[int]:
    """The indices of groups that share no bearing and are worth most together, by branch and bound."""
    order = sorted((index for index, worth in enumerate(worths) if worth > 0), key=lambda i: -worths[i])
    members = {index: frozenset(groups[index]) for index in order}
    best: tuple[float, list[int]] = (0.0, [])
    branches: list[tuple[float, list[int], list[int]]] = [(0.0, [], order)]
    for _ in range(MAX_BRANCHES):
        if not branches:
            break
        total, chosen, rest = branches.pop()
        best = max(best, (total, chosen))
        # No bearing can bring more than its share of the best group that it is in.
        shares: dict[int, float] = {}
        for index in rest:
            for member in groups[index]:
                shares[member] = max(shares.get(member, 0.0), worths[index] / len(groups[index]))
        if rest and total + sum(shares.values()) > best[0] + 1e-9:
            first, *rest = rest
            apart = [index for index in rest if members[index].isdisjoint(members[first])]
            branches += [(total, chosen, rest), (total + worths[first], [*chosen, first], apart)]
    return best[1]
