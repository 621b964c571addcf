"""The three methods that start from the last window, and SNIHT's resistance to impulses."""

import numpy as np
import pytest

from streamdoa import Localizer
from streamdoa.live.base import Estimator
from tests.live.test_solvers import LINE, RING, azimuths, iq, on_iq
from tests.support import signals

WARM = ["cl-ccd", "iaa", "sniht"]
STEP, WINDOW = 32, 256  # samples, by default, at 1000 a second


def errors(updates, truths):
    """Each source's distance from the nearest detection, in each update."""
    return np.array(
        [
            [min((abs(found - true) for found in azimuths(update.detections)), default=90) for true in truth]
            for update, truth in zip(updates, truths, strict=True)
        ]
    )


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def follow(solver, samples, cold):
    """The updates once the window is full, and their mean number of iterations."""
    localizer, updates, iterations = on_iq(solver), [], []
    estimator = localizer._stages.pipeline.estimator
    for block in np.split(samples, len(samples) // STEP):
        if cold:
            # SNIHT's own reset would also drop the window's snapshots.
            Estimator.reset(estimator) if solver == "sniht" else estimator.reset()
        updates += localizer.process(block)
        iterations.append(estimator.iterations)
    return updates[WINDOW // STEP :], np.mean(iterations[WINDOW // STEP :])


@pytest.mark.parametrize("still", [[], [120]])
@pytest.mark.parametrize("solver", WARM)
def test_a_warm_start_needs_a_third_of_the_iterations(solver, still):
    path = 60 + 2 * np.arange(200 * STEP) / 1000  # two degrees a second
    source = iq([], count=len(path), snr_db=0, seed=1)[:, :1]
    samples = iq(still, count=len(path)) + source * np.exp(
        2j * np.pi * np.cos(np.radians(path))[:, None] * LINE[:, 0]
    )
    (warm, warm_iterations), (cold, cold_iterations) = (
        follow(solver, samples, each) for each in (False, True)
    )
    truths = [[path[update.sample_index - WINDOW // 2]] for update in warm]
    warm_error, cold_error = rms(errors(warm, truths)), rms(errors(cold, truths))
    print(f"{solver}, warm: {warm_iterations:.2f} iterations, {warm_error:.3f} deg")
    print(f"{solver}, cold: {cold_iterations:.2f} iterations, {cold_error:.3f} deg")
    assert warm_iterations <= cold_iterations / 3
    assert warm_error <= min(1.05 * cold_error, 0.1)


@pytest.mark.parametrize("level_db", [-10, 0, 20])
@pytest.mark.parametrize("solver", WARM)
def test_a_new_emitter_is_found_within_one_window(solver, level_db):
    localizer, samples = on_iq(solver), iq([60], count=5 * WINDOW)
    samples[-WINDOW:] += iq([110], count=WINDOW, snr_db=200, seed=1) * 10 ** (level_db / 20)
    assert azimuths(localizer.process(samples[:-WINDOW])[-1].detections) == pytest.approx([60], abs=1)
    assert errors(localizer.process(samples[-WINDOW:])[-1:], [[110]]) < 1


@pytest.mark.parametrize("solver", WARM)
def test_a_new_talker_is_found_within_one_window(solver):
    localizer, samples, window = Localizer(RING, 16000, solver=solver), signals.scene(RING, [40], 2), 4000
    samples[-window:] += signals.scene(RING, [-100], seed=1, noise=0)[:window]
    assert azimuths(localizer.process(samples[:-window])[-1].tracks) == pytest.approx([40], abs=2)
    updates = localizer.process(samples[-window:])
    assert errors(updates, [[-100]] * len(updates)).min() < 3


def with_impulses(samples, share, size, seed=1):
    """On three of the sensors, that share of the samples gets an impulse of about that size."""
    rng, spoilt = np.random.default_rng(seed), samples.copy()
    shape = len(samples), 3
    impulses = rng.standard_normal(shape) + 1j * rng.standard_normal(shape)
    spoilt[:, [1, 4, 6]] += size * (rng.random(shape) < share) * impulses
    return spoilt


@pytest.mark.parametrize("size", [0.05, 3])
def test_sniht_beats_music_in_impulsive_noise(size):
    truth = [60.3, 100.7]
    clean = iq(truth, count=3000, snr_db=5)

    def run(solver, samples):
        updates = on_iq(solver, sources=2).process(samples)[WINDOW // STEP :]
        return rms(errors(updates, [truth] * len(updates))), updates[-1].tracks

    (robust, tracks), (music, _) = (
        run(each, with_impulses(clean, 0.05, size)) for each in ("sniht", "music")
    )
    unspoilt, _ = run("music", clean)
    print(f"sniht {robust:.2f}, music {music:.2f}, music with no impulses {unspoilt:.2f} deg")
    assert robust < min(music / 2, 1.5 * unspoilt)
    assert [track.level_db for track in tracks] == pytest.approx([-40, -40], abs=1.5)


def test_sniht_tracks_talkers_through_clicks_that_defeat_music():
    rng, samples = np.random.default_rng(0), 0.03 * signals.scene(RING, [-100, 40])
    shape = len(samples), 3
    samples[:, [1, 4, 6]] += (rng.random(shape) < 100 / 16000) * rng.uniform(-1, 1, shape)

    def share_right(solver):
        updates = Localizer(RING, 16000, solver=solver).process(samples)[20:]
        return np.mean([azimuths(update.tracks) == pytest.approx([-100, 40], abs=3) for update in updates])

    robust, music = share_right("sniht"), share_right("music")
    print(f"both talkers tracked: sniht {robust:.2f}, music {music:.2f}")
    assert robust > max(0.95, music + 0.3)


def test_sniht_learns_unequal_receiver_gains():
    gains = 10 ** (np.array([3, -3, 0, 5, -2, 1, -4, 0]) / 20)
    last = on_iq("sniht").process(gains * iq([70], count=2000, snr_db=20))[-1]
    assert azimuths(last.detections) == pytest.approx([70], abs=0.5)


def test_impulses_alone_are_no_emitter_to_sniht():
    updates = on_iq("sniht").process(with_impulses(iq([], count=3000), 0.1, 3))
    assert not any(update.tracks for update in updates)


def test_sniht_forgets_snapshots_while_solves_are_skipped():
    localizer = on_iq("sniht")
    localizer.process(iq([60], count=2 * WINDOW))
    localizer.process(iq([110], count=WINDOW, seed=1), solve=False)
    (update,) = localizer.process(iq([110], count=STEP, seed=2))
    assert azimuths(update.detections) == pytest.approx([110], abs=1)
