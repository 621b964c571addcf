"""The one thing that every stage asks about an array: how it answers a wave.

Directions are cosines in the array's own frame (see `region`), and wavenumbers are f / c. A response is
scaled to a mean square of 1 over the sensors, so it says how they differ and not how loud a source is.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.geometry import SensorArray
from streamdoa.arrays.grids import make_grid
from streamdoa.arrays.region import Region, local_positions

Floats = NDArray[np.float64]
Complexes = NDArray[np.complex128]
Corrections = Callable[[NDArray[np.floating]], Complexes]
"""Maps frequencies to a calibration's factors, shape (the array's sensors, frequencies)."""

MOST_POINTS = 20_000
SPACING_BEAMS = 0.3


@dataclass(frozen=True, eq=False)
class Response:
    """Omnidirectional points in a free field; `bodies.response` has all other arrays.

    `rank` is the number of cosines that it measures.
    """

    positions: Floats
    rank: int = 3

    even: ClassVar[bool] = True
    """Whether a source is equally loud at every sensor, so that unequal levels mean unequal gains."""
    widest_spacing: ClassVar[float] = 0.15

    def of(self, sensors: NDArray[np.intp]) -> Self:
        """The response of these sensors alone."""
        return replace(self, positions=self.positions[sensors])

    def steer(self, cosines: Floats, wavenumbers: Floats) -> Complexes:
        """The responses a to plane waves, shape (bands, sensors, directions)."""
        return np.asarray(np.exp(2j * np.pi * wavenumbers[:, None, None] * (self.positions @ cosines.T)))

    def hear(self, cosines: Floats, wavenumbers: Floats) -> NDArray[np.complex64]:
        """`steer` in single precision, and at its true level: for a wave of unit amplitude at the centre."""
        radians = (2 * np.pi * wavenumbers[:, None, None] * (self.positions @ cosines.T)).astype(np.float32)
        heard = np.empty(radians.shape, np.complex64)
        heard.real, heard.imag = np.cos(radians), np.sin(radians)
        return heard

    def slopes(self, cosines: Floats, wavenumbers: Floats) -> Complexes:
        """The derivatives of a in each cosine, shape (rank, bands, sensors, directions)."""
        radians = 2 * np.pi * wavenumbers[:, None] * self.positions.T[: self.rank, None]
        return np.asarray(1j * radians[..., None] * self.steer(cosines, wavenumbers))

    def diffuse(self, wavenumbers: Floats) -> Floats | Complexes:
        """The covariance, of trace N, of sound from everywhere. Shape (bands, sensors, sensors)."""
        distances = np.linalg.norm(self.positions[:, None] - self.positions, axis=-1)
        return np.asarray(np.sinc(2 * wavenumbers[:, None, None] * distances))

    def phase_spreads(self, wavenumber: float) -> Floats:
        """For each of the three axes, the root mean square of a's slope, in radians a unit of cosine."""
        return np.asarray(2 * np.pi * wavenumber * np.sqrt((self.positions**2).mean(axis=0)))

    def beamwidth(self, wavenumber: float) -> float:
        """In cosines, from the peak of the narrowest beam to about its first null."""
        return float(2 * np.pi / (np.sqrt(12) * self.phase_spreads(wavenumber).max()))

    def search_spacing(self, beamwidth: float) -> float:
        """Close enough that a climb from the nearest point reaches any peak, unless that takes too many."""
        finest = (4 * np.pi / MOST_POINTS) ** (1 / min(self.rank, 2))
        return float(max(min(SPACING_BEAMS * beamwidth, self.widest_spacing), finest))

    def grid(self, spacing: float) -> Floats:
        """Cosines about `spacing` apart, wherever the response is known. Shape (points, 3)."""
        return make_grid(self.rank, spacing)

    def covers(self, cosines: Floats) -> NDArray[np.bool_]:
        """Whether the response is known in each direction."""
        return np.ones(len(cosines), bool)


def make_response(array: SensorArray, region: Region, speed: float) -> Response:
    """The response of all the array's sensors, in the frame of `region`."""
    positions = local_positions(array, region)
    if array.body is None:
        return Response(positions, region.rank)
    from streamdoa.arrays.bodies.response import BodyResponse

    frame, sensors = region.axes @ array.turn, np.arange(len(positions))
    return BodyResponse(positions, region.rank, body=array.body, frame=frame, speed=speed, sensors=sensors)
