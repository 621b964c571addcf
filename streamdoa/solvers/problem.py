"""What a method is given and what it hands back, both for unit atoms and data of unit power."""

from dataclasses import dataclass

from streamdoa.solvers.data import Data
from streamdoa.solvers.dictionary import Dictionary
from streamdoa.solvers.selection import Selector
from streamdoa.solvers.solution import Array, Indices

NOISE_FLOOR = 1e-10
"""The least noise power, relative to the data's, that a model may have: it must stay invertible."""


@dataclass(frozen=True)
class Estimate:
    powers: Array
    noise: float | Array
    iterations: int = 0
    converged: bool = True
    support: Indices | None = None
    """If None, it is picked from the spectrum."""
    spectrum: Array | None = None
    """If None, the powers."""
    amplitudes: Array | None = None
    """A row for each atom of the support, or for each atom of the dictionary."""


@dataclass(frozen=True)
class Problem:
    dictionary: Dictionary
    data: Data
    select: Selector
    noise_power: float | None
    """The noise power, if it is known."""
    start: Estimate | None
    max_iterations: int
    tolerance: float

    @property
    def n_sources(self) -> int:
        """For methods that the registry says need a count."""
        assert self.select.count is not None
        return self.select.count

    @property
    def snapshots(self) -> Array:
        """For methods that the registry says need snapshots."""
        assert self.data.snapshots is not None
        return self.data.snapshots

    def noise_or(self, estimate: float) -> float:
        """The known noise power, or else the estimate."""
        return max(estimate, NOISE_FLOOR) if self.noise_power is None else self.noise_power
