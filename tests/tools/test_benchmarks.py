"""The benchmarks' own yardsticks. Nothing here is timed."""

import pytest

from tools.benchmarks import narrowband, vectors

ASSEMBLY = """
kernel:
\tvmulsd\t%xmm0, %xmm1, %xmm1
.LBB0_1:
\tvaddss\t%xmm0, %xmm1, %xmm1
.LBB0_2:
\tvfmadd231ps\t(%rax), %ymm1, %ymm0
\tvmovups\t%ymm0, (%rax)
\taddq\t$32, %rax
\tjne\t.LBB0_2
\tjne\t.LBB0_1
.Lfunc_end0:
wrapper:
\tvaddpd\t%zmm0, %zmm1, %zmm1
"""


def test_only_the_kernels_own_arithmetic_is_counted():
    body = vectors.function_body(ASSEMBLY, "kernel")
    assert vectors.count(body) == (1, 2, 256)
    assert vectors.count(vectors.innermost_loops(body)) == (1, 0, 256)


def test_the_cold_solve_converges_on_both_sources():
    window = narrowband.draw_windows(1, snr_db=0.0)[0].T.astype(complex)
    support, iterations = narrowband.cold_cl_bcd(narrowband.steering(narrowband.GRID_DEG), window, 2)
    assert sorted(narrowband.GRID_DEG[support]) == pytest.approx(sorted(narrowband.AZIMUTHS_DEG), abs=0.5)
    assert iterations < 20
