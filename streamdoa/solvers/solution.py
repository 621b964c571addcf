"""What `solve` returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
"""Real or complex numbers."""

Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Solution:
    """A method's estimate, in the units of the dictionary and data given. Arrays are read-only."""

    support: Indices
    """The atoms chosen, in ascending order. Shorter than `n_sources` if fewer stand out, as in silence."""

    powers: Array
    """One power (gamma) per atom of the dictionary, so that `powers[support]` are the sources'."""

    spectrum: Array
    """The score per atom that the support was picked from: received power, or MUSIC's pseudospectrum."""

    sensor_noise: Array
    """The noise power at each sensor. All are equal unless the method estimates them apart."""

    iterations: int

    converged: bool
    """False if the method stopped at `max_iterations` instead."""

    amplitudes: Array | None = None
    """The signals (X), shape (atoms, snapshots), from the methods that estimate them."""

    def __post_init__(self) -> None:
        for array in (self.support, self.powers, self.spectrum, self.sensor_noise, self.amplitudes):
            if array is not None:
                array.flags.writeable = False

    @property
    def noise_power(self) -> float:
        """The mean noise power per sensor (sigma squared)."""
        return float(self.sensor_noise.mean())
