import numpy as np
import pytest

from streamdoa.echo import residue
from streamdoa.planning.bands import make_taper, plan_bands


@pytest.mark.parametrize(("sensors", "references", "step"), [(4, 1, 512), (9, 2, 512), (2, 1, 128)])
def test_the_kernel_matches_its_twin(sensors, references, step):
    rng = np.random.default_rng(0)
    bands = plan_bands(16000, step, (300, 7600), 0.0003)
    bins, samples = len(bands.bins_hz), np.zeros((step, sensors), np.float32)
    drawn = rng.standard_normal((bins, sensors, references, 2)) @ [1, 1j]
    drawn[:, :, 0] = 1 + 0.3 * drawn[:, :, 0]
    patterns = np.linalg.qr(drawn)[0]
    finder = residue.Residue(bands, samples, references)
    for _ in range(10):
        finder.learn((patterns * [1j, 0.5][:references]).transpose(1, 2, 0).astype(np.complex64))
    signal = rng.standard_normal((8 * step, 1)) + 0.5 * rng.standard_normal((8 * step, sensors))
    found = np.zeros((bands.frames, bins), np.float32)
    for samples[:] in signal.reshape(8, step, sensors):
        finder.find(10.0, found)

    ends = 7 * step + np.arange(1, bands.frames + 1) * step // bands.frames
    frames = np.array([signal[end - bands.size : end] * make_taper(bands.size)[:, None] for end in ends])
    spectra = np.fft.rfft(frames, axis=1)[:, bands.first : bands.stop]
    along = (abs(np.einsum("knr,fkn->fkr", patterns.conj(), spectra)) ** 2).cumsum(axis=2)
    power = (abs(spectra) ** 2).sum(axis=2, keepdims=True)
    excess = ((1 - residue.UNLIKE) * power - (power - along) * np.arange(1, references + 1)).max(axis=2)
    expected = np.clip(excess / (residue.ALIKE - residue.UNLIKE), 0, 10 * residue.MOST_SHARE)
    assert len(np.unique(expected)) > 50
    assert found == pytest.approx(expected, abs=1e-6)
