"""Small dense algebra on one element's worth of bands. Matrices are Hermitian and stored whole."""

import math
from typing import Any

from streamdoa.kernels.compiled import lean_kernel
from streamdoa.kernels.lanes import Array, conj, phasor, real


@lean_kernel
def multiply(matrix: Array, vector: Array, out: Array) -> None:
    for i in range(len(vector)):
        value = matrix[i, 0] * vector[0]
        for j in range(1, len(vector)):
            value += matrix[i, j] * vector[j]
        out[i] = value


@lean_kernel
def inner(left: Array, right: Array) -> Any:
    """The real part of left^H right."""
    value = real(conj(left[0]) * right[0])
    for i in range(1, len(left)):
        value += real(conj(left[i]) * right[i])
    return value


@lean_kernel
def invert(matrix: Array) -> None:
    """In place, by Gauss-Jordan elimination. Only the lower triangle need be given."""
    size = len(matrix)
    for i in range(size):
        for j in range(i):
            matrix[j, i] = conj(matrix[i, j])
    for k in range(size):
        scale = 1 / real(matrix[k, k])
        matrix[k, k] = matrix[k, k] * 0 + 1
        for j in range(size):
            matrix[k, j] *= scale
        for i in range(size):
            if i != k:
                factor = +matrix[i, k]
                matrix[i, k] = factor * 0
                for j in range(size):
                    matrix[i, j] -= factor * matrix[k, j]


@lean_kernel
def sherman_morrison(inverse: Array, image: Array, q: Any, change: Any) -> None:
    """Update `inverse` (T) for the addition of `change` a a^H. `image` is T a and `q` is a^H T a."""
    factor = change / (1 + change * q)
    for i in range(len(image)):
        scaled = image[i] * factor
        for j in range(len(image)):
            inverse[i, j] -= scaled * conj(image[j])


@lean_kernel
def path_leads(positions: Array, cosines: Array, curvature: float, out: Array) -> None:
    """How many metres sooner than the centroid each sensor meets a wave from 1 / `curvature` away."""
    for i in range(len(positions)):
        x, y, z = positions[i, 0], positions[i, 1], positions[i, 2]
        excess = 2 * (x * cosines[0] + y * cosines[1] + z * cosines[2]) - curvature * (x * x + y * y + z * z)
        out[i] = excess / (1 + math.sqrt(max(1 - curvature * excess, 0.0)))


@lean_kernel
def steer(leads: Array, wavenumber: Any, out: Array) -> None:
    """The steering vector a."""
    for i in range(len(leads)):
        out[i] = phasor(wavenumber * leads[i])
