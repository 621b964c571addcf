"""How well each start fits its best direction, with the channels as given and with each fault undone.

The fit is the steered response power with the phase transform. Each pair's correlation is tabulated by
lag, so another order, sign or delay of the channels only means reading the table elsewhere.
"""

from collections.abc import Generator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from streamdoa.arrays.response import Response
from streamdoa.health.lags import Lags
from streamdoa.health.starts import STARTS, Starts
from streamdoa.kernels.compiled import bind, lean_kernel
from streamdoa.kernels.lanes import REAL, Array, maximum

FAINT = 0.02
"""A squared coherence. In a band where the diffuse field has less, the echoes tell nothing."""
WORK = 400_000
"""Table entries read in one step of the search: about a third of a millisecond."""


class Trials(NamedTuple):
    """One value, or one for each start, for each way in which the channels are tried.

    swaps: for each of `Fitter.swaps`. groups: for each of `Fitter.groups`, first inverted and then late by
    each of the shifts.
    """

    swaps: Array
    groups: Array

    @property
    def best(self) -> float:
        """The highest sum over the starts."""
        return float(max(self.swaps.sum(axis=-1).max(), self.groups.sum(axis=-1).max()))


def likely_groups(count: int) -> list[tuple[int, ...]]:
    """Channels that go wrong together: one, a second card's, a stereo pair, I2S lines' right halves."""
    singles = [(sensor,) for sensor in range(count)] if count > 2 else [(1,)]
    cards = [tuple(range(first, count)) for first in range(2, count - 1)]
    stereo = [(first, first + 1) for first in range(2, count - 2, 2)]
    return [*singles, *cards, *stereo, *[tuple(range(1, count, 2))] * (count >= 4)]


class Fitter:
    """For a few sensors. Give it each stretch's starts with `correlate`, and then ask for fits."""

    def __init__(self, response: Response, speed: float, lags: Lags) -> None:
        count = len(response.positions)
        self.lags, self.swaps, self.groups = lags, list(combinations(range(count), 2)), likely_groups(count)
        self._firsts, self._seconds = np.triu_indices(count, 1)
        # The trials' rows: as given, the swaps, the groups.
        self._split = 1 + len(self.swaps)
        self._orders = np.tile(np.arange(count), (self._split + len(self.groups), 1))
        self._members = np.zeros_like(self._orders)
        for row, (first, second) in enumerate(self.swaps, 1):
            self._orders[row, first], self._orders[row, second] = second, first
        for row, group in enumerate(self.groups, self._split):
            self._members[row, list(group)] = 1
        self._sides = (self._members[:, self._firsts] - self._members[:, self._seconds])[self._split :]
        diffuse = response.diffuse(lags.frequencies / speed).real.astype(np.float32)
        self._diffuse = diffuse.reshape(len(diffuse), -1)
        self._places = (count * self._orders[:, self._firsts] + self._orders[:, self._seconds])[: self._split]
        self._table = np.zeros((len(self.swaps), len(lags.waves), STARTS), np.float32)
        self._no_floors = np.zeros((len(lags.far), STARTS), np.float32)
        fits = np.zeros((1, 1, STARTS), np.float32)
        examples = lags.far, _lanes(self._no_floors), self._orders, self._members, lags.shifts, _lanes(fits)
        self._kernel = bind(fit, _lanes(self._table), np.zeros(len(lags.shifts), REAL), then=examples)

    def correlate(self, starts: Starts) -> Array:
        """Returns each start's fit if every pair had whatever lag and sign suit it best."""
        weighted = starts.phases * (starts.weights / len(self.swaps))
        cross = weighted[self._firsts] * starts.phases.conj()[self._seconds]
        table = (cross.view(np.float32).reshape(-1, self.lags.waves.shape[1]) @ self.lags.waves.T).reshape(
            -1, STARTS, len(self.lags.waves)
        )
        self._table[:] = table.transpose(0, 2, 1)
        return np.asarray(abs(table).max(axis=2).sum(axis=0))

    def _fit(self, rows: slice, shifts: int, lags: Array, floors: Array) -> Array:
        orders = self._orders[rows]
        fits = np.empty((len(orders), shifts, STARTS), np.float32)
        self._kernel(
            lags, _lanes(floors), orders, self._members[rows], self.lags.shifts[:shifts], _lanes(fits)
        )
        return fits

    def twins(self, swap: int) -> Array:
        """Marks the swaps that leave the same array as this one, but for a turn or a mirror image."""
        coherences = self._diffuse[len(self._diffuse) // 4, self._places[1:]]
        return np.asarray(abs(coherences - coherences[swap]).max(axis=1) < 1e-3)

    def as_given(self) -> Array:
        return np.asarray(self._fit(slice(1), 1, self.lags.far, self._no_floors)[0, 0])

    def excused(self, starts: Starts) -> Array:
        """As given, for a source that is not a distant one."""
        return np.asarray(self._fit(slice(1), 1, *self.lags.excuses(starts.levels_db))[0, 0])

    def search(self) -> Generator[None, None, Trials]:
        """The fits with each fault undone. It yields after each step's share of the work."""
        found, work = [], 0
        for first, stop, shifts in (
            (1, self._split, 1),
            (self._split, len(self._orders), len(self.lags.shifts)),
        ):
            each = len(self.lags.far) * len(self.swaps) * (1 + shifts // 3)
            rows, parts = max(WORK // each, 1), []
            for row in range(first, stop, rows):
                if work >= WORK / 2:
                    work = 0
                    yield
                parts.append(
                    self._fit(slice(row, min(row + rows, stop)), shifts, self.lags.far, self._no_floors)
                )
                work += each * len(parts[-1])
            found.append(np.concatenate(parts))
        return Trials(found[0][:, 0], found[1])

    def echoes(self, starts: Starts) -> Trials:
        """How much more like a diffuse field the sound between the starts is with each fault undone.

        From one direction, a swap and a delay can look the same. Reverberation comes from all, and is most
        alike at the sensors that are truly closest.
        """
        echoes, direct = (y[self._firsts] * y.conj()[self._seconds] for y in (starts.echoes, starts.phases))
        # Take out what is still the direct sound. In the upper bins, nothing else is so alike at all sensors.
        upper = slice(direct.shape[2] // 2, None)
        shares = (echoes[..., upper] * direct[..., upper].conj()).real.mean(axis=(0, 2))
        heard = (echoes - shares[:, None] * direct).mean(axis=1)
        pairs, expected = np.arange(len(heard)), self._diffuse[:, self._places[0]].T
        swaps = (heard.real @ self._diffuse)[pairs, self._places].sum(axis=1)
        table = np.ascontiguousarray(heard * expected).view(np.float32) @ self.lags.waves.T
        groups = table[pairs[:, None], self.lags.middle + self._sides[..., None] * self.lags.shifts]
        groups[..., 0] *= 1 - 2 * abs(self._sides)
        scale = (expected**2).sum() + FAINT * expected.size
        return Trials((swaps[1:] - swaps[0]) / scale, (groups.sum(axis=1) - swaps[0]) / scale)


def _lanes(values: Array) -> Array:
    return values.view(REAL).reshape(values.shape[:-1])


@lean_kernel
def fit(
    table: Array,
    sums: Array,
    lags: Array,
    floors: Array,
    orders: Array,
    members: Array,
    shifts: Array,
    fits: Array,
) -> None:
    """For each trial and shift, the best of the points. The first shift inverts the members instead."""
    for trial in range(len(orders)):
        order, member, best = orders[trial], members[trial], fits[trial]
        for point in range(len(lags)):
            common, pair = +floors[point], 0
            for k in range(len(shifts)):
                sums[k] = common * 0
            for i in range(len(order)):
                row = lags[point, np.uintp(order[i])]
                for j in range(i + 1, len(order)):
                    by_lag, lag = table[np.uintp(pair)], row[np.uintp(order[np.uintp(j)])]
                    side = member[i] - member[np.uintp(j)]
                    if side == 0:
                        common += by_lag[lag]
                    else:
                        sums[0] -= by_lag[lag]
                        for k in range(1, len(shifts)):
                            sums[np.uintp(k)] += by_lag[np.uintp(lag + side * shifts[np.uintp(k)])]
                    pair += 1
            for k in range(len(shifts)):
                best[k] = maximum(best[k], sums[k] + common) if point else sums[k] + common
