"""Eight frequency bands in one number.

The estimator does the same small matrix algebra in every band. An array of dtype `REAL` or
`COMPLEX` holds eight bands in each element, and inside a kernel those elements take `+ - * /` and
the functions below, each as one vector instruction or a few. A kernel thus reads like the algebra
of a single band, and the same source also compiles for plain float64 and complex128 arrays, which
is how narrowband input runs.

An element read from such an array is a reference. Write `+array[i]` to keep its present value.
"""

import cmath
import itertools
import math
import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import lower_builtin, lower_cast, models, overload, register_model, type_callable
from numpy.typing import ArrayLike, NDArray

WIDTH = 8
REAL = np.dtype([("re", np.float32, WIDTH)])
COMPLEX = np.dtype([("re", np.float32, WIDTH), ("im", np.float32, WIDTH)])

Array = NDArray[Any]
"""Bands on the first axis: eight to an element, or one in a plain array."""

_CACHE_LINE = 64


def zeros(shape: int | tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    """A zeroed array that starts on a cache line."""
    size = int(np.prod(shape)) * dtype.itemsize
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size].view(dtype).reshape(shape)


def pack(values: ArrayLike) -> Array:
    """Put the first axis, whose length is a multiple of eight, into lanes."""
    plain = np.asarray(values)
    split = np.moveaxis(plain.reshape(-1, WIDTH, *plain.shape[1:]), 1, -1)
    packed = zeros(split.shape[:-1], COMPLEX if np.iscomplexobj(plain) else REAL)
    packed["re"] = split.real
    if packed.dtype == COMPLEX:
        packed["im"] = split.imag
    return packed


def unpack(packed: Array) -> Array:
    """A plain copy, with one band to each index of the first axis."""
    if packed.dtype.names is None:
        return packed.copy()
    split = packed["re"] + 1j * packed["im"] if packed.dtype == COMPLEX else packed["re"].copy()
    return np.moveaxis(split, -1, 1).reshape(-1, *packed.shape[1:])


def floats(array: Array) -> Array:
    """Lanes as plain floats: the last axis is the lane, and for complex ones the one before is the part."""
    return array.view(np.float32).reshape(*array.shape, *(2,) * (array.dtype == COMPLEX), WIDTH)


# What kernels may call. These bodies serve plain numbers; the rest of the file serves lanes.


def real(z: Any) -> Any:
    return z.real


def imag(z: Any) -> Any:
    return z.imag


def conj(z: Any) -> Any:
    return z.conjugate()


def abs2(z: Any) -> Any:
    return z.real * z.real + z.imag * z.imag


def maximum(x: Any, y: Any) -> Any:
    return max(x, y)


def minimum(x: Any, y: Any) -> Any:
    return min(x, y)


def at_least(x: Any, y: Any) -> Any:
    """1 where x >= y, else 0."""
    return 1.0 if x >= y else 0.0


def sqrt(x: Any) -> Any:
    return math.sqrt(x)


def log(x: Any) -> Any:
    return math.log(x)


def phasor(turns: Any) -> Any:
    """exp(2 pi j turns)."""
    return cmath.exp(2j * math.pi * turns)


def total(x: Any) -> Any:
    """The sum over an element's bands."""
    return x


def zip_low(x: Any, y: Any) -> Any:
    """The first halves of two elements' lanes, by turns: x0 y0 x1 y1 and so on. For lanes only."""
    raise TypeError("Only kernels can zip lanes.")


def zip_high(x: Any, y: Any) -> Any:
    """The same of their second halves."""
    raise TypeError("Only kernels can zip lanes.")


_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INDEX = ir.IntType(32)
_FUSE = ("contract", "nsz")
Parts = list[Any]  # LLVM vectors: the real part, then the imaginary part if there is one


class _Lanes(types.Type):
    """An element's value, held in registers."""

    def __init__(self, parts: int) -> None:
        self.parts = parts
        super().__init__(f"lanes{parts}")

    def can_convert_to(self, context: Any, other: Any) -> Any:
        return numba.core.typeconv.Conversion.safe if other == _RECORDS[self.parts - 1] else None


_RECORDS = (numba.from_dtype(REAL), numba.from_dtype(COMPLEX))
_KINDS = (_Lanes, types.Record, types.Integer, types.Float, types.Complex)


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, ir.LiteralStructType([_VECTOR] * kind.parts))


def _part_count(kind: Any) -> int:
    """1 for real lanes, 2 for complex lanes, and 0 for anything else."""
    if isinstance(kind, _Lanes):
        return kind.parts
    return _RECORDS.index(kind) + 1 if kind in _RECORDS else 0


def _slots(builder: Any, record: Any, count: int) -> list[Any]:
    first = builder.bitcast(record, _VECTOR.as_pointer())
    return [builder.gep(first, [_INDEX(part)]) for part in range(count)]


def _open(context: Any, builder: Any, kind: Any, value: Any) -> Parts:
    if isinstance(kind, _Lanes):
        return [builder.extract_value(value, part) for part in range(kind.parts)]
    if isinstance(kind, types.Record):
        return [builder.load(slot, align=4) for slot in _slots(builder, value, _part_count(kind))]
    if isinstance(kind, types.Complex):
        number = context.make_complex(builder, kind, value)
        return [
            _open(context, builder, kind.underlying_float, part)[0] for part in (number.real, number.imag)
        ]
    single = builder.insert_element(
        _VECTOR(None), context.cast(builder, value, kind, types.float32), _INDEX(0)
    )
    return [builder.shuffle_vector(single, single, ir.VectorType(_INDEX, WIDTH)(None))]


@lower_cast(_Lanes, types.Record)  # type: ignore[untyped-decorator]
def _store(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    record = cgutils.alloca_once(builder, context.get_data_type(target))
    parts = _open(context, builder, source, value)
    for slot, part in zip(_slots(builder, record, source.parts), parts, strict=True):
        builder.store(part, slot, align=1)
    return record


def _define(function: Any, arity: int, result: Callable[..., Any], emit: Callable[..., Any]) -> None:
    """Teach numba `function` on lanes. `result` maps part counts to a type, `emit` parts to parts."""

    def infer(*kinds: Any) -> Any:
        counts = [_part_count(kind) for kind in kinds]
        if not any(counts) or not all(
            n or isinstance(k, types.Number) for n, k in zip(counts, kinds, strict=True)
        ):
            return None
        return result(*(2 if isinstance(k, types.Complex) else n for n, k in zip(counts, kinds, strict=True)))

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        out = emit(
            builder, *(_open(context, builder, *pair) for pair in zip(signature.args, values, strict=True))
        )
        return cgutils.make_anonymous_struct(builder, out) if isinstance(out, list) else out

    type_callable(function)(lambda _: (lambda x: infer(x)) if arity == 1 else (lambda x, y: infer(x, y)))
    for kinds in itertools.product(_KINDS, repeat=arity):
        if _Lanes in kinds or types.Record in kinds:
            lower_builtin(function, *kinds)(lower)


def _add(b: Any, x: Parts, y: Parts) -> Parts:
    return [b.fadd(p, q, flags=_FUSE) for p, q in itertools.zip_longest(x, y, fillvalue=_VECTOR(None))]


def _subtract(b: Any, x: Parts, y: Parts) -> Parts:
    return [b.fsub(p, q, flags=_FUSE) for p, q in itertools.zip_longest(x, y, fillvalue=_VECTOR(None))]


def _multiply(b: Any, x: Parts, y: Parts) -> Parts:
    terms = [b.fmul(p, q, flags=_FUSE) for p in x for q in y]
    if len(terms) < 4:
        return terms
    return [b.fsub(terms[0], terms[3], flags=_FUSE), b.fadd(terms[1], terms[2], flags=_FUSE)]


def _llvm(b: Any, name: str, x: Any) -> Any:
    kind = ir.FunctionType(_VECTOR, [_VECTOR])
    return b.call(cgutils.get_or_insert_function(b.module, kind, f"llvm.{name}.v{WIDTH}f32"), [x])


def _constant(value: float) -> Parts:
    return [_VECTOR([float(np.float32(value))] * WIDTH)]


def _phasor(b: Any, turns: Parts) -> Parts:
    """Taylor series at half the angle, which lies within a right angle of zero, then squared."""
    half = _multiply(b, _subtract(b, turns, [_llvm(b, "rint", turns[0])]), _constant(math.pi))
    square = _multiply(b, half, half)

    def series(first: int) -> Parts:
        value = _constant(0)
        for order in range(first + 10, -1, -2):
            value = _add(
                b, _multiply(b, value, square), _constant((-1) ** (order // 2) / math.factorial(order))
            )
        return value

    root = series(0) + _multiply(b, series(1), half)
    return _multiply(b, root, root)


def _total(b: Any, x: Parts) -> Any:
    kind = ir.FunctionType(ir.FloatType(), [ir.FloatType(), _VECTOR])
    reduce = cgutils.get_or_insert_function(b.module, kind, f"llvm.vector.reduce.fadd.v{WIDTH}f32")
    return b.call(reduce, [ir.FloatType()(0), x[0]], fastmath=("reassoc", "nsz"))


def _widest(*counts: int) -> Any:
    return _Lanes(max(counts))


def _reals_only(*counts: int) -> Any:
    return _Lanes(1) if max(counts) == 1 else None


def _zip(first: int) -> Callable[..., Parts]:
    order = ir.VectorType(_INDEX, WIDTH)([first + lane // 2 + WIDTH * (lane % 2) for lane in range(WIDTH)])
    return lambda b, x, y: [b.shuffle_vector(p, q, order) for p, q in zip(x, y, strict=True)]


def _choose(comparison: str) -> Callable[..., Parts]:
    return lambda b, x, y: [b.select(b.fcmp_ordered(comparison, x[0], y[0]), x[0], y[0])]


for _function, _emit in (
    *((f, _add) for f in (operator.add, operator.iadd)),
    *((f, _subtract) for f in (operator.sub, operator.isub)),
    *((f, _multiply) for f in (operator.mul, operator.imul)),
):
    _define(_function, 2, _widest, _emit)
_define(operator.truediv, 2, _reals_only, lambda b, x, y: [b.fdiv(x[0], y[0])])
_define(operator.pos, 1, _widest, lambda b, x: x)
_define(operator.neg, 1, _widest, lambda b, x: [b.fneg(part) for part in x])
_define(real, 1, lambda _: _Lanes(1), lambda b, z: z[:1])
_define(imag, 1, lambda _: _Lanes(1), lambda b, z: z[1:] or _constant(0))
_define(conj, 1, _widest, lambda b, z: z[:1] + [b.fneg(part) for part in z[1:]])
_define(
    abs2, 1, lambda _: _Lanes(1), lambda b, z: _add(b, _multiply(b, z[:1], z[:1]), _multiply(b, z[1:], z[1:]))
)
_define(maximum, 2, _reals_only, _choose(">"))
_define(minimum, 2, _reals_only, _choose("<"))
_define(at_least, 2, _reals_only, lambda b, x, y: [b.uitofp(b.fcmp_ordered(">=", x[0], y[0]), _VECTOR)])
_define(zip_low, 2, _widest, _zip(0))
_define(zip_high, 2, _widest, _zip(WIDTH // 2))
_define(sqrt, 1, _reals_only, lambda b, x: [_llvm(b, "sqrt", x[0])])
_define(log, 1, _reals_only, lambda b, x: [_llvm(b, "log", x[0])])
_define(phasor, 1, lambda _: _Lanes(2), _phasor)
_define(total, 1, lambda count: types.float32 if count == 1 else None, _total)


def _allow_plain_numbers(function: Any) -> None:
    def choose(*kinds: Any) -> Any:
        return function if all(isinstance(kind, types.Number) for kind in kinds) else None

    overload(function, strict=False)(choose)


for _plain in (real, imag, conj, abs2, maximum, minimum, at_least, sqrt, log, phasor, total):
    _allow_plain_numbers(_plain)
