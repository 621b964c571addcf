import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamdoa.covariance.channel import Tuner
from streamdoa.planning.iq import SKIRT, plan_channel
from tests.support.radio import gaussian


def tuned(channel, samples, step):
    buffer = np.zeros((step, samples.shape[1]), np.complex64)
    tuner, parts = Tuner(channel, buffer), []
    for start in range(0, len(samples) - step + 1, step):
        buffer[:] = samples[start : start + step]
        tuner.run()
        parts.append(tuner.baseband.copy())
    return np.vstack(parts)


@settings(max_examples=25)
@given(st.floats(-0.5, 0.4), st.floats(0.01, 1.0), st.integers(1, 700))
def test_the_tuner_equals_a_shift_and_plain_convolutions(low, width, outputs):
    channel = plan_channel((1e6 * low, 1e6 * min(low + width, 0.5)), 1e9, 1e6, 1000)
    step = outputs * channel.decimation
    samples = gaussian(np.random.default_rng(0), step * (2 + 300 // outputs), 2)
    expected = samples * np.exp(-2j * np.pi * channel.centre * np.arange(len(samples)))[:, None]
    for taps, factor in channel.stages:
        filtered = np.stack([np.convolve(column, taps)[: len(column)] for column in expected.T], axis=1)
        expected = filtered[factor - 1 :: factor]
    found = tuned(channel, samples, step)
    settled = found.any(axis=1)
    assert settled[130:].all()
    np.testing.assert_allclose(found[settled], expected[settled], atol=2e-5)


@pytest.mark.parametrize(
    "band", [(50e3, 70e3), (-1.2e6, -1.19e6), (-400e3, 500e3), (0, 600e3), (-6250, 6250), (1e5, 3e5)]
)
def test_the_band_is_flat_and_all_beyond_its_skirts_is_70_db_down(band):
    rate, (low, high) = 2.4e6, band
    channel, skirt = plan_channel(band, 1e9, rate, 76_800), SKIRT * (high - low)
    outside = high + skirt + (rate - (high - low) - 2 * skirt) * np.r_[0, np.geomspace(1e-5, 1, 40)]
    folded = (low + high) / 2 + rate / channel.stages[0].factor + np.linspace(-0.6, 0.6, 7) * (high - low)
    outside = np.r_[outside, folded if len(channel.stages) == 2 else []]
    offsets, step = np.r_[np.linspace(low, high, 5), outside], 150 * channel.decimation
    tones = np.exp(2j * np.pi * np.arange(step)[:, None] * offsets / rate)
    gains_db = 20 * np.log10(abs(tuned(channel, tones, step)).max(axis=0) + 1e-9)
    assert gains_db[:5] == pytest.approx(0, abs=0.01)
    assert gains_db[5:].max() < -70


@pytest.mark.parametrize("step", [1, 97, 8000, 76_800, 65_537])
@pytest.mark.parametrize("width", [3.0, 500.0, 12.5e3, 700e3, 2.4e6])
def test_the_decimation_fits_the_step_and_the_band(step, width):
    channel = plan_channel((-width / 2, width / 2), 1e9, 2.4e6, step)
    assert 1 <= channel.decimation <= min(step, 2.4e6 / width)
    assert np.prod([stage.factor for stage in channel.stages]) == channel.decimation
