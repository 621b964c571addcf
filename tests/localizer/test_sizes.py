"""Arrays and bands far from a desk's: outdoors, under water, infrasound and ultrasound."""

import numpy as np
import pytest
from scipy.signal import butter, chirp, sosfilt

from streamdoa import InputError, Localizer
from streamdoa.arrays import load_array
from streamdoa.planning.plan import make_plan
from streamdoa.settings.localizer import LocalizerSettings
from tests.support.signals import azimuth_error, cube, extra_path, line, ring, scene
from tests.support.tracks import ids, separation


def stated(positions):
    """An array whose size is taken on trust, as it is from a file that names its unit."""
    return load_array(positions, highest_hz=1.0)


def heard(signal, positions, direction, rate, speed=343.0, noise=0.01):
    delays = extra_path(positions, *direction, distance=1e9) / speed
    shift = np.exp(-2j * np.pi * np.fft.rfftfreq(len(signal), 1 / rate)[:, None] * delays)
    samples = np.fft.irfft(np.fft.rfft(signal)[:, None] * shift, len(signal), axis=0) / signal.std()
    return 0.02 * (samples + noise * np.random.default_rng(1).standard_normal(samples.shape))


def bursts(seconds, rate, band, count=8):
    rng, size = np.random.default_rng(0), round(seconds * rate)
    gate = (np.arange(size) * count / size + 0.5) % 1 < 0.4
    return sosfilt(butter(4, band, "bandpass", fs=rate, output="sos"), gate * rng.standard_normal(size))


UNEVEN = np.array([[0, 0, 0], [1, 0.1, 0], [0.4, 0.9, 0], [-0.5, 0.6, 0], [-0.3, -0.5, 0], [0.5, -0.4, 0]])
CASES = {
    # positions, rate, seconds, the sound's band, direction, settings
    "outdoors": (ring(6, 6.0), 16000, 8, (100, 3000), (50, 20), {}),
    "hydrophones": (25 * UNEVEN, 8000, 8, (100, 3000), (-110, 25), {"speed": 1500}),
    "hydrophones in 3-D": (cube(15) * (1, 1.3, 0.7), 8000, 8, (100, 3000), (140, -30), {"speed": 1500}),
    "a towed line": (line(12, 5), 4000, 8, (30, 1500), (70, 0), {"speed": 1500}),
    "infrasound": (600 * UNEVEN, 20, 900, (0.5, 5), (-35, 20), {}),
    "infrasound, small": (40 * UNEVEN, 50, 120, (1, 15), (160, 20), {}),
    "ultrasound": (0.012 * UNEVEN, 250_000, 1.2, (35_000, 60_000), (75, 30), {"band": (30_000, 70_000)}),
}


@pytest.mark.parametrize("name", CASES)
def test_a_source_gets_one_track_where_it_is(name):
    positions, rate, seconds, band, direction, settings = CASES[name]
    samples = heard(bursts(seconds, rate, band), positions, direction, rate, settings.get("speed", 343.0))
    # A barometer's offset is far larger than its signal.
    localizer = Localizer(stated(positions), rate, **settings)
    updates = localizer.process(samples + 0.5 * (rate < 100))
    assert len(ids(updates)) == 1
    assert all(update.tracks for update in updates[len(updates) // 3 :])
    (track,) = updates[-1].tracks
    assert separation(track, *direction) < 2
    assert abs(track.azimuth_rate_deg_s) * seconds < 20
    assert np.diff([update.t for update in updates]) == pytest.approx(localizer.interval)
    assert not any("band" in warning.replace("Broadband", "") for warning in localizer.warnings)


def test_bare_positions_may_be_large_where_the_waves_are_long():
    with pytest.raises(InputError, match="millimetres"):
        Localizer(25 * UNEVEN, 16000)
    for rate, settings in ((16000, {"speed": 1500}), (16000, {"band": (20, 200)}), (50, {})):
        assert LocalizerSettings.parse(settings).load_array(25 * UNEVEN, rate).rank == 2


@pytest.mark.parametrize("sound", ["sweep", "click"])
@pytest.mark.parametrize(
    "positions",
    [ring(4, 0.5), ring(6, 0.25), 0.7 * UNEVEN, cube(0.6), line(4, 0.4), ring(5, 3)],
    ids=range(6),
)
def test_a_sweep_or_a_click_on_widely_spaced_sensors_gets_one_track(positions, sound):
    signal = np.zeros(3 * 16000)
    if sound == "sweep":
        signal[8000:40000] = chirp(np.arange(32000) / 16000, 300, 2, 6000) * np.hanning(32000) ** 0.1
    else:
        signal[8100] = 1
    direction = 65, 0 if not positions[:, 1].any() else 15
    updates = Localizer(stated(positions), 16000).process(heard(signal, positions, direction, 16000))
    assert len(ids(updates)) == 1
    errors = [azimuth_error(track.azimuth_deg, 65) for update in updates for track in update.tracks]
    assert len(errors) > 10
    assert max(errors) < 4


def plan(positions, rate=16000, **settings):
    return make_plan(LocalizerSettings.parse(settings), stated(positions), rate)


def test_the_frame_and_the_band_follow_the_aperture_and_the_speed():
    desk, field = plan(ring(6, 0.05)), plan(ring(6, 5))
    assert (desk.stretch, desk.bands.size, desk.step) == (1, 512, 512)
    assert field.bands.size / 16000 == pytest.approx(4 * 10 / 343, rel=0.05)
    assert field.bands.bins_hz[-1] == pytest.approx(32 * 343 / 10, rel=0.02)
    assert field.grid_spacing < 0.6 * field.beamwidth
    assert plan(ring(6, 5 * 1500 / 343), speed=1500).bands.bins_hz == pytest.approx(field.bands.bins_hz)
    assert plan(ring(6, 0.5), band=(10, 100)).bands.size / 16000 == pytest.approx(0.32, rel=0.05)


def test_what_cannot_be_computed_is_refused_or_warned_of_at_the_start():
    assert not any("core" in warning for warning in plan(ring(64, 0.3), 48000).warnings)
    heavy = plan(ring(48, 3), 48000, band=(100, 10000), interval=0.01).warnings
    assert any("fall behind" in warning for warning in heavy)
    assert any("narrower than the search's grid" in warning for warning in heavy)
    with pytest.raises(InputError, match=r"GB of memory.*--band"):
        plan(ring(64, 50), 48000, band=(100, 20000))
    with pytest.raises(InputError, match=r"frames of .* resample"):
        plan(ring(4, 5000), 48000)
    with pytest.raises(InputError, match="sample rate and the carrier in hertz"):
        plan(ring(4, 0.03), 48)


@pytest.mark.parametrize(
    ("band", "settings", "side"),
    [
        ((12000, 20000), {}, "above"),
        ((40, 120), {}, "below"),
        ((12000, 20000), {"band": (10000, 22000)}, None),
        ((200, 4000), {}, None),
    ],
)
def test_a_sound_outside_the_band_is_pointed_out(band, settings, side):
    positions = ring(4, 0.02)
    localizer = Localizer(positions, 48000, **settings)
    localizer.process(heard(bursts(1.5, 48000, band, 3), positions, (30, 0), 48000))
    said = [warning for warning in localizer.warnings if "Most of the sound" in warning]
    assert [f"lies {side}" in warning and "--band" in warning for warning in said] == [True] * bool(side)


def test_the_band_watch_sums_what_numpy_does():
    positions = ring(4, 0.03)
    localizer, samples = Localizer(positions, 16000), scene(positions, [20], 0.512) + 0.1
    localizer.process(samples)
    steps = samples.astype(float).reshape(16, 512, 4)[np.arange(16), :, np.arange(16) % 4]
    fades = 2 * np.exp(-2 / 200 * np.arange(len(steps))[::-1])
    frames, inside, everything, changes, _ = localizer._stages.pipeline._watch._sums
    assert frames == pytest.approx(fades.sum())
    assert everything == pytest.approx(fades @ steps.var(axis=1), rel=1e-4)
    assert changes == pytest.approx(fades @ (np.diff(steps) ** 2).sum(axis=1) / 512, rel=1e-4)
    assert 0.7 < inside / everything < 1
