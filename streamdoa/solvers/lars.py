"""Least angle regression for complex data (Tabassum and Ollila's c-LARS-WLasso), on the Gram matrix.

The elastic net's extra rows only add eta to that matrix's diagonal. With several snapshots a coefficient is a
row, and its modulus the row's norm; nothing else changes. As in the paper, no atom leaves the active set.
"""

import math

import numpy as np

from streamdoa.kernels.compiled import kernel
from streamdoa.solvers.solution import Array, Indices

# An atom with no more than this share of its energy outside the span of the active ones cannot join them.
_DEPENDENT = 1e-10
_CACHED_ROWS = 256


def gram_cache(n_atoms: int) -> tuple[Array, Indices]:
    """Room for rows of the Gram matrix, and which atom each belongs to. Paths share most of their atoms."""
    size = min(n_atoms, _CACHED_ROWS)
    return np.empty((size, n_atoms), np.complex128), np.full(size, -1, np.intp)


@kernel
def _gram_row(atoms: Array, atom: int, cache: Array, owners: Indices) -> Array:
    slot = atom % len(owners)
    if owners[slot] != atom:
        owners[slot] = atom
        for other in range(len(atoms)):
            total = 0j
            for sensor in range(atoms.shape[1]):
                total += atoms[other, sensor].conjugate() * atoms[atom, sensor]
            cache[slot, other] = total
    return cache[slot]  # type: ignore[no-any-return]


@kernel
def _next_knot(correlations: Array, slopes: Array, knot: float, closed: Array) -> tuple[float, int]:
    """The least fall g of the penalty at which an open atom has |c - g b| = knot - g, and that atom."""
    least, joiner = knot, -1
    for atom in range(len(closed)):
        square, linear, constant = -1.0, knot, -(knot**2)
        for column in range(len(slopes)):
            c, b = correlations[column, atom], slopes[column, atom]
            square += b.real**2 + b.imag**2
            linear -= c.real * b.real + c.imag * b.imag
            constant += c.real**2 + c.imag**2
        # The quadratic is negative at 0 and not at `knot`, so it has one root between, and one test finds it.
        if closed[atom] or (square * least + 2 * linear) * least + constant <= 0:
            continue
        divisor = linear + math.sqrt(max(linear**2 - square * constant, 0.0))
        fall = -constant / divisor if constant < 0 and divisor > 0 else 0.0
        if fall < least:
            least, joiner = fall, atom
    return least, joiner


@kernel
def walk(
    atoms: Array, initial: Array, ridge: float, count: int, cache: Array, owners: Indices
) -> tuple[Indices, Array, Array]:
    """Follow the path for up to `count` knots. Atoms are rows, and `initial` is (A^H Y)^T.

    Returns the atoms in their order of entry, the knots (lambda_0 first) and the coefficients at the last.
    """
    n_columns, n_atoms = initial.shape
    correlations, slopes = initial.copy(), np.zeros_like(initial)
    active, knots = np.empty(count, np.intp), np.empty(count + 1)
    gram = np.empty((count, n_atoms), np.complex128)
    lower = np.zeros((count, count), np.complex128)  # Cholesky factor of the active Gram matrix
    coefficients = np.zeros((count, n_columns), np.complex128)
    direction = np.empty(count, np.complex128)
    closed = np.zeros(n_atoms, np.bool_)

    knot, joiner = 0.0, -1
    for atom in range(n_atoms):
        energy = 0.0
        for column in range(n_columns):
            energy += initial[column, atom].real ** 2 + initial[column, atom].imag ** 2
        if energy > knot:
            knot, joiner = energy, atom
    knots[0] = knot = math.sqrt(knot)

    size = 0
    while size < count and joiner >= 0:
        closed[joiner] = True
        row = _gram_row(atoms, joiner, cache, owners)
        whole = pivot = row[joiner].real + ridge
        for i in range(size):
            total = row[active[i]].conjugate()
            for j in range(i):
                total -= lower[size, j] * lower[i, j].conjugate()
            lower[size, i] = total * (1 / lower[i, i].real)
            pivot -= lower[size, i].real ** 2 + lower[size, i].imag ** 2
        if pivot > _DEPENDENT * whole:
            lower[size, size], active[size] = math.sqrt(pivot), joiner
            for atom in range(n_atoms):
                gram[size, atom] = row[atom]
            gram[size, joiner] = whole
            size += 1

        directions = np.empty((size, n_columns), np.complex128)
        for column in range(n_columns):
            for i in range(size):
                total = correlations[column, active[i]] * (1 / knot)
                for j in range(i):
                    total -= lower[i, j] * direction[j]
                direction[i] = total * (1 / lower[i, i].real)
            slope = slopes[column]
            slope[:] = 0
            for i in range(size - 1, -1, -1):
                total = direction[i]
                for j in range(i + 1, size):
                    total -= lower[j, i].conjugate() * direction[j]
                direction[i] = directions[i, column] = total = total * (1 / lower[i, i].real)
                for atom in range(n_atoms):
                    slope[atom] += gram[i, atom] * total

        fall, joiner = _next_knot(correlations, slopes, knot, closed)
        for column in range(n_columns):
            for i in range(size):
                coefficients[i, column] += fall * directions[i, column]
            for atom in range(n_atoms):
                correlations[column, atom] -= fall * slopes[column, atom]
        knots[size] = knot = knot - fall
        if knot <= _DEPENDENT * knots[0]:
            break
    return active[:size], knots[: size + 1], coefficients[:size]
