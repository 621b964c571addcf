"""The guard against a narrow sound's aliases. Its tracks are tested in tests/localizer/test_sizes.py."""

import numpy as np
import pytest

from streamdoa.live.aliases import NARROW_REACH, NARROW_SHARE, narrow_peak
from tests.support.signals import arrive, ring, scene
from tests.support.tracks import localize, separation


@pytest.mark.parametrize("seed", range(6))
def test_a_narrow_peak_is_found_as_numpy_finds_it(seed):
    rng, wavenumbers = np.random.default_rng(seed), np.linspace(1, 20, 32)
    powers = rng.exponential(size=(4, 6, 8)).astype(np.float32)
    powers[seed % 4, :, seed] *= 200 * (seed + 1)
    sums = powers.sum(axis=1).ravel()
    peak = wavenumbers[sums.argmax()]
    near = abs(wavenumbers - peak) <= max(NARROW_REACH * peak, 1.0)
    weights, narrow = np.ones_like(powers), sums[near].sum() > NARROW_SHARE * sums.sum()
    assert narrow_peak(powers, weights, wavenumbers, 1.0, np.zeros(32)) == peak * narrow
    weights[2, 3, 7] = 4
    assert narrow_peak(powers, weights, wavenumbers, 1.0, np.zeros(32)) == wavenumbers[23]


def test_a_talker_keeps_his_track_beside_a_loud_tone():
    positions = ring(6, 0.4)
    tone = 0.3 * np.sin(2 * np.pi * 2500 * np.arange(48000) / 16000)
    updates = localize(positions, scene(positions, [(40, 20)], 3) + arrive(tone, positions, -70, 10))
    assert all(any(separation(track, 40, 20) < 2 for track in update.tracks) for update in updates[20:])
    assert all(min(separation(t, 40, 20), separation(t, -70, 10)) < 5 for u in updates for t in u.tracks)
