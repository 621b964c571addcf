"""The sources through time: which tracks each holds, where it is, and when it begins and ends.

At each instant the known sources first take the tracks that fit them. Those that few arrays hear must then
defend their tracks against every other way of crossing them, so an early mistake does not last.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import linear_sum_assignment

from streamdoa.positions.bearings import Floats, Key, misfit
from streamdoa.positions.crossings import BAR, MEMBER, Crossing, best_set, find_groups, weigh
from streamdoa.positions.fitting import Group, Site, fit, intersect
from streamdoa.positions.hearing import Heard

WANDER_M2_S = np.diag([0.15, 0.15, 0.02])
"""Lets a source that sets off at a walk be followed within a few centimetres."""
PACE_MEMORY_S = 1.0
LOYALTY = 2.0
"""The score by which another explanation must be better, to replace that of a proven source."""
CONFIRMED, PROVEN = 0.8, 4.0
"""Score above the bar, times seconds, that earns an id; and that lets one array carry a source alone."""
PATIENCE = 0.5
"""What a crossing earns a second while another way of crossing is as good, so that it shows in the end."""
SEARCH_EVERY = 2
"""Instants between searches for other crossings, while no track is new and no source in doubt."""
SAFE_ARRAYS = 4
"""So many bearings hardly ever meet by chance."""
SAME_PLACE_M, SAME_SPREADS = 0.4, 3.0
"""Two estimates this close, or this many deviations apart, may be one source: heads do not come closer."""
RESTING_S, MEMORY_S, MAX_REMEMBERED = 2.0, 60.0, 64
"""How long a source without tracks may take up a single one; and how long it can get its id back."""


@dataclass(eq=False)
class Source:
    """`group` indexes this instant's bearings, and `keys` names the tracks that it last held."""

    place: Floats
    covariance: Floats
    group: Group = ()
    keys: set[Key] = field(default_factory=set)
    velocity: Floats = field(default_factory=lambda: np.zeros(3))
    id: int = 0
    credit: float = 0.0
    unheard: float = 0.0

    def earn(self, credit: float) -> None:
        self.credit = min(max(self.credit + credit, 0.0), 2 * PROVEN)


class Sources:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._known: list[Source] = []
        self._pooled: set[Key] = set()
        self._last_id = self._turn = 0

    def step(self, heard: Heard, seconds: float) -> list[Source]:
        """Go `seconds` on. Returns the confirmed sources that have tracks, by rising id."""
        self._turn += 1
        for source in self._known:
            source.group = ()
            source.unheard += seconds
            if source.unheard <= RESTING_S + seconds:
                pace = np.outer(source.velocity, source.velocity) * PACE_MEMORY_S
                source.covariance = source.covariance + seconds * (WANDER_M2_S * self._site.scale**2 + pace)
            else:  # by now it could be anywhere, and only a return to the same place says that it is back
                source.covariance = (self._site.scale * SAME_PLACE_M / 2) ** 2 * np.eye(3)
        recent = [source for source in self._known if source.unheard <= RESTING_S + seconds]
        if heard.keys:
            self._contest(heard, self._claim(heard, recent) if recent else {}, seconds)
            self._move(heard, seconds)
            self._drop_twins(heard)
        self._known = [s for s in self._known if s.group or (s.id and s.unheard < MEMORY_S)]
        self._known.sort(key=lambda source: source.unheard)
        del self._known[len(heard.keys) + MAX_REMEMBERED :]
        for source in self._known:
            if not source.id and source.credit >= CONFIRMED:
                source.id = self._last_id = self._last_id + 1
        return sorted(
            (source for source in self._known if source.id and source.group and source.credit),
            key=lambda s: s.id,
        )

    def _claim(self, heard: Heard, sources: list[Source]) -> dict[Source, int]:
        """Share each array's tracks out among `sources`. Returns the track that each is surest of."""
        places, covariances = _stacked(sources)
        held = np.array([[key in source.keys for key in heard.keys] for source in sources], float)
        arrays = heard.bearings.array
        partners = np.maximum(held @ (arrays[:, None] != arrays), 1)
        own = misfit(heard.bearings, places, covariances[:, 2, 2]).gains(covariances)
        own += MEMBER + LOYALTY / 2 * held
        gains = np.maximum(own + held @ heard.affinities / partners, 0)
        # Where two tracks of a source disagree in their activity, it keeps the one that fits better.
        surest = np.where(held > 0, own, 0).argmax(axis=1)
        kept = np.arange(len(sources)), surest
        gains[kept] = np.maximum(gains[kept], own[kept] * held[kept])
        for array in np.unique(arrays):
            tracks = np.flatnonzero(arrays == array)
            for row, column in zip(*linear_sum_assignment(gains[:, tracks], maximize=True), strict=True):
                if gains[row, tracks[column]] > 0:
                    sources[row].group += (int(tracks[column]),)
        return {s: max(s.group, key=row.__getitem__) for s, row in zip(sources, own, strict=True) if s.group}

    def _contest(self, heard: Heard, surest: dict[Source, int], seconds: float) -> None:
        """Choose the best set among the sources that few arrays hear and the crossings of the free tracks."""
        free = np.ones(len(heard.keys), bool)
        holders = {}
        for source in surest:
            if len(source.group) >= SAFE_ARRAYS and _harmony(heard, source.group) > -BAR / 2:
                free[list(source.group)] = False
                source.earn(seconds * MEMBER * len(source.group))
            else:
                holders[source.group], source.group = source, ()
        pool = np.flatnonzero(free)
        keys, pooled = {heard.keys[member] for member in pool}, self._pooled
        self._pooled = keys
        unchanged = keys <= pooled and self._turn % SEARCH_EVERY and all(s.id for s in holders.values())
        settled = len(pool) < 2 or tuple(pool) in holders or unchanged
        groups = {} if settled else find_groups(self._site, heard, pool, self._turn)
        groups |= {group: source.place for group, source in holders.items() if len(group) > 1}
        options = weigh(self._site, heard, groups)
        loyalty = {group: LOYALTY * min(max(s.credit / PROVEN, 0.25), 1) for group, s in holders.items()}
        worths = [option.score - BAR + loyalty.get(option.group, 0.0) for option in options]
        for source in list(holders.values()):
            if source.credit >= PROVEN:
                holders[(surest[source],)] = source
                options.append(Crossing((surest[source],), source.place, source.covariance, BAR))
                worths.append(LOYALTY / 2)
        chosen = best_set([option.group for option in options], worths)
        for index in sorted(chosen, key=lambda index: options[index].group not in holders):
            option = options[index]
            source = holders.get(option.group) or self._found(heard, option)
            source.group = option.group
            merit = option.score - BAR + 2 * min(_harmony(heard, option.group), 0)
            if not source.id:
                merit = min(merit, _lead(options, chosen, index) + PATIENCE)
            source.earn(seconds * merit)

    def _found(self, heard: Heard, crossing: Crossing) -> Source:
        """Give a new crossing to the source that has lost its own and had these tracks or this place."""
        source = Source(crossing.place, crossing.covariance)
        keys = {heard.keys[member] for member in crossing.group}
        lost = [other for other in self._known if len(other.group) < 2]
        gaps = self._gaps([source], lost)[0] * [
            2 * len(keys & other.keys) <= len(other.keys) for other in lost
        ]
        if near := [(not lost[index].id, gap, index) for index, gap in enumerate(gaps) if gap < 1]:
            source = lost[min(near)[2]]
        else:
            self._known.append(source)
        # The crossing is no prior for itself: the wider covariance leaves the next fit to the bearings.
        source.place, source.covariance = crossing.place, 4 * crossing.covariance
        return source

    def _gaps(self, first: list[Source], second: list[Source]) -> Floats:
        """Horizontal distances, on a scale where two estimates of one source are less than 1 apart."""
        (here, spread), (there, other) = _stacked(first), _stacked(second)
        apart = (here[:, None] - there)[..., :2, None]
        allowed = SAME_SPREADS**2 * (spread[:, None] + other)[..., :2, :2] + SAME_PLACE_M**2 * np.eye(2)
        return np.asarray((apart * np.linalg.solve(allowed, apart)).sum(axis=(2, 3)))

    def _move(self, heard: Heard, seconds: float) -> None:
        if not (sources := [source for source in self._known if source.group]):
            return
        places, covariances = _stacked(sources)
        found = fit(self._site, heard.bearings, [source.group for source in sources], places, covariances)
        narrowed = intersect(covariances, found.information)
        for source, place, covariance in zip(sources, found.places, narrowed, strict=True):
            source.velocity += (place - source.place - seconds * source.velocity) / (PACE_MEMORY_S + seconds)
            source.place, source.covariance, source.unheard = place, covariance, 0.0
            source.keys = {heard.keys[member] for member in source.group}

    def _drop_twins(self, heard: Heard) -> None:
        """Of two sources in one place that are not clearly two, the younger gives its tracks up."""
        sources = sorted((s for s in self._known if s.group), key=lambda s: (not s.id, s.id, -s.credit))
        if len(sources) < 2:
            return
        for first, second in np.argwhere(np.triu(self._gaps(sources, sources) < 1, 1)):
            elder, younger = sources[first], sources[second]
            if elder.group and younger.group:
                alike = heard.affinities[np.ix_(elder.group, younger.group)].mean()
                close = np.linalg.norm((elder.place - younger.place)[:2]) < SAME_PLACE_M
                if alike > (-BAR if close else BAR):
                    self._known.remove(younger)
                    younger.group = ()


def _harmony(heard: Heard, group: Group) -> float:
    """The mean affinity of a group's tracks: below 0 if they sound at different times."""
    return float(heard.affinities[np.ix_(group, group)].sum()) / max(len(group) * (len(group) - 1), 1)


def _lead(options: list[Crossing], chosen: list[int], index: int) -> float:
    """By how much the chosen set beats the best that has nothing like the option `index`."""
    own = set(options[index].group)
    worths = [(option.score - BAR) * (len(own.intersection(option.group)) < 2) for option in options]
    without = sum(worths[other] for other in best_set([option.group for option in options], worths))
    return max(sum(options[other].score - BAR for other in chosen) - without, 0.0)


def _stacked(sources: list[Source]) -> tuple[Floats, Floats]:
    places, covariances = [s.place for s in sources], [s.covariance for s in sources]
    return np.reshape(places, (-1, 3)), np.reshape(covariances, (-1, 3, 3))
