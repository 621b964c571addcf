"""Microphones on the surface of a rigid sphere."""

import math

import numpy as np
from numpy.polynomial.legendre import legvander

from streamdoa.arrays.bodies.base import Body, Complexes, Floats
from streamdoa.arrays.geometry import spanned
from streamdoa.errors import InputError

TOLERANCE = 0.03
"""Of the radius: about what a ruler, or coordinates in whole millimetres, can do."""
MOST_RADIUS = 3.0
"""In widths of the array. Any four points that are nearly flat lie on some vast sphere."""
LEAST_SIZE = 1e-3
"""In radians of wave round the sphere. Below this it is not there."""


class Sphere(Body):
    """The smallest sphere through `positions`: two sensors are its poles, and a ring is its equator."""

    def __init__(self, name: str, positions: Floats) -> None:
        centred = positions - positions.mean(axis=0)
        span = np.linalg.svd(centred, full_matrices=False)[2][: spanned(centred)]
        within = centred @ span.T
        squares = (within**2).sum(axis=1)
        rays = (within - np.linalg.lstsq(2 * within, squares - squares.mean())[0]) @ span
        radii = np.linalg.norm(rays, axis=1)
        self.radius = float(np.median(radii))
        worst = int(abs(radii - self.radius).argmax())
        subject, fix = (
            f"The array {name!r} does not lie on a sphere",
            "Correct the positions, or give --baffle none.",
        )
        if abs(radii[worst] - self.radius) > TOLERANCE * self.radius:
            raise InputError(
                f"{subject}: sensor {worst} (counting from 0) is {1000 * radii[worst]:.1f} mm from the best "
                f"centre, and the radius is {1000 * self.radius:.1f} mm. {fix}"
            )
        if self.radius > MOST_RADIUS * np.linalg.norm(centred[:, None] - centred, axis=-1).max():
            raise InputError(f"{subject} of its own size: the radius would be {self.radius:.3g} m. {fix}")
        self.centre = centred[0] - rays[0]
        """From the sensors' centroid."""
        self._normals = rays / radii[:, None]
        self.description = f"on a rigid sphere of radius {1000 * self.radius:.0f} mm"

    def respond(self, directions: Floats, frequencies_hz: Floats, speed: float) -> Complexes:
        """Rayleigh's series. Its terms die away a little beyond the order k r."""
        from scipy.special import spherical_jn, spherical_yn

        size = np.maximum(2 * np.pi * frequencies_hz / speed * self.radius, LEAST_SIZE)[:, None]
        orders = np.arange(math.ceil(size.max() + 3 * np.cbrt(size.max())) + 4)
        with np.errstate(all="ignore"):  # where a term is nothing, its Hankel function overflows
            hankel = spherical_jn(orders, size, True) - 1j * spherical_yn(orders, size, True)
            terms = np.nan_to_num((2 * orders + 1) * 1j ** (orders - 1) / (size**2 * hankel))
        polynomials = legvander(self._normals @ directions.T, len(orders) - 1)
        return np.asarray(np.tensordot(terms, polynomials, (1, 2)))
