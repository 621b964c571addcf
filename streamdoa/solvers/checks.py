"""Checks of arguments. Every message names the argument at fault."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import TypeVar

import numpy as np

from streamdoa.errors import InputError
from streamdoa.solvers.solution import Array

T = TypeVar("T")

_NATIVE = tuple(np.dtype(kind) for kind in (np.float32, np.float64, np.complex64, np.complex128))


def numbers(name: str, value: object) -> Array:
    """`value` as a non-empty array of floats or complex numbers, copied only if it has to be."""
    if np.ma.is_masked(value):
        raise InputError(f"{name} has masked entries: fill or drop them")
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name} must be a rectangular array of numbers") from error
    if array.dtype.kind not in "biufc":
        raise InputError(
            f"{name} must be a dense array of numbers, not {type(value).__name__} of {array.dtype}"
        )
    if array.size == 0:
        raise InputError(f"{name} is empty: its shape is {array.shape}")
    if array.dtype in _NATIVE:
        return array
    return array.astype(np.complex128 if array.dtype.kind == "c" else np.float64)


def finite(name: str, value: object) -> Array:
    array = numbers(name, value)
    good = np.isfinite(array)
    if not good.all():
        where = tuple(np.argwhere(~good)[0].tolist())
        raise InputError(f"{name} holds NaN or infinity, first at index {where}")
    return array


def count(name: str, value: object) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise InputError(f"{name} must be a whole number of at least 1, not {value!r}")
    return int(value)


def non_negative(name: str, value: object, below: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < below:
        limit = "a finite number, 0 or more" if below == math.inf else f"at least 0 and below {below:g}"
        raise InputError(f"{name} must be {limit}, not {value!r}")
    return float(value)


def one_of(name: str, value: object, choices: Sequence[T]) -> T:
    plain = value.tolist() if isinstance(value, np.ndarray) else value
    plain = tuple(plain) if isinstance(plain, list) else plain
    for choice in choices:
        if plain == choice:
            return choice
    raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
