"""Several bound kernels as one call.

A live stream wakes with cold caches, and unpacking each kernel's arrays from Python objects then costs
about as much as the kernel. Here the arguments are unpacked once, into a block of memory, and one compiled
function calls the kernels by address.
"""

import ctypes
from collections.abc import Callable
from functools import cache, partial
from itertools import groupby
from typing import Any, cast

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.registry import cpu_target
from numba.core.types.containers import BaseTuple, Tuple
from numba.extending import intrinsic

from streamdoa.kernels.compiled import VERSIONS, lean_kernel

Step = Callable[[], object]

_RESULTS = {types.none, types.boolean, types.int64, types.float32, types.float64}


def fuse(*steps: Step) -> Step:
    """A call that does `steps` in order, and drops their results. Like `bind`, it compiles now.

    Neighbouring results of `bind` are joined. Any other step is called from Python, as it is.
    """
    calls: list[Step] = []
    for native, group in groupby(steps, _is_native):
        run = list(group)
        calls += [_join(cast(list[partial[object]], run))] if native and len(run) > 1 else run
    return calls[0] if len(calls) == 1 else partial(in_turn, *calls)


def in_turn(*steps: Step) -> None:
    """Do `steps` in order."""
    for step in steps:
        step()


def _is_native(step: Step) -> bool:
    if not isinstance(step, partial) or step.func not in VERSIONS:
        return False
    signature = VERSIONS[step.func].signature
    return len(step.args) == len(signature.args) and signature.return_type in _RESULTS


def _join(steps: list[partial[object]]) -> Step:
    versions = [VERSIONS[step.func] for step in steps]
    kind = Tuple([Tuple([types.uintp, *version.signature.args]) for version in versions])
    calls = tuple(
        (version.library.get_pointer_to_function(version.fndesc.llvm_func_name), *step.args)
        for version, step in zip(versions, steps, strict=True)
    )
    memory, context = _laid_out(kind, calls), cpu_target.target_context
    if ctypes.sizeof(memory) != context.get_abi_sizeof(context.get_value_type(kind)):
        raise RuntimeError("This version of numba lays its values out in a way that streamdoa does not know.")
    replay = cast(Any, _replay).compile((types.uintp, types.TypeRef(kind)))
    # numba never looks at an argument that stands for a type, so this one keeps the memory alive.
    return partial(replay, ctypes.addressof(memory), (memory, calls))


def _laid_out(kind: Any, value: Any) -> Any:
    """`value` as compiled code holds it. A kernel that did this would take seconds to compile."""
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


@lean_kernel
def _replay(address: int, kind: Any) -> None:
    _call_each(address, kind)


@intrinsic  # type: ignore[untyped-decorator]
def _call_each(_: Any, address: Any, kind: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        convention, calls = context.call_conv, kind.instance_type
        memory = builder.inttoptr(values[0], context.get_value_type(calls).as_pointer())
        for index, (_, *kinds) in enumerate(calls):
            call = builder.load(cgutils.gep_inbounds(builder, memory, 0, index))
            entry, *arguments = cgutils.unpack_tuple(builder, call, 1 + len(kinds))
            # A result is written through a pointer, and any scalar fits the room of a float64.
            function = builder.inttoptr(
                entry, ir.PointerType(convention.get_function_type(types.float64, kinds))
            )
            status, _ = convention.call_function(builder, function, types.float64, kinds, arguments)
            with cgutils.if_unlikely(builder, status.is_error):
                convention.return_status_propagate(builder, status)
        return context.get_dummy_value()

    return types.none(address, kind), emit
