"""The lanes' transform against NumPy's."""

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from streamdoa.covariance.fourier import make_fourier, transform
from streamdoa.kernels import lanes
from streamdoa.planning.sizes import fast_size


@given(st.integers(32, 4000), st.integers(0, 10))
@example(512, 0)
@example(1411, 0)
@example(12288, 0)
def test_every_size_matches_numpy(least, first):
    size = fast_size(least)
    assert least <= size <= 1.15 * least
    signals, fourier = np.random.default_rng(least).standard_normal((size, 8)), make_fourier(size)
    fourier.signal.view(np.float32)[:] = signals.ravel()
    spectrum = lanes.zeros(size // 2 + 1 - first, lanes.COMPLEX)
    transform(fourier, first, spectrum)
    expected = np.fft.rfft(signals, axis=0)[first:]
    np.testing.assert_allclose(spectrum["re"] + 1j * spectrum["im"], expected, atol=1e-5 * np.sqrt(size))
