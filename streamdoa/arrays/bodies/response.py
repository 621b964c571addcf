"""A body's response, as a free field's times a gain for each sensor that changes slowly with direction."""

from dataclasses import dataclass, field, replace
from typing import ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.bodies.base import Body, Complexes, Floats
from streamdoa.arrays.bodies.spectra import in_phase, levelled
from streamdoa.arrays.grids import make_grid
from streamdoa.arrays.response import Response

NUDGE = 0.04
"""In cosines, each way, for a slope: wide enough to smooth over the corners of an interpolation."""
DIFFUSE_SPACING, SAMPLE_SPACING = 0.14, 0.3
LEAST_SPREAD = 1e-3
"""As a share of all three axes', so that an axis along which nothing was measured divides by no zero."""
UNSEEN_SHARE = 0.5
"""Of the array's width: the usual distance between two sensors along an axis."""
WIDEST_BEAM = 1.0
"""A first-order pattern's beam is most of the sky, and a known source's lobe would hide every newcomer."""
_VALUES_AT_ONCE = 2_000_000


@dataclass(frozen=True, eq=False, kw_only=True)
class BodyResponse(Response):
    """The rows of `frame` are the array's own axes, as the body sees them. `sensors` are those in use."""

    body: Body
    frame: Floats
    speed: float
    sensors: NDArray[np.intp]
    _spreads: dict[float, Floats] = field(default_factory=dict, init=False, repr=False)

    even: ClassVar[bool] = False
    widest_spacing: ClassVar[float] = 0.22
    """A point costs a body a product in each band, and a free field only one look-up."""

    @property
    def dimensions(self) -> int:
        """Of the directions that it knows: 1 along an arc or for a line, and otherwise 2."""
        return min(self.rank, self.body.mesh.dimensions if self.body.mesh else 2)

    def of(self, sensors: NDArray[np.intp]) -> Self:
        return replace(self, positions=self.positions[sensors], sensors=self.sensors[sensors])

    def steer(self, cosines: Floats, wavenumbers: Floats) -> Complexes:
        heard = self.body.respond(self._directions(cosines), wavenumbers * self.speed, self.speed)
        return levelled(heard[:, self.sensors], 1)

    def hear(self, cosines: Floats, wavenumbers: Floats) -> NDArray[np.complex64]:
        heard = self.body.respond(self._directions(cosines), wavenumbers * self.speed, self.speed)
        return heard[:, self.sensors].astype(np.complex64)

    def gains(self, cosines: Floats, wavenumbers: Floats) -> Complexes:
        """`steer`, over the free field's."""
        cosines = cosines / np.linalg.norm(cosines, axis=1, keepdims=True) if self.rank == 3 else cosines
        return self.steer(cosines, wavenumbers) * super().steer(-cosines, wavenumbers)

    def gains_and_slopes(self, cosines: Floats, wavenumbers: Floats) -> Complexes:
        """`gains`, and then its derivative in each cosine. Shape (1 + rank, bands, sensors, directions)."""
        found = [self.gains(cosines, wavenumbers)]
        if self.rank < 3:
            cosines = cosines / np.maximum(np.linalg.norm(cosines, axis=1, keepdims=True) / (1 - NUDGE), 1)
        for step in NUDGE * np.eye(3)[: self.rank]:
            ahead, behind = (
                in_phase(self.gains(cosines + s, wavenumbers), found[0], 1) for s in (step, -step)
            )
            found.append((ahead - behind) / (2 * NUDGE))
        return np.array(found)

    def slopes(self, cosines: Floats, wavenumbers: Floats) -> Complexes:
        """On the sphere they lie in its tangent plane. None has a part along a, which would mean nothing."""
        gains, *slopes = self.gains_and_slopes(cosines, wavenumbers)
        leads = self.positions.T[: self.rank, :, None]
        if self.rank == 3:
            leads = leads - cosines.T[:, None] * (self.positions @ cosines.T)
        whole = np.array(slopes) + 2j * np.pi * wavenumbers[:, None, None] * leads[:, None] * gains
        whole -= gains * (gains.conj() * whole).mean(axis=2, keepdims=True)
        return np.asarray(whole * super().steer(cosines, wavenumbers))

    def diffuse(self, wavenumbers: Floats) -> Complexes:
        everywhere = make_grid(3, DIFFUSE_SPACING)
        parts = np.array_split(
            wavenumbers, len(wavenumbers) * everywhere.size * len(self.sensors) // _VALUES_AT_ONCE + 1
        )
        waves = (
            levelled(self.body.respond(everywhere, k * self.speed, self.speed)[:, self.sensors], 1)
            for k in parts
        )
        diffuse = np.concatenate([wave @ wave.conj().mT for wave in waves]) / len(everywhere)
        if self.rank == 3 and self.dimensions == 1:
            # A ring does not show how far apart the sensors are across its plane. Were they taken to be
            # level, whitening would magnify all that comes from above or below.
            across = UNSEEN_SHARE * np.ptp(self.positions, axis=0).max()
            kept = np.sinc(np.minimum(2 * wavenumbers * across, 1))[:, None, None]
            diffuse *= kept + (1 - kept) * np.eye(len(self.sensors))
        return np.asarray(diffuse)

    def phase_spreads(self, wavenumber: float) -> Floats:
        if wavenumber not in self._spreads:
            points = self.grid(SAMPLE_SPACING)
            squares = (abs(self.slopes(points, np.array([wavenumber]))) ** 2).mean(axis=(1, 2))
            if self.rank == 3:
                # As in a free field, an axis counts in full even where it points at the source.
                squares += squares.sum(axis=0) * points.T**2 / self.dimensions
            self._spreads[wavenumber] = np.sqrt(np.pad(squares.mean(axis=1), (0, 3 - self.rank))) + 1e-9
        return self._spreads[wavenumber]

    def beamwidth(self, wavenumber: float) -> float:
        return min(super().beamwidth(wavenumber), WIDEST_BEAM)

    def grid(self, spacing: float) -> Floats:
        mesh = self.body.mesh
        if mesh and self.rank == 3:
            return np.ascontiguousarray(mesh.grid(spacing) @ self.frame.T)
        points = make_grid(self.rank, spacing)
        return points[mesh.covers(self._directions(points), spacing)] if mesh else points

    def covers(self, cosines: Floats) -> NDArray[np.bool_]:
        return self.body.mesh.covers(self._directions(cosines)) if self.body.mesh else super().covers(cosines)

    def _directions(self, cosines: Floats) -> Floats:
        """In the body's frame. A line or a flat array is taken to hear the side that it reports."""
        lifted = cosines.copy()
        if self.rank < 3:
            lifted[:, self.rank] = np.sqrt(np.maximum(1 - (cosines**2).sum(axis=1), 0))
        return np.asarray(lifted / np.linalg.norm(lifted, axis=1, keepdims=True) @ self.frame)
