"""Python's values in a block of memory, as compiled code holds them.

Unpacking arrays from Python objects costs a short kernel as much as its work, above all with cold caches, and
the code that does it is slow to compile. So arguments that never change are laid out once, from Python.
"""

import ctypes
from functools import cache
from typing import Any, cast

import numba
import numpy as np
from numba.core import types
from numba.core.registry import cpu_target
from numba.core.types.containers import BaseTuple
from numba.extending import intrinsic

_ARRAY_TYPES: dict[object, Any] = {}


class Address(int):
    """Of a block. It keeps the block alive, and the arrays that the block points to."""

    owner: object


def type_of(value: Any) -> Any:
    """As `numba.typeof`, which is slow for arrays of lanes. A pipeline has hundreds."""
    if isinstance(value, np.ndarray):
        key = value.dtype, value.dtype.isalignedstruct, value.ndim, value.flags.num
        return _ARRAY_TYPES.get(key) or _ARRAY_TYPES.setdefault(key, numba.typeof(value))
    if isinstance(value, tuple):
        return cast(Any, BaseTuple).from_types([type_of(part) for part in value], type(value))
    return numba.typeof(value)


def lay_out(kind: Any, values: tuple[Any, ...]) -> Address:
    """`kind` is numba's type for `values`."""
    memory = _laid_out(kind, values)
    if ctypes.sizeof(memory) != _size(kind):
        raise RuntimeError("This version of numba lays its values out in a way that streamdoa does not know.")
    address = Address(ctypes.addressof(memory))
    address.owner = memory, values
    return address


@intrinsic  # type: ignore[untyped-decorator]
def load(_: Any, address: Any, kind: Any) -> Any:
    """In a kernel: the values that `lay_out` put at `address`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = context.get_value_type(signature.return_type).as_pointer()
        return builder.load(builder.inttoptr(values[0], pointer))

    return kind.instance_type(address, kind), emit


@cache
def _size(kind: Any) -> int:
    context = cpu_target.target_context
    return int(context.get_abi_sizeof(context.get_value_type(kind)))


def _laid_out(kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        # The first two words would count references, which the caller holds instead.
        words = 0, 0, value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides
        return (ctypes.c_ssize_t * len(words))(*words)
    if isinstance(kind, BaseTuple):
        parts = [_laid_out(*pair) for pair in zip(kind, value, strict=True)]
    elif isinstance(kind, types.Complex):
        parts = [_laid_out(kind.underlying_float, part) for part in (value.real, value.imag)]
    elif isinstance(kind, types.Record):
        return ctypes.c_void_p(np.asarray(value).ctypes.data)
    elif kind == types.none:
        return ctypes.c_void_p()
    else:
        return np.ctypeslib.as_ctypes_type(np.dtype(kind.name))(value)
    return _structure(*map(type, parts))(*parts)


@cache
def _structure(*parts: type) -> type:
    fields = [(f"part{number}", part) for number, part in enumerate(parts)]
    return type("Parts", (ctypes.Structure,), {"_fields_": fields})
