"""What a kind of array must say of itself."""

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from streamdoa.arrays.bodies.mesh import Mesh

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]


class Body(ABC):
    """Its directions are unit vectors in the frame in which it was described, before any rotation."""

    description: str
    rank: int | None = None
    """How many cosines it measures, where the sensors' positions do not say."""
    labels: tuple[str, ...] = ()
    """The channels' names, if they are patterns heard at one point and not sensors."""
    band_hz: tuple[float, float] = (0.0, math.inf)
    """Where its response is known."""
    mesh: "Mesh | None" = None
    """The directions in which its response is known, if not all."""

    @abstractmethod
    def respond(self, directions: Floats, frequencies_hz: Floats, speed: float) -> Complexes:
        """To a unit wave, with a lead as a positive phase: (frequencies, sensors, directions)."""
