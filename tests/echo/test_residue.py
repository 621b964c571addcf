import numpy as np
import pytest

from streamdoa.arrays.response import Response
from streamdoa.covariance.wideband import WidebandWindow
from streamdoa.echo import residue
from streamdoa.kernels import lanes
from streamdoa.planning.bands import plan_bands
from tests.support import signals


@pytest.mark.parametrize(("sensors", "references", "step"), [(4, 1, 512), (9, 2, 512), (2, 1, 128)])
def test_the_kernel_matches_its_twin(sensors, references, step):
    rng, positions = np.random.default_rng(0), signals.ring(sensors, 0.05)
    bands = plan_bands(16000, step, (300, 7600), 0.0003)
    bins = len(bands.bins_hz)
    window = WidebandWindow(Response(positions), bands, 343.0, step, 4, np.ones((sensors, bins)))
    drawn = rng.standard_normal((bins, sensors, references, 2)) @ [1, 1j]
    drawn[:, :, 0] = 1 + 0.3 * drawn[:, :, 0]
    patterns = np.linalg.qr(drawn)[0]
    screen = residue.Residue(window, 343.0, references)
    for _ in range(10):
        screen.learn((patterns * [1j, 0.5][:references]).transpose(1, 2, 0).astype(np.complex64))

    def by_bin(values):
        plain = lanes.unpack(values).reshape(bands.count, bands.frames, bands.width, -1)
        return plain.swapaxes(0, 1).reshape(bands.frames, bands.count * bands.width, -1)[:, :bins]

    for _ in range(8):
        window.samples[:] = rng.standard_normal((step, 1)) + 0.5 * rng.standard_normal((step, sensors))
        for stage in window.steps[: window.raw_steps]:
            stage()
    spectra, weights = by_bin(window.snapshots.vectors), by_bin(window.snapshots.weights)
    screen.expect(3.0, True)
    screen.step()

    distances = np.linalg.norm(positions[:, None] - positions, axis=-1)
    diffuse = (1 - residue.WHITE_SHARE) * np.sinc(2 * bands.bins_hz[:, None, None] * distances / 343)
    diffuse += residue.WHITE_SHARE * np.eye(sensors)
    usual = 1 - np.einsum("kir,kij,kjr->kr", patterns.conj(), diffuse, patterns).real.cumsum(axis=1) / sensors
    power = (abs(spectra) ** 2).sum(axis=2, keepdims=True)
    outside = 1 - (abs(np.einsum("knr,fkn->fkr", patterns.conj(), spectra)) ** 2).cumsum(axis=2) / power
    share = (residue.UNLIKE - (outside / usual).min(axis=2, keepdims=True)) / (residue.UNLIKE - residue.ALIKE)
    clear = 1 - np.clip(share, 0, np.minimum(3 * residue.MOST_SHARE / power, 1))
    assert len(np.unique(clear)) > 20
    assert by_bin(window.snapshots.clear) == pytest.approx(clear, abs=1e-3)
    assert by_bin(window.snapshots.weights) == pytest.approx(weights * clear, abs=1e-3)
    screen.expect(0.0, False)
    screen.step()
    assert not by_bin(window.snapshots.weights).any()
