"""One place that says how kernels are compiled."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.registry import CPUDispatcher
from numba.core.types.containers import BaseTuple

from streamdoa.kernels.cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

# Reordering sums is what lets loops use vector instructions. NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz", "afn"}
_OPTIONS = {"nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}

_ARRAY_TYPES: dict[object, Any] = {}

VERSIONS: dict[object, Any] = {}
"""numba's record of each version of a kernel that has been bound, by its entry point."""


def kernel(function: F) -> F:
    """Compile `function` for this processor, cache it on disk, and release the GIL while it runs."""
    return _compile(function)


def lean_kernel(function: F) -> F:
    """A kernel that allocates nothing, so that taking a slice of an array costs no reference count."""
    return _compile(function, _nrt=False)


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    """Other kernels call its `twin`, which lacks the entry from Python that is so slow to compile."""

    twin: Any

    @property
    def _numba_type_(self) -> Any:
        return self.twin._numba_type_


def _compile(function: F, **options: bool) -> F:
    target = {"nopython": True, "no_cfunc_wrapper": True, **_OPTIONS, **options}
    outer = _Kernel(function, targetoptions=target)
    outer.twin = CPUDispatcher(function, targetoptions=target | {"no_cpython_wrapper": True})
    for dispatcher in (outer, outer.twin):
        dispatcher._cache = KernelCache(dispatcher)
    return cast(F, outer)


def _type_of(value: Any) -> Any:
    """As `numba.typeof`, which is slow for arrays of lanes. A pipeline has hundreds."""
    if isinstance(value, np.ndarray):
        key = value.dtype, value.dtype.isalignedstruct, value.ndim, value.flags.num
        return _ARRAY_TYPES.get(key) or _ARRAY_TYPES.setdefault(key, numba.typeof(value))
    if isinstance(value, tuple):
        return cast(Any, BaseTuple).from_types([_type_of(part) for part in value], type(value))
    return numba.typeof(value)


def bind(function: Callable[..., T], *arguments: Any, then: tuple[Any, ...] = ()) -> Callable[..., T]:
    """Load or compile a kernel now, and fix its first arguments. `then` holds examples of the rest.

    Calls skip numba's look at each argument's type, which for tuples of arrays can cost more than
    the kernel. In return, the later arguments must always have exactly the examples' types.
    """
    signature = tuple(_type_of(argument) for argument in (*arguments, *then))
    dispatcher = cast(Any, function)
    entry = dispatcher.compile(signature)
    VERSIONS[entry] = dispatcher.overloads[signature]
    return partial(entry, *arguments)
