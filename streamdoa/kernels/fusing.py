"""Several bound kernels as one call.

A live stream wakes with cold caches, and each return to the interpreter then costs about as much as a kernel.
Here one compiled function calls the kernels by address.
"""

from collections.abc import Callable
from functools import partial
from itertools import groupby
from typing import Any, cast

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.types.containers import Tuple
from numba.extending import intrinsic

from streamdoa.kernels.compiled import VERSIONS, lean_kernel
from streamdoa.kernels.layout import lay_out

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
    replay = cast(Any, _replay).compile((types.uintp, types.TypeRef(kind)))
    return partial(replay, lay_out(kind, calls), None)  # numba never looks at an argument that is a type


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
