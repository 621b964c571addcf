"""Digests of everything that decides a kernel's machine code.

numba compiles a kernel's callees, and the constants that they read, into the kernel itself. So the digest
follows every global name that the code uses, from function to function. An edit thus recompiles exactly
the kernels that it reaches.
"""

import sys
from collections.abc import Iterator
from functools import cache
from hashlib import sha256
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import types
from numba.core.dispatcher import Dispatcher
from numba.core.types import containers

_PACKAGE = __name__.partition(".")[0]


def digest(*parts: object) -> str:
    return sha256(repr(parts).encode()).hexdigest()[:20]


@cache
def toolchain() -> str:
    """The compiler, its switches, and this folder, which teaches it lanes and sets its options."""
    sources = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    versions = sys.version_info[:2], numba.__version__, llvmlite.__version__, np.__version__
    return digest(sources, versions, numba.config.BOUNDSCHECK, int(numba.config.OPT))


def of_kernel(kernel: Any) -> str:
    """Its own code and constants, and those of all that it calls."""
    return digest(_describe(kernel, set()))


def of_type(kind: Any) -> object:
    """numba's name for a type, and what that leaves out: the order of a named tuple's fields."""
    if isinstance(kind, types.TypeRef):
        return "type", of_type(kind.instance_type)
    if isinstance(kind, types.Dispatcher):
        return of_kernel(kind.dispatcher)
    if isinstance(kind, containers.BaseNamedTuple):
        return _describe(kind.instance_class, set()), [of_type(part) for part in kind]
    if isinstance(kind, containers.BaseTuple | tuple):
        return [of_type(part) for part in kind]
    return str(kind)


def _describe(value: Any, seen: set[object]) -> object:
    """Plain data that changes when `value` does, and is the same in every process."""
    if isinstance(value, Dispatcher):
        options = sorted((name, _describe(option, seen)) for name, option in value.targetoptions.items())
        return options, _describe_function(value.py_func, seen)
    if isinstance(value, FunctionType) and value.__module__.partition(".")[0] == _PACKAGE:
        return _describe_function(value, seen)
    if isinstance(value, types.Type):
        return of_type(value)
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_varnames, _describe(value.co_consts, seen)
    if isinstance(value, tuple | list):
        return getattr(value, "_fields", ()), [_describe(part, seen) for part in value]
    if isinstance(value, set | frozenset):
        return sorted(map(repr, value))
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if hasattr(value, "__name__"):  # a class, a module, or a library's function
        defaults = _describe(list(getattr(value, "_field_defaults", {}).values()), seen)
        return getattr(value, "__module__", ""), value.__name__, getattr(value, "_fields", ()), defaults
    return repr(value)


def _describe_function(function: Any, seen: set[object]) -> object:
    name = function.__module__, function.__qualname__
    if function in seen:
        return name
    seen.add(function)
    names = list(dict.fromkeys(_names(function.__code__)))
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    used = list(_look_up(names, function.__globals__, set()))
    return name, _describe((function.__code__, function.__defaults__, cells, used), seen)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)


def _look_up(names: list[str], scope: dict[str, Any], entered: set[object]) -> Iterator[object]:
    """What `names` stand for in `scope`, and in our own modules that they lead to, as in `lanes.WIDTH`."""
    for value in (scope[name] for name in names if name in scope):
        yield value
        if isinstance(value, ModuleType) and value.__name__.startswith(_PACKAGE) and value not in entered:
            entered.add(value)
            yield from _look_up(names, vars(value), entered)
