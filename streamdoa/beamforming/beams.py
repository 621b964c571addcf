"""Fixed beams: where they point, and which sources are in them."""

from collections.abc import Sequence

import numpy as np

from streamdoa.arrays.region import Region, angles, measures_elevation
from streamdoa.kernels.lanes import Array

REACH_DEG = 15.0
"""A source this near a beam is what the beam is for. It allows for a rough aim and for a track's error."""
OVERHEAD_DEG = 60.0
"""Above this, a source has too little azimuth to be in a beam that names no elevation."""


class Beams:
    """`directions` holds (azimuth,) or (azimuth, elevation), in degrees. They turn with the array."""

    def __init__(self, directions: Sequence[Sequence[float]], region: Region) -> None:
        self.ids = tuple(range(-1, -1 - len(directions), -1))
        self._region = region
        self._any_elevation = np.array([len(direction) == 1 for direction in directions], bool)
        pointed = _units(np.reshape([(*direction, 0.0)[:2] for direction in directions], (-1, 2)))
        self.cosines = pointed @ region.axes.T * (np.arange(3) < region.rank)
        # A direction that the array cannot tell from another goes by the name that a track there would have.
        self._angles = self._named(self.cosines)

    def _named(self, cosines: Array) -> Array:
        return np.reshape([angles(self._region, a, b, c) for a, b, c in cosines.tolist()], (-1, 2))

    def contents(self, cosines: Array) -> list[Array]:
        """For each beam, the rows of `cosines` that lie in it, the nearest first."""
        if not self.ids:
            return []
        sources, found = self._named(cosines), []
        for beam, any_elevation in zip(self._angles, self._any_elevation, strict=True):
            aims = np.tile(beam, (len(sources), 1))
            if any_elevation and measures_elevation(self._region):
                aims[:, 1] = np.clip(sources[:, 1], -OVERHEAD_DEG + REACH_DEG, OVERHEAD_DEG - REACH_DEG)
            nearness = (_units(aims) * _units(sources)).sum(axis=1)
            order = np.argsort(-nearness, kind="stable")
            found.append(order[nearness[order] >= np.cos(np.radians(REACH_DEG))])
        return found


def _units(degrees: Array) -> Array:
    azimuth, elevation = np.radians(degrees).T
    return np.stack(
        [np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)], 1
    )
