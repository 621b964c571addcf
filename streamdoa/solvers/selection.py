"""Picks a support from a score per atom: the papers' hard-thresholding operator H_K."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from streamdoa.errors import InputError
from streamdoa.solvers import checks
from streamdoa.solvers.solution import Array, Indices


def checked_neighbours(neighbours: ArrayLike, n_atoms: int) -> Indices:
    table = checks.finite("neighbours", neighbours).real
    if (
        table.ndim != 2
        or len(table) != n_atoms
        or table.min() < 0
        or table.max() >= n_atoms
        or (table % 1).any()
    ):
        raise InputError(
            f"neighbours must have {n_atoms} rows, one an atom, of atom indices from 0 to {n_atoms - 1}"
        )
    return table.astype(np.intp)


@dataclass(frozen=True)
class Selector:
    """Keeps the `count` largest entries or peaks; with no count, those above `threshold` of the largest."""

    count: int | None
    peaks: bool
    neighbours: Indices | None
    threshold: float

    def __call__(self, scores: Array) -> Indices:
        eligible = scores > 0
        if self.peaks:
            eligible &= self._is_peak(scores)
        if self.count is None:
            return np.flatnonzero(eligible & (scores >= self.threshold * scores.max()))
        found = np.flatnonzero(eligible)
        if len(found) <= self.count:
            return found
        return np.sort(found[np.argpartition(scores[found], -self.count)[-self.count :]])

    def _is_peak(self, scores: Array) -> Array:
        """Of equal neighbours, only the first is a peak."""
        if self.neighbours is None:
            rising = scores[1:] > scores[:-1]
            peak = np.ones(len(scores), bool)
            peak[1:] = rising
            peak[:-1] &= ~rising
            return peak
        around, own = scores[self.neighbours], scores[:, None]
        earlier = self.neighbours < np.arange(len(scores))[:, None]
        return np.asarray(np.where(earlier, own > around, own >= around).all(axis=1))

    def best_newcomer(self, scores: Array, chosen: Indices) -> int | None:
        """The atom that a greedy method adds: not one it has, nor with peaks one beside those."""
        scores = scores.copy()
        scores[chosen] = 0
        if self.neighbours is not None:
            scores[self.neighbours[chosen]] = 0
        elif self.peaks:
            scores[np.clip(chosen[:, None] + (-1, 1), 0, len(scores) - 1)] = 0
        best = int(np.argmax(scores))
        return best if scores[best] > 0 else None
