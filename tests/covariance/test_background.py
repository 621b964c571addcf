"""The learnt floor and the long window, against NumPy and against what they are for."""

import numpy as np
import pytest

from streamdoa.covariance import background, floor
from streamdoa.covariance.onsets import QUIETEST
from tests.support.signals import arrive, point, scene
from tests.support.tracks import RATE, hiss
from tests.support.windows import CUBE, audio_window, feed, plain


def level_db(window, deviation):
    """The median level over the bins, re that of white noise with this deviation."""
    levels = plain(window.floor.level).ravel()[: len(window.bands.bins_hz)]
    return 10 * np.log10(np.median(levels) * 256 / deviation**2)


def test_the_floor_follows_its_recursion():
    window = audio_window()
    shape = window.bands.count, window.bands.width
    smoothed, last, seen, heard = np.zeros((4, *shape))
    level, minima, margins, frame = np.full(shape, QUIETEST), np.full((4, *shape), 1e30), floor.Margins(), 0
    for _ in feed(window, scene(CUBE, [30], 2.2, noise=0.01)):
        parts = (
            np.split(plain(part), 2, axis=1) for part in (window.snapshots.powers, window.snapshots.clear)
        )
        for power, clear in zip(*parts, strict=True):
            power, seen = np.maximum(power, QUIETEST), np.minimum(seen + clear, 4)
            smoothed += (power - smoothed) * clear / (seen + 1e-9)
            smoothed = np.where(clear, np.minimum(smoothed, floor.DROP * (power + last) / 2), smoothed)
            last += (power - last) * clear
            span, settled = frame // 25 % 4, np.where(seen >= 4, smoothed, 1e30)
            minima[span] = settled if frame % 25 == 0 else np.minimum(minima[span], settled)
            least = np.minimum(np.maximum(smoothed, QUIETEST), minima.min(axis=0))
            before, level = level, np.clip(level, floor.LEAST_LEVEL * least, floor.MOST_LEVEL * least)
            calm = np.clip(margins.calm + 1 - smoothed / level, 0, 1) * clear
            heard = np.minimum(heard * np.minimum(level / before, before / level) + calm, 62.5)
            level = level + (power - level) * calm / (heard + 1e-3)
            frame += 1
    np.testing.assert_allclose(plain(window.floor.level), level, rtol=0.02)


def test_the_level_is_the_noises_while_a_talker_speaks():
    window = audio_window()
    pauses = np.arange(4 * RATE)[:, None] % RATE > 0.4 * RATE
    list(feed(window, scene(CUBE, [30], 4, noise=0) * pauses + hiss(CUBE, 4, 0.003)))
    assert level_db(window, 0.003) == pytest.approx(0, abs=1.5)


@pytest.mark.parametrize(("after", "seconds"), [(1e-4, 1.5), (0.1, 2.2)])
def test_the_level_follows_a_jump(after, seconds):
    window = audio_window()
    list(feed(window, np.vstack([hiss(CUBE, 2, 0.003), hiss(CUBE, seconds, after, seed=1)])))
    assert level_db(window, after) == pytest.approx(0, abs=2)


def test_frames_with_a_gap_teach_nothing():
    window = audio_window()
    list(feed(window, hiss(CUBE, 1, 0.003)))
    for _ in range(80):
        window.splice(len(window.samples))
        next(feed(window, hiss(CUBE, 0.032, 0.5)))
    assert level_db(window, 0.003) == pytest.approx(0, abs=1)
    assert not plain(window.floor.foreground).any()


def test_the_long_covariance_equals_a_recomputed_one():
    window, sums, mass, squares = audio_window(), 0, 0, 0
    for _ in feed(window, scene(CUBE, [30], 1.5, noise=0.01)):
        y, calm, relative = map(plain, (window.snapshots.vectors, window.floor.calm, window.floor.relative))
        kept = plain(window.floor.kept) * np.exp(-0.032 / 2.048)
        sums = kept[:, None, None] * sums + np.einsum("fs,fsi,fsj->fij", calm * relative, y, y.conj())
        mass, squares = kept * mass + calm.sum(axis=1), kept**2 * squares + (calm**2).sum(axis=1)
    count, used = window.background.renew(), mass > 1
    expected = sums[used] / np.trace(sums[used], 0, 1, 2)[:, None, None] * 8 + background.LOAD * np.eye(8)
    np.testing.assert_allclose(plain(window.background.statistics.covariance)[used], expected, atol=2e-3)
    assert count == pytest.approx((mass**2 / (squares + 1)).sum() / background.HANN_DEPENDENCE, rel=1e-3)


def test_the_long_window_holds_the_fan_and_not_the_louder_talker():
    fan = arrive(0.003 * np.random.default_rng(0).standard_normal(3 * RATE), CUBE, -100)
    window = audio_window()
    list(feed(window, fan + scene(CUBE, [30], 3, noise=1e-4)))
    window.background.renew()
    atoms = window.response.steer(np.array([point(-100), point(30)]), window.wavenumbers)[12:28]
    covariance = plain(window.background.statistics.covariance)[12:28]
    of_fan, of_talker = np.einsum("fik,fij,fjk->k", atoms.conj(), covariance, atoms).real
    assert of_fan > 1.5 * of_talker
