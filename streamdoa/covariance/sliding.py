"""A sum over the last few terms, kept up to date at the cost of one."""

from typing import NamedTuple

import numpy as np

from streamdoa.errors import InputError
from streamdoa.kernels.compiled import lean_kernel
from streamdoa.kernels.lanes import Array, zeros

MAX_WINDOW_BYTES = 512 * 2**20
CLICK_RATIO = 1e3
"""A term this many times larger than the sum that it leaves behind forces a rebuild."""


class SlidingSum(NamedTuple):
    """`total` is the sum of the rows of `terms`. `added[0]` is how many have ever been added."""

    terms: Array
    total: Array
    added: Array


def check_window_size(size: int) -> None:
    """Refuse a window of more bytes than the limit, before anything is allocated."""
    if size > MAX_WINDOW_BYTES:
        raise InputError(
            f"The window needs {size / 2**20:.0f} MB, and the limit is {MAX_WINDOW_BYTES // 2**20} MB: "
            "shorten the window, or lower the sample rate."
        )


def make_sliding_sum(length: int, size: int, dtype: type[np.floating]) -> SlidingSum:
    kind = np.dtype(dtype)
    check_window_size(length * size * kind.itemsize)
    return SlidingSum(zeros((length, size), kind), zeros(size, kind), np.zeros(1, np.int64))


@lean_kernel
def slide(window: SlidingSum, term: Array) -> None:
    """Add `term` and subtract the oldest.

    Rounding must not build up, so each call also sums one slice of the elements afresh: all are
    renewed once a window, for constant work a call. When a loud click leaves, all are renewed at once.
    """
    terms, total = window.terms, window.total
    length, size = terms.shape
    slot = window.added[0] % length
    window.added[0] += 1
    oldest = terms[slot]
    left = kept = total.dtype.type(0)
    for i in range(size):
        left += abs(oldest[i])
        total[i] += term[i] - oldest[i]
        oldest[i] = term[i]
        kept += abs(total[i])
    start, stop = slot * size // length, (slot + 1) * size // length
    if left > CLICK_RATIO * kept:
        start, stop = 0, size
    part = total[start:stop]
    for i in range(len(part)):
        part[i] = 0
    for row in range(length if len(part) else 0):
        source = terms[row, start:stop]
        for i in range(len(part)):
            part[i] += source[i]


def clear(window: SlidingSum) -> None:
    for array in window:
        array[...] = 0


def forget(window: SlidingSum, kept: int) -> None:
    """Make all but the newest `kept` terms zero."""
    terms, total, added = window
    if kept < len(terms):
        terms[(added[0] + np.arange(len(terms) - kept)) % len(terms)] = 0
        terms.sum(axis=0, out=total)
