"""Hermitian matrices kept as their lower triangles, row after row, with bands in the lanes."""

from typing import Any

import numpy as np

from streamdoa.kernels import lanes
from streamdoa.kernels.compiled import lean_kernel
from streamdoa.kernels.lanes import Array, abs2, conj, imag, maximum, real, sqrt


def pack(matrices: Array) -> Array:
    """From plain matrices, shape (bands, N, N)."""
    return lanes.pack(matrices[:, *np.tril_indices(matrices.shape[1])].astype(complex))


@lean_kernel
def mean_diagonal(matrix: Array, size: int) -> Any:
    value = real(matrix[0])
    for i in range(1, size):
        value += real(matrix[i * (i + 3) // 2])
    return value * (1 / size)


@lean_kernel
def inner(left: Array, right: Array, count: int) -> Any:
    """The sum of left times conjugate right over `count` entries. Its four parts run side by side."""
    a = b = c = d = left[0] * np.float32(0)
    for pair in range(count >> 1):
        even, odd = np.uintp(2 * pair), np.uintp(2 * pair + 1)
        a += left[even] * real(right[even])
        b += left[even] * imag(right[even])
        c += left[odd] * real(right[odd])
        d += left[odd] * imag(right[odd])
    if count & 1:
        a += left[count - 1] * conj(right[count - 1])
    return a + c + (b + d) * np.complex64(-1j)


@lean_kernel
def forward(root: Array, vector: Array) -> None:
    """Divide `vector` by a Cholesky factor L, in place."""
    for i in range(len(vector)):
        row = root[i * (i + 1) // 2 :]
        vector[i] = (vector[i] - inner(vector, row, i)) * real(row[i])


@lean_kernel
def backward(root: Array, vector: Array) -> None:
    """Divide `vector` by L^H, in place."""
    for i in range(len(vector) - 1, -1, -1):
        row = root[i * (i + 1) // 2 :]
        value = vector[i] * real(row[i])
        vector[i] = value
        for j in range(i):
            vector[j] -= row[j] * value


@lean_kernel
def factor(matrix: Array, size: int, load: Any) -> None:
    """Replace `matrix` + `load` I by its Cholesky factor L: conjugated, and with the diagonal inverted."""
    for i in range(size):
        row = matrix[i * (i + 1) // 2 :]
        pivot = real(row[i]) + load
        for j in range(i):
            above = matrix[j * (j + 1) // 2 :]
            row[j] = (conj(row[j]) - inner(row, above, j)) * real(above[j])
            pivot -= abs2(row[j])
        # Only rounding could take a pivot below the load.
        row[i] = np.complex64(1) * (1 / sqrt(maximum(pivot, load)))


@lean_kernel
def multiply(matrix: Array, vector: Array, out: Array) -> None:
    for i in range(len(vector)):
        row = matrix[i * (i + 1) // 2 :]
        value = vector[i] * real(row[i])
        for j in range(i):
            value += row[j] * vector[j]
            out[j] += conj(row[j]) * vector[i]
        out[i] = value
