"""One channel of a busy band."""

import numpy as np
import pytest

from streamdoa import InputError, Localizer
from streamdoa.localizer import warm_up
from streamdoa.settings.localizer import LocalizerSettings
from tests.support.radio import ANTENNAS, CARRIER, gaussian, listen, ray, station
from tests.support.signals import LIGHT, line
from tests.support.tracks import azimuths, ids

RATE = 250_000
COUNT = RATE // 2


def busy_band(stronger_db=20.0, wanted=1.0):
    loud = 10 ** (stronger_db / 20) * station(-40e3, COUNT, RATE) * ray(65)
    return wanted * station(60e3, COUNT, RATE) * ray(50) + loud + gaussian(np.random.default_rng(0), COUNT, 5)


@pytest.mark.parametrize("solver", ["cl-ccd", "iaa", "sniht", "saen"])
@pytest.mark.parametrize(("band", "azimuth", "level_db"), [("50000:70000", 50, -40), ("-50e3:-30e3", 65, 20)])
def test_each_channel_shows_its_own_station(solver, band, azimuth, level_db):
    updates, warnings = listen(busy_band(60), RATE, band=band, solver=solver)
    (track,) = updates[-1].tracks
    assert (track.azimuth_deg, track.level_db) == pytest.approx((azimuth, level_db), abs=1)
    assert (ids(updates), warnings) == ({1}, ())
    assert updates[-1].sample_index == 15 * 8000


def test_a_strong_neighbour_does_not_splatter_into_an_empty_channel_at_a_start_or_a_gap():
    localizer, samples = Localizer(ANTENNAS, RATE, carrier=CARRIER, band="-20e3:0"), busy_band(60, 0) / 2000
    updates = []
    for start, stop in [(0, 20_001), (20_040, 47_990), (48_500, 60_000), (0, 20_000)]:
        updates += localizer.process(samples[start:stop], sample_index=start)
    assert len(updates) == 9
    assert not any(update.detections for update in updates)


def test_a_channel_is_steered_at_its_own_frequency():
    carrier, rate, offset = 400e3, 250e3, 100e3
    positions = line(5, 0.4 * LIGHT / (carrier + offset)) / 1000
    wave = station(offset, COUNT, rate) * ray(40, 0, positions, 1000 * (carrier + offset))
    samples = wave + 0.1 * gaussian(np.random.default_rng(0), COUNT, 5)
    updates, _ = listen(samples, rate, positions, carrier=carrier, band="90e3:110e3", speed=LIGHT / 1000)
    assert azimuths(updates[-1]) == pytest.approx([40], abs=0.2)


def test_the_block_size_changes_nothing():
    samples = 0.01 * busy_band()
    whole, pieces = (Localizer(ANTENNAS, RATE, carrier=CARRIER, band="50e3:70e3") for _ in range(2))
    cuts = np.sort(np.random.default_rng(0).integers(0, COUNT, 50))
    assert whole.process(samples) == [u for part in np.split(samples, cuts) for u in pieces.process(part)]


def test_a_noise_recording_teaches_only_what_is_in_the_channel(tmp_path):
    jammer = 3 * station(60e3, COUNT, RATE, swing=9) * ray(-100)
    elsewhere = 100 * station(0, COUNT, RATE) * ray(50)
    np.save(tmp_path / "noise.npy", 0.01 * (busy_band(wanted=0) + jammer + elsewhere))
    updates, _ = listen(busy_band() + jammer, RATE, band="50e3:70e3", noise=tmp_path / "noise.npy")
    assert azimuths(updates[-1]) == pytest.approx([50], abs=1)
    np.save(tmp_path / "short.npy", 0.01 * jammer[:500])
    with pytest.raises(InputError, match="too short"):
        listen(jammer, RATE, band="50e3:70e3", noise=tmp_path / "short.npy")


@pytest.mark.parametrize(
    ("band", "words"),
    [
        ("100e3:130e3", "within -125000:125000"),
        ("-126e3:0", "within -125000:125000"),
        ("433.97e6:433.99e6", "Did you mean 50000:70000"),
        ("433.97:433.99", "in hertz from the carrier"),
        ("7:5", "LO < HI"),
    ],
)
def test_a_bad_band_is_refused_with_what_would_work(band, words):
    with pytest.raises(InputError, match=words):
        Localizer(ANTENNAS, RATE, carrier=CARRIER, band=band)


def test_a_band_is_not_refused_before_the_rate_is_known():
    assert warm_up(ANTENNAS, LocalizerSettings(carrier=CARRIER, band=(1e6, 1.1e6))).settings.band
