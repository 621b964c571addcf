"""The sliding covariance equals one recomputed from the samples."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamdoa.covariance import narrowband, wideband
from streamdoa.covariance.sliding import make_sliding_sum, slide
from tests.support.signals import iq_scene, scene
from tests.support.windows import CUBE, audio_window, feed, iq_window, plain


@given(st.integers(1, 12), st.integers(1, 40), st.integers(0, 2**16))
def test_the_sum_is_that_of_the_last_terms_even_after_a_click(length, size, seed):
    rng = np.random.default_rng(seed)
    terms = rng.random((60, size)).astype(np.float32) + 0.5
    terms[rng.integers(30)] *= 1e12
    window = make_sliding_sum(length, size, np.float32)
    for count, term in enumerate(terms, 1):
        slide(window, term)
        np.testing.assert_allclose(window.total, terms[:count][-length:].sum(axis=0, dtype=float), rtol=1e-5)


def test_rounding_does_not_build_up():
    terms = np.random.default_rng(0).lognormal(0, 1.5, (50_000, 16)).astype(np.float32)
    window = make_sliding_sum(8, 16, np.float32)
    for term in terms:
        slide(window, term)
    np.testing.assert_allclose(window.total, terms[-8:].sum(axis=0, dtype=float), rtol=2e-6)


@given(st.integers(1, 300), st.integers(1, 6), st.integers(0, 100))
def test_the_narrowband_covariance_equals_a_recomputed_one(step, length, seed):
    samples = iq_scene(CUBE, [(30, 10)], 9 * step, 3e9, seed=seed)
    window = iq_window(step=step, snapshots=step * length)
    for end in feed(window, samples):
        held = samples[max(end - step * length, 0) : end].astype(complex)
        covariance = held.T @ held.conj() / len(held)
        assert (window.count, window.power) == (len(held), pytest.approx(covariance.trace().real / 8))
        extra = window.statistics.covariance[0] - covariance / window.power
        np.testing.assert_allclose(extra, extra[0, 0] * np.eye(8), atol=1e-9)
        assert narrowband.LOAD - 1e-9 <= extra[0, 0].real < 0.3


@pytest.mark.parametrize("length", [1, 3, 8])
def test_the_wideband_covariance_equals_a_recomputed_one(length):
    window, vectors, weights = audio_window(length=length), [], []
    for _ in feed(window, scene(CUBE, [(30, 10), (-80, 0)], 1)):
        vectors.append(plain(window.snapshots.vectors))
        weights.append(plain(window.snapshots.weights))
        y, w = np.concatenate(vectors[-length:], axis=1), np.concatenate(weights[-length:], axis=1)
        sums = np.einsum("fs,fsi,fsj->fij", w, y, y.conj()) + wideband.PRIOR_WEIGHT * window.noise
        expected = (
            sums / (w.sum(axis=1) + wideband.PRIOR_WEIGHT)[:, None, None]
            + wideband.LOAD * window.noise
            + wideband.WHITE_LOAD * np.eye(8)
        )
        np.testing.assert_allclose(plain(window.statistics.covariance), expected, atol=1e-3)
        counts = w.sum(axis=1) / (w.sum(axis=1) + wideband.HALF_WEIGHT)
        counts += (
            np.maximum(w.sum(axis=1) / (2 * length) - wideband.ONSETS_A_FRAME, 0) / wideband.TONE_A_FRAME
        )
        np.testing.assert_allclose(plain(window.statistics.weights), counts / counts.sum(), atol=1e-4)
