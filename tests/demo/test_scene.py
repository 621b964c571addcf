import numpy as np
import pytest

from streamdoa.arrays import load_array
from streamdoa.capture.base import EndOfInput
from streamdoa.demo import scene
from streamdoa.demo.voice import Voice
from tests.support import signals


def record(source):
    blocks = []
    while True:
        try:
            blocks.append(source.read(0).samples)
        except EndOfInput:
            return np.concatenate(blocks)


def test_a_talker_reaches_each_microphone_with_the_delay_of_its_path(monkeypatch):
    talker = scene.Talker("A", pitch=120, distance=30.0, azimuth=-140, elevation=25)
    monkeypatch.setattr(scene, "TALKERS", (talker,))
    monkeypatch.setattr(scene, "SENSOR_NOISE", 0.0)
    array = load_array(scene.ARRAY)
    samples = record(scene.DemoSource(array, 1.01))
    assert samples.shape == (16160, 8)
    spectra, fine = np.fft.rfft(samples, axis=0), 50
    correlation = np.fft.irfft(spectra * spectra[:, :1].conj(), len(samples) * fine, axis=0)
    lags = (np.fft.fftshift(correlation, 0).argmax(axis=0) - len(correlation) // 2) / fine
    paths = signals.extra_path(array.positions, -140, 25, 30.0)
    assert lags == pytest.approx((paths - paths[0]) / signals.SOUND * scene.SAMPLE_RATE, abs=0.05)


def test_a_voice_has_syllables_and_gaps_and_forgets_its_past():
    voice = Voice(120, 16000, seed=1)
    levels = np.array([voice.at(start + np.arange(160) / 16000).std() for start in np.arange(0, 20, 0.01)])
    assert 0.1 < np.mean(levels < 1e-6) < 0.4
    assert 40 < np.count_nonzero(np.diff(levels < 1e-6)) / 2 < 90
    assert len(voice._wave) < 2 * 4 * 16000
