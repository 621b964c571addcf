"""Fused kernels against the same kernels called one by one."""

import gc
from collections import namedtuple
from functools import partial
from typing import NamedTuple

import numpy as np
import pytest

from streamdoa.kernels.compiled import bind, lean_kernel
from streamdoa.kernels.fusing import fuse, in_turn


class Line(NamedTuple):
    slope: float
    offsets: np.ndarray
    negate: bool


@lean_kernel
def apply(line, values):
    for i in range(len(values)):
        values[i] = (line.slope * values[i] + line.offsets[i]) * (-1 if line.negate else 1)
    return values[0] > 0


@lean_kernel
def square(values, index):
    if index >= len(values):
        raise IndexError("past the end")
    values[index] **= 2


def steps_on(values):
    line = Line(1.5, np.arange(6, dtype=np.float32)[::2], True)
    square_at = bind(square, values, then=(0,))
    return (
        bind(apply, line, values),
        partial(square_at, 1),
        lambda: np.add(values, 1, out=values),
        bind(apply, line._replace(slope=0.25, negate=False), values),
        partial(square_at, 2),
    )


def test_fused_steps_keep_their_order_and_their_arguments():
    fused, plain = np.array([[1.0, 2, 3], [1, 2, 3]])
    call = fuse(*steps_on(fused))
    gc.collect()
    litter = [np.full(size, np.nan) for size in range(1, 64)]  # would land in anything freed
    for _ in range(3):
        call()
        in_turn(*steps_on(plain))
    assert fused.tolist() == plain.tolist() != [1, 2, 3]
    assert np.isnan(np.concatenate(litter)).all()


def test_a_kernels_error_ends_the_call():
    values = np.array([2.0, 3, 4])
    call = fuse(bind(square, values, 0), bind(square, values, 3), bind(square, values, 1))
    with pytest.raises(IndexError, match="past the end"):
        call()
    assert values.tolist() == [4, 3, 4]


Mixed = namedtuple("Mixed", "flag single pair turn table nothing last")


@lean_kernel
def _unpack(mixed, record, out):
    record.count += 1
    out[0], out[1], out[2], out[3] = mixed.flag, mixed.single, mixed.pair[1], mixed.turn.imag
    out[4], out[5], out[6] = mixed.table[1, 2], mixed.table.size, mixed.last


def test_every_kind_of_argument_arrives_whole():
    table, records = np.arange(24.0).reshape(4, 6)[::-2, ::2], np.zeros(2, [("count", np.int64)])
    mixed = Mixed(True, np.float32(0.5), (np.int8(1), np.int8(-7)), 2 + 3j, table, None, 2**40)
    first, second = np.zeros((2, 7))
    fuse(bind(_unpack, mixed, records[1], first), bind(_unpack, mixed, records[1], second))()
    assert first.tolist() == second.tolist() == [1, 0.5, -7, 3, 10, 6, 2**40]
    assert records["count"].tolist() == [0, 2]
