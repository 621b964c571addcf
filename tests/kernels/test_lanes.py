"""Each operation on lanes against NumPy's."""

import numba
import numpy as np
import pytest

from streamdoa.kernels import lanes
from streamdoa.kernels.lanes import (
    abs2,
    at_least,
    conj,
    imag,
    log,
    maximum,
    minimum,
    phasor,
    real,
    sqrt,
    total,
)


@numba.njit
def everything(x, z, reals, complexes):
    result = 0.0
    for i in range(len(x)):
        reals[i, 0] = maximum(x[i], 0.5) - minimum(1, x[i]) / (2 + x[i] * x[i])
        reals[i, 1] = log(abs2(z[i])) + sqrt(abs2(x[i])) * at_least(real(z[i]), imag(z[i]))
        complexes[i, 0] = conj(z[i]) * (z[i] + x[i]) - x[i] * -z[i]
        complexes[i, 1] = phasor(3 * x[i])
        complexes[i, 1] *= 2
        result += total(x[i])
    return result


@pytest.mark.parametrize("pack", [lanes.pack, np.array], ids=["lanes", "plain"])
def test_operations_match_numpy(pack):
    x, a, b = np.random.default_rng(0).standard_normal((3, 64))
    z = a + 1j * b
    reals, complexes = pack(np.zeros((64, 2))), pack(np.zeros((64, 2), complex))
    assert everything(pack(x), pack(z), reals, complexes) == pytest.approx(x.sum(), abs=1e-4)
    first, second = (
        np.maximum(x, 0.5) - np.minimum(1, x) / (2 + x * x),
        np.log(abs(z) ** 2) + abs(x) * (a >= b),
    )
    np.testing.assert_allclose(lanes.unpack(reals), np.c_[first, second], atol=1e-5)
    expected = np.c_[z.conj() * (z + x) + x * z, 2 * np.exp(6j * np.pi * x)]
    np.testing.assert_allclose(lanes.unpack(complexes), expected, atol=2e-5)


def test_packing_round_trips_and_is_aligned():
    values = np.arange(16 * 6).reshape(16, 2, 3) * (1 + 2j)
    packed = lanes.pack(values)
    assert (packed.shape, packed.ctypes.data % 64) == ((2, 2, 3), 0)
    np.testing.assert_array_equal(lanes.unpack(packed), values)


@numba.njit
def zipped(z, out):
    out[0], out[1] = lanes.zip_low(z[0], z[1]), lanes.zip_high(z[0], z[1])


def test_zips_take_two_elements_lanes_by_turns():
    values, out = np.arange(16) * (1 + 2j), lanes.zeros(2, lanes.COMPLEX)
    zipped(lanes.pack(values), out)
    assert lanes.unpack(out).tolist() == values.reshape(2, 8).T.ravel().tolist()
