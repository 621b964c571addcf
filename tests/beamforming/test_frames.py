import numpy as np
import pytest

from streamdoa.beamforming.frames import Frames


@pytest.mark.parametrize("size", [128, 144, 2048, 5760])
def test_the_kernels_match_their_twins(size):
    rng, taper = np.random.default_rng(size), np.hanning(size).astype(np.float32)
    frames, signals = Frames(taper), rng.standard_normal((3, size))
    assert frames.analyse(signals) == pytest.approx(np.fft.rfft(signals * taper), abs=1e-3)
    spectra = rng.standard_normal((2, size // 2 + 1, 2)) @ [1, 1j]
    assert frames.synthesise(spectra) == pytest.approx(np.fft.irfft(spectra) * taper, abs=1e-5)
