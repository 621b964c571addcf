"""Packets far shorter than the window."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

from streamdoa import Localizer
from tests.support.radio import ANTENNAS, CARRIER, add_burst, gaussian, listen, ray, station
from tests.support.signals import azimuth_error, cube, line
from tests.support.tracks import azimuths, ids

RATE = 100_000


def noise(seconds, rate=RATE, sensors=5, seed=0):
    return gaussian(np.random.default_rng(seed), round(seconds * rate), sensors)


def bearings(updates):
    """Each track's last, in the order of their ids."""
    return list({track.id: track.azimuth_deg for update in updates for track in update.tracks}.values())


@pytest.mark.parametrize(
    ("rate", "settings"),
    [
        (20_000, {}),
        (250_000, {}),
        (2_400_000, {}),
        (250_000, {"band": "-12500:12500"}),
        (RATE, {"solver": "iaa"}),
        (RATE, {"solver": "sniht"}),
    ],
)
def test_a_burst_of_a_millisecond_at_10_db_gets_a_track(rate, settings):
    updates, warnings = listen(add_burst(noise(0.36, rate), rate, 0.2875, ray(-70)), rate, **settings)
    assert bearings(updates) == pytest.approx([-70], abs=4)
    assert (ids(updates[:8]), warnings) == (set(), ())


@pytest.mark.parametrize("positions", [line(2, 0.3), line(8, 0.3), cube(0.25)], ids=len)
def test_bursts_are_found_on_other_arrays(positions):
    samples = add_burst(noise(0.4, sensors=len(positions)), RATE, 0.3, ray(70, 0, positions))
    assert bearings(listen(samples, RATE, positions)[0]) == pytest.approx([70], abs=2)


@pytest.mark.parametrize("period_s", [0.047, 0.3, 1.3])
@pytest.mark.parametrize("snr_db", [10, 30])
def test_repeated_bursts_keep_their_id(period_s, snr_db):
    samples = noise(4)
    for start in np.arange(0.01, 3.95, period_s):
        add_burst(samples, RATE, start, ray(120), snr_db)
    updates, _ = listen(samples, RATE)
    assert bearings(updates) == pytest.approx([120], abs=1.5)
    assert all(update.tracks for update in updates)


@pytest.mark.parametrize(
    ("window", "interval"), [(0.005, 0.032), (0.02, 0.032), (0.00001, 0.032), (0.005, 0.5), (0.25, 0.001)]
)
def test_no_sample_falls_between_two_windows(window, interval):
    localizer = Localizer(ANTENNAS, RATE, carrier=CARRIER, window=window, interval=interval)
    assert localizer.interval == pytest.approx(interval)
    assert ("The window is 0.001 s" in "".join(localizer.warnings)) == (window < 0.001)
    for start in np.arange(0.032, 0.064, 0.0045):
        localizer.reset()
        samples = add_burst(noise(max(0.1, interval)), RATE, start, ray(20), 30, 0.0005)
        assert any(azimuth_error(found, 20) < 1 for found in bearings(localizer.process(0.01 * samples)))


def test_a_track_outlives_an_interval_longer_than_the_hold():
    (update,), _ = listen(add_burst(noise(4, 20_000), 20_000, 0.5, ray(20)), 20_000, interval=4)
    assert azimuths(update) == pytest.approx([20], abs=4)


def test_packets_in_one_step_are_told_apart_by_time():
    samples = noise(0.4)
    for start, azimuth in [(0.29, -150), (0.295, -60), (0.3, 20), (0.31, 110)]:
        add_burst(samples, RATE, start, ray(azimuth))
    assert azimuths(listen(samples, RATE)[0][-1]) == pytest.approx([-150, -60, 20, 110], abs=2)


def test_a_burst_is_found_beside_a_stronger_carrier():
    samples = add_burst(noise(0.4), RATE, 0.3, ray(-100)) + 10 * station(9e3, 40_000, RATE) * ray(30)
    assert bearings(listen(samples, RATE)[0]) == pytest.approx([30, -100], abs=2)


def test_a_burst_is_told_from_its_reflection():
    samples = add_burst(noise(0.4, 10**6), 10**6, 0.3, ray(50) - 0.5 * ray(110))
    assert bearings(listen(samples, 10**6)[0]) == pytest.approx([50], abs=3)


def test_a_carrier_that_swells_is_no_burst():
    envelope = sosfilt(butter(2, 200, fs=RATE, output="sos"), noise(2, sensors=1, seed=1), axis=0)
    updates, _ = listen(noise(2) + 100 * envelope * (ray(30) + 0.5j * ray(100)), RATE)
    assert bearings(updates) == pytest.approx([30], abs=2)


def unkind(kind):
    samples, rng = noise(10), np.random.default_rng(1)
    if kind == "coloured":
        return sosfilt(butter(4, 0.05, output="sos"), samples, axis=0)[1000:]
    if kind == "impulsive":
        samples[rng.integers(len(samples), size=300)] += 8 * gaussian(rng, 300, 5)
    if kind == "sparks":
        samples[rng.integers(len(samples), size=30)] += 8 * ray(40)
    if kind == "stepping":
        samples *= np.repeat(rng.uniform(1, 4, 200), 5000)[:, None]
    if kind == "one receiver":
        samples[:, 2] *= np.repeat(1 + 2 * (rng.random(10_000) < 0.003), 100)
    return samples


@pytest.mark.parametrize("kind", ["white", "coloured", "impulsive", "sparks", "stepping", "one receiver"])
def test_unkind_noise_gives_no_track(kind):
    assert not ids(listen(unkind(kind), RATE)[0])


@pytest.mark.parametrize("settings", [{}, {"band": "1000:5000"}], ids=str)
def test_ten_minutes_of_noise_give_no_track(settings):
    rate, rng = 20_000, np.random.default_rng(5)
    localizer = Localizer(ANTENNAS, rate, carrier=CARRIER, **settings)
    for _ in range(60):
        assert not ids(localizer.process(0.01 * gaussian(rng, 10 * rate, 5)))
    assert localizer.warnings == ()
    assert ids(localizer.process(0.01 * add_burst(noise(0.2, rate), rate, 0.1, ray(0), 15, 0.003, 3000)))


@pytest.mark.parametrize(("hold", "expected"), [(1.5, [(1, 1), (2, 1), (3, 1)]), (12, [(1, 1)])])
def test_a_slow_beacon_keeps_its_source_id_or_with_a_long_hold_its_id(hold, expected):
    samples = noise(21, 20_000)
    for start in (0.5, 10.5, 20.5):
        add_burst(samples, 20_000, start, ray(20))
    updates, _ = listen(samples, 20_000, hold=hold)
    assert sorted({(track.id, track.source_id) for update in updates for track in update.tracks}) == expected
