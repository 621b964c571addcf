"""Signals that one direction does not explain."""

import numpy as np
import pytest

from streamdoa import Localizer
from tests.support.radio import ANTENNAS, CARRIER, gaussian, listen, ray, reflection_trials
from tests.support.signals import azimuth_error, cube, line, ring
from tests.support.tracks import azimuths, ids

RATE = 32_000


def heard(*signatures, seed=0, snr_db=15, seconds=0.3):
    """Independent signals, each with its signature at the antennas, in noise."""
    rng, count = np.random.default_rng(seed), round(seconds * RATE)
    signals = 10 ** (snr_db / 20) * gaussian(rng, count, len(signatures)) @ np.array(signatures)
    return signals + gaussian(rng, *signals.shape)


@pytest.mark.parametrize(
    ("positions", "options"),
    [(ANTENNAS, {}), (ring(5, 0.29), {"highest": 30}), (line(5, 0.33), {"span": (20, 160)})],
    ids=["ring", "raised", "line"],
)
def test_the_strongest_ray_is_reported(positions, options):
    errors, deviations = reflection_trials(positions, 40, RATE, **options)
    assert np.mean(errors < 3) >= 0.9
    assert np.mean(errors < 3 * deviations) >= 0.95
    assert np.median(deviations) < 1


@pytest.mark.parametrize(("strongest", "error_deg"), [(0.7, 2), (0, 4)])
def test_the_deviation_covers_errors_of_calibration(strongest, error_deg):
    errors, deviations = reflection_trials(ANTENNAS, 40, RATE, strongest=strongest, error_deg=error_deg)
    assert np.mean(errors < 3 * deviations) >= 0.9
    assert np.median(errors) < 1.5
    assert np.median(deviations) < 3


def test_the_level_is_the_direct_rays():
    updates, warnings = listen(heard(ray(50) - 0.5 * ray(90)), RATE)
    (track,) = updates[-1].tracks
    assert (track.azimuth_deg, track.level_db) == pytest.approx((50, -25), abs=0.5)
    assert (ids(updates), warnings) == ({1}, ())


def test_a_second_emitter_is_kept_and_the_reflection_is_not():
    updates, _ = listen(heard(ray(50) + 0.6j * ray(110), 0.5 * ray(-100)), RATE)
    assert azimuths(updates[-1]) == pytest.approx([-100, 50], abs=1)


@pytest.mark.parametrize("positions", [ring(8, 0.35), cube(0.3)], ids=["ring", "cube"])
def test_more_antennas_resolve_more_rays(positions):
    paths = [ray(azimuth, elevation, positions) for azimuth, elevation in [(20, 25), (90, 0), (-120, 10)]]
    (track,) = listen(heard(np.array([1, 0.6j, -0.4]) @ paths), RATE, positions)[0][-1].tracks
    assert (track.azimuth_deg, track.elevation_deg) == pytest.approx((20, 25), abs=1)


def test_rays_of_about_equal_strength_are_both_reported():
    updates, _ = listen(heard(ray(50) + 0.95j * ray(150)), RATE)
    assert azimuths(updates[-1]) == pytest.approx([50, 150], abs=1)


def test_a_moving_emitter_is_followed_past_its_reflection():
    path = np.linspace(30, 60, 150)
    parts = [
        heard(ray(azimuth) + 0.5 * np.exp(0.05j * n) * ray(170), seed=n, seconds=0.02)
        for n, azimuth in enumerate(path)
    ]
    updates, _ = listen(np.vstack(parts), RATE)
    assert ids(updates) == {1}
    assert max(abs(u.tracks[0].azimuth_deg - 30 - 10 * u.t) for u in updates[15:]) < 2


@pytest.mark.parametrize("solver", ["iaa", "music", "saen"])
def test_another_solver_keeps_its_bearing_with_a_deviation_that_covers_the_error(solver):
    tracks = listen(heard(ray(50) - 0.5 * ray(90)), RATE, solver=solver)[0][-1].tracks
    track = min(tracks, key=lambda track: azimuth_error(track.azimuth_deg, 50))
    assert azimuth_error(track.azimuth_deg, 50) < 3 * track.azimuth_std_deg


def test_phases_that_fit_no_direction_are_named_and_give_no_confident_track():
    rng, named, silent = np.random.default_rng(0), [], []
    for seed in range(30):
        updates, warnings = listen(heard(np.exp(2j * np.pi * rng.random(5)), seed=seed), RATE)
        named.append("phases fit no direction" in "".join(warnings))
        silent.append(not ids(updates))
        assert len(updates[-1].tracks) <= 1
    # Some random phases are a direction's, or nearly.
    assert np.mean(named) >= 0.85
    assert np.mean(silent) >= 0.75


def test_the_warning_passes_once_it_is_read_and_the_phases_are_right():
    localizer = Localizer(ANTENNAS, RATE, carrier=CARRIER)
    localizer.process(0.01 * heard(ray(50) * [1, -1, 1, 1j, 1]))
    localizer.process(0.01 * heard(ray(50), seconds=11))
    assert any("phases fit no direction" in warning for warning in localizer.warnings)
    assert azimuths(localizer.process(0.01 * heard(ray(50), seconds=11))[-1]) == pytest.approx([50], abs=1)
    assert localizer.warnings == ()


@pytest.mark.parametrize(
    ("positions", "directions", "words"),
    [
        (ANTENNAS, [-170, -120, -40, 10, 70, 140], "more signals than"),
        (ring(5, 0.29), [-150, -100, -20, 45, 120], "more signals than"),
        (line(4, 0.33), [50, 65, 90, 105, 125], "more signals than"),
        (line(10, 0.33), [35, 55, 75, 90, 105, 125, 145], "give --sources"),
        (ANTENNAS, [-120, 10, 110], ""),
        (line(2, 0.33), [70], ""),
    ],
)
def test_too_many_signals_are_named(positions, directions, words):
    said = "".join(listen(heard(*(ray(each, 0, positions) for each in directions)), RATE, positions)[1])
    assert words in said
    assert bool(said) == bool(words)


@pytest.mark.parametrize("snr_db", [-5, 5, 25])
def test_receivers_of_unequal_gain_and_noise_are_not_accused(snr_db):
    gains = 10 ** (np.array([1.5, -1.5, 0, 1, -1]) / 20)
    updates, warnings = listen(heard(ray(50), snr_db=snr_db, seconds=0.6) * gains, RATE)
    assert azimuths(updates[-1]) == pytest.approx([50], abs=3)
    assert warnings == ()
