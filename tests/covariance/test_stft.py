"""The front end's kernels against NumPy."""

import numpy as np
import pytest
from scipy.signal import get_window

from streamdoa.covariance import onsets
from tests.support.signals import arrive, scene
from tests.support.tracks import hiss
from tests.support.windows import CUBE, audio_window, feed, plain


def by_bin(values, bands):
    """(bands, frames x width, ...) as (frames, bins, ...)."""
    split = plain(values).reshape(bands.count, bands.frames, bands.width, -1).swapaxes(0, 1)
    return split.reshape(bands.frames, bands.count * bands.width, -1)[:, : bands.stop - bands.first]


def test_snapshots_are_the_unit_power_spectra_with_onset_weights():
    samples, window = scene(CUBE, [(30, 10)], 0.5), audio_window()
    bands, taper = window.bands, get_window("hann", 512)
    recent = None
    for end in feed(window, samples):
        for frame, stop in enumerate((end - 256, end)):
            if stop < 512:
                continue
            spectra = np.fft.rfft(samples[stop - 512 : stop].T * taper).T[bands.first : bands.stop]
            power = (abs(spectra) ** 2).mean(axis=1) * 2 / (512 * taper @ taper)
            recent = power if recent is None else recent
            rises = np.clip(1 - recent / power, 0, 1) ** 2
            recent = np.maximum(
                recent + (1 - np.exp(-0.016 / onsets.RECENT_S)) * (power - recent), onsets.ATTACK * power
            )
            vectors, _, found, powers = (by_bin(part, bands)[frame] for part in window.snapshots[:4])
            np.testing.assert_allclose(powers[:, 0], power, rtol=1e-3)
            np.testing.assert_allclose(found[:, 0], rises, atol=1e-3)
            np.testing.assert_allclose(vectors / abs(vectors), spectra / abs(spectra), atol=2e-3)
            np.testing.assert_allclose((abs(vectors) ** 2).mean(axis=1), 1, rtol=1e-4)


def test_unequal_gains_are_evened_out():
    window = audio_window()
    list(feed(window, scene(CUBE, [(30, 10)], 1) * 2.0 ** np.arange(8) ** 0.5))
    levels = plain(window.statistics.weights) @ plain(window.statistics.covariance).diagonal(0, 1, 2).real
    assert levels.max() / levels.min() < 1.2


def test_a_steady_tone_outweighs_the_noise_and_sets_its_bands_frequency():
    window = audio_window()
    tone = 0.1 * np.sin(2 * np.pi * 1234 * np.arange(16000) / 16000)
    list(feed(window, arrive(tone, CUBE, 30) + hiss(CUBE, 1)))
    band = plain(window.statistics.weights).argmax()
    assert plain(window.snapshots.weights)[band].sum() > 0.6 * plain(window.snapshots.weights).sum()
    assert 343 * plain(window.statistics.wavenumbers)[band] == pytest.approx(1234, abs=16)
