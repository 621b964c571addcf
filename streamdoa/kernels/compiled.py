"""One place that says how kernels are compiled."""

import gc
from collections.abc import Callable
from functools import cache, partial
from typing import Any, TypeVar, cast

from numba.core import types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from streamdoa.kernels import fingerprint
from streamdoa.kernels.cache import KernelCache
from streamdoa.kernels.inlining import Part
from streamdoa.kernels.layout import lay_out, load, type_of

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

# Reordering sums is what lets loops use vector instructions. NaN and infinity keep their meaning.
_FAST_MATH = {"reassoc", "contract", "arcp", "nsz", "afn"}
_OPTIONS = {
    "nopython": True,
    "nogil": True,
    "no_cfunc_wrapper": True,
    "fastmath": _FAST_MATH,
    "error_model": "numpy",
}

OBJECTS_A_COLLECTION = 200_000
"""While compiling. At Python's own 700, the garbage collector takes a tenth of the time."""

VERSIONS: dict[object, Any] = {}
"""numba's record of each version of a kernel that has been bound, by its entry point."""


def kernel(function: F) -> F:
    """Compile `function` for this processor, cache it on disk, and release the GIL while it runs."""
    return cast(F, _Kernel(function, _OPTIONS))


def lean_kernel(function: F) -> F:
    """A kernel that allocates nothing, so that taking a slice of an array costs no reference count."""
    return cast(F, _Kernel(function, _OPTIONS | {"_nrt": False}))


class _Kernel(CPUDispatcher):  # type: ignore[misc]
    """What Python calls, and what is cached. Other kernels call its `part`."""

    def __init__(self, function: Any, options: dict[str, Any]) -> None:
        self.part = Part(function, options)
        super().__init__(function, targetoptions=options)
        self._cache = KernelCache(self)

    @global_compiler_lock  # type: ignore[untyped-decorator]
    def compile(self, signature: Any) -> Any:
        thresholds = gc.get_threshold()
        gc.set_threshold(max(thresholds[0], OBJECTS_A_COLLECTION) if thresholds[0] else 0, *thresholds[1:])
        try:
            return super().compile(signature)
        finally:
            gc.set_threshold(*thresholds)

    @property
    def _numba_type_(self) -> Any:
        return self.part._numba_type_


def bind(function: Callable[..., T], *arguments: Any, then: tuple[Any, ...] = ()) -> Callable[..., T]:
    """Load or compile a kernel now, and fix its first arguments. `then` holds examples of the rest.

    Calls skip numba's look at each argument, which for tuples of arrays can cost more than the kernel.
    In return, the later arguments must always have exactly the examples' types.
    """
    kind = type_of(arguments)
    return partial(_entry(function, kind, tuple(map(type_of, then))), lay_out(kind, arguments))


@cache
def _entry(function: Any, kind: Any, later: tuple[Any, ...]) -> Any:
    """Compiled code that calls `function` with the arguments at an address, and then with its own others."""
    # Cached code is linked by name, so no two entries may share one.
    types_digest = fingerprint.digest(function.__module__, fingerprint.of_type((kind, later)))
    name = f"{function.__name__}_{types_digest[:8]}"
    fixed = "".join(f"fixed[{number}], " for number in range(len(kind)))
    others = "".join(f"other{number}, " for number in range(len(later)))
    scope = {"__name__": function.__module__, "kernel": function, "kind": kind, "load": load}
    exec(f"def {name}(address, {others}): fixed = load(address, kind); return kernel({fixed}{others})", scope)
    caller, signature = _Kernel(scope[name], function.targetoptions), (types.uintp, *later)
    entry = caller.compile(signature)
    VERSIONS[entry] = caller.overloads[signature]
    return entry
