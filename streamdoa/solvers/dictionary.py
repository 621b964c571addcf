"""A checked dictionary, and the products over all of its atoms that the methods are built from."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from streamdoa.errors import InputError
from streamdoa.solvers import checks
from streamdoa.solvers.line import UniformLine
from streamdoa.solvers.solution import Array, Indices

# Products go through the atoms in blocks of this many entries, so that temporaries stay in cache.
_BLOCK_ENTRIES = 1 << 17
_EPSILON = np.finfo(float).eps


def squared_modulus(values: Array) -> Array:
    return values.real**2 + values.imag**2 if values.dtype.kind == "c" else values**2


def column_products(left: Array, right: Array) -> Array:
    """Re(l^H r) for each pair of columns."""
    if left.dtype.kind != "c" or right.dtype != left.dtype:
        return np.asarray(np.einsum("ij,ij->j", left.conj(), right).real)
    parts = [np.ascontiguousarray(side).view(left.real.dtype) for side in (left, right)]
    sums = np.einsum("ij,ij->j", *parts)
    return np.asarray(sums[::2] + sums[1::2])


class Dictionary:
    """A (sensors, atoms) matrix A. Pass one to `solve` in place of the matrix to check it only once.

    The methods see each atom (a) scaled to unit norm. The matrix is not copied: leave it unchanged.
    """

    def __init__(self, matrix: ArrayLike) -> None:
        self.matrix = checks.numbers("dictionary", matrix)
        if self.matrix.ndim != 2:
            raise InputError(f"dictionary must have shape (sensors, atoms), not {self.matrix.shape}")
        self.n_sensors: int = self.matrix.shape[0]
        self.n_atoms: int = self.matrix.shape[1]
        with np.errstate(over="ignore", invalid="ignore"):
            energies = [column_products(block, block) for _, block in self._blocks()]
        self.squared_norms: Array = np.concatenate(energies, dtype=np.float64)
        if not np.isfinite(self.squared_norms).all():
            atom = np.argmin(np.isfinite(self.squared_norms))
            raise InputError(f"dictionary holds NaN, infinity or a value too large to square in atom {atom}")
        if not self.squared_norms.all():
            raise InputError(f"dictionary has a zero atom: remove column {np.argmin(self.squared_norms)}")
        self.norms: Array = np.sqrt(self.squared_norms).astype(self.matrix.real.dtype, copy=False)

    def _blocks(self) -> Iterator[tuple[slice, Array]]:
        width = max(1, _BLOCK_ENTRIES // self.n_sensors)
        for first in range(0, self.n_atoms, width):
            part = slice(first, first + width)
            yield part, self.matrix[:, part]

    @cached_property
    def _line(self) -> UniformLine | None:
        return UniformLine.recognise(self.matrix)

    @cached_property
    def rows(self) -> Array:
        """A copy with one unit atom a row, in double precision: the layout that the kernels read."""
        return np.ascontiguousarray(self.matrix.T / np.sqrt(self.squared_norms)[:, None])

    def atoms(self, chosen: Indices) -> Array:
        """The chosen unit atoms, as columns."""
        return np.asarray(self.matrix.take(chosen, axis=1) * (1 / self.norms[chosen]))

    def subset(self, chosen: Indices) -> "Dictionary":
        return Dictionary(self.matrix.take(chosen, axis=1))

    def correlate(self, signals: Array) -> Array:
        """A^H Y, shape (atoms, columns of Y)."""
        matrix, real = self.matrix, self.norms.dtype
        if matrix.dtype.kind == "c" and matrix.dtype == signals.dtype and matrix.flags.c_contiguous:
            # With few snapshots, BLAS does this several times faster as a product of real matrices.
            parts = (np.ascontiguousarray(signals).view(real).T @ matrix.view(real)).view(matrix.dtype)
            product = parts[::2] - 1j * parts[1::2]
        else:
            product = signals.conj().T @ matrix
        return np.asarray((product.conj() * (1 / self.norms)).T)

    def energy(self, transform: Array) -> Array:
        """|B a|^2 for every atom."""
        if self._line:
            form = transform.conj().T @ transform
            # The polynomial cannot tell values below its rounding error from zero, or from below it.
            rounding = _EPSILON * np.vdot(transform, transform).real
            return np.asarray(np.maximum(self._line.quadratic(form), rounding))
        result = np.empty(self.n_atoms)
        for part, block in self._blocks():
            mapped = transform @ block
            result[part] = column_products(mapped, mapped)
        return result / self.squared_norms

    def quadratic(self, form: Array, *, exact: bool = True) -> Array:
        """a^H H a for every atom, with H Hermitian. See `combine` for `exact`."""
        if self._line:
            return self._line.quadratic(form)
        form = form if self.matrix.dtype.kind == "c" else form.real
        if not exact:
            form = form.astype(self.matrix.dtype)
        result = np.empty(self.n_atoms)
        for part, block in self._blocks():
            result[part] = column_products(block, form @ block)
        return result / self.squared_norms

    def combine(self, powers: Array, *, exact: bool = True) -> Array:
        """A diag(powers) A^H: in double precision if `exact`, otherwise in that of the dictionary."""
        if self._line:
            return self._line.combine(powers)
        factors = np.sqrt(powers / self.squared_norms)
        if not exact:
            factors = factors.astype(self.norms.dtype)
        total = np.zeros((self.n_sensors, self.n_sensors), np.result_type(self.matrix, np.float64))
        for part, block in self._blocks():
            scaled = block * factors[part]
            total += scaled @ scaled.conj().T
        return total
