"""How near the estimator's two hottest loops come to the core's arithmetic limit.

The limit is measured in the same run, by a loop of independent fused multiply-adds that touches no memory.
The loops run on 32 bands, as on audio. Each complex multiply-add counts as eight operations.
"""

import time

import numba
import numpy as np

from streamdoa.kernels import lanes
from streamdoa.kernels.lanes import total
from streamdoa.live.algebra import multiply, sherman_morrison
from tools.benchmarks.common import Table, option, parser

BANDS, CHAINS, OPERATIONS = 32, 8, 2e9


@numba.njit
def limit(values, repeats):
    a, b, c, d = +values[0], +values[1], +values[2], +values[3]
    e, f, g, h = +values[4], +values[5], +values[6], +values[7]
    x = +values[8]
    for _ in range(repeats):
        a, b, c, d = a * x + x, b * x + x, c * x + x, d * x + x
        e, f, g, h = e * x + x, f * x + x, g * x + x, h * x + x
    return total(a + b + c + d + e + f + g + h)


@numba.njit
def products(matrices, vectors, out, repeats):
    for _ in range(repeats):
        for block in range(len(matrices)):
            multiply(matrices[block], vectors[block], out[block])


@numba.njit
def updates(matrices, vectors, _, repeats):
    for repeat in range(repeats):
        for block in range(len(matrices)):
            sherman_morrison(matrices[block], vectors[block], 0.0, repeat % 2 - 0.5)


def speed(loop, arrays, operations):
    """The best of five, in operations a second."""
    repeats, best = int(OPERATIONS / operations), 0.0
    loop(*arrays, 1)
    for _ in range(5):
        start = time.process_time()
        loop(*arrays, repeats)
        best = max(best, repeats * operations / (time.process_time() - start))
    return best


def main():
    flags = parser(__doc__)
    option(flags, "--sensors", [4, 8, 16], "the matrices' sizes")
    args, rng = flags.parse_args(), np.random.default_rng(0)
    table = Table(("loop", "<18"), ("sensors", "d"), ("GFLOP/s", ".1f"), ("of the limit", ".2f"))
    peak = speed(limit, [lanes.pack(rng.uniform(0.1, 0.9, 9 * lanes.WIDTH))], 2 * CHAINS * lanes.WIDTH)
    table.row("the limit", 0, peak / 1e9, 1.0)
    for sensors in args.sensors:
        matrices = rng.standard_normal((BANDS, sensors, sensors)) + 1j
        arrays = [lanes.pack(part) for part in (matrices, matrices[:, 0], matrices[:, 0])]
        for name, loop in (("matrix x vector", products), ("Sherman-Morrison", updates)):
            reached = speed(loop, arrays, 8 * BANDS * sensors**2)
            table.row(name, sensors, reached / 1e9, reached / peak)


if __name__ == "__main__":
    main()
