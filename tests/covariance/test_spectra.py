import numpy as np
import pytest

from streamdoa.covariance import spectra
from streamdoa.kernels import lanes


@pytest.mark.parametrize("size", [1024, 2048, 5760])
def test_the_transforms_match_numpys(size):
    signal, how = np.random.default_rng(size).standard_normal(size), spectra.make_transform(size)
    how.signal[:], spectrum = signal, np.zeros_like(how.spectrum)
    spectra.forward(how, spectrum)
    assert lanes.unpack(spectrum) == pytest.approx(
        np.fft.fft(signal)[spectra.bin_numbers(size).ravel()], abs=1e-3
    )
    how.spectrum[:], back = spectrum, lanes.zeros(size // 16, lanes.REAL)
    spectra.inverse(how, back)
    assert lanes.unpack(back) == pytest.approx(signal[: size // 2], abs=1e-5)
