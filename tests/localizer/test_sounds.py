"""Sounds that are not speech, and noise that is no source."""

import numpy as np
import pytest
import soundfile
from scipy.signal import lfilter

from streamdoa import InputError, Localizer
from tests.support.signals import arrive, cube, iq_scene, line, ring, scene
from tests.support.tracks import RATE, azimuths, diffuse, hiss, ids, localize, separation

RING, SQUARE, CUBE = ring(6, 0.046), ring(4, 0.032), cube(0.08)
T = np.arange(3 * RATE) / RATE
WHITE = np.random.default_rng(0).standard_normal(len(T))
SOUNDS = {
    "low tone": np.sin(2 * np.pi * 440 * T),
    "tone": np.sin(2 * np.pi * 1000 * T),
    "high tone": np.sin(2 * np.pi * 2510 * T),
    "wail": np.sin(2 * np.pi * 1000 * T + 800 * np.sin(np.pi * T)),
    "yelp": np.sin(2 * np.pi * 1100 * T + 150 * np.sin(6 * np.pi * T)),
    "noise": WHITE,
}


@pytest.mark.parametrize("name", SOUNDS)
@pytest.mark.parametrize(
    ("positions", "direction"),
    [
        (RING, (50, 20)),
        (RING, (-130, 75)),
        (SQUARE, (100, 35)),
        (CUBE, (10, -45)),  # at -60 degrees the high tone has an exact alias, mirrored in the horizon
        (CUBE, (0, 90)),
        (line(4, 0.04), (90, 0)),
    ],
    ids=["ring", "ring-high", "square", "cube-low", "cube-zenith", "line"],
)
def test_a_steady_sound_keeps_one_track(name, positions, direction):
    updates = localize(
        positions, arrive(0.1 * SOUNDS[name], positions, *direction) + hiss(positions, 3, 3e-3)
    )
    for update in updates[32:]:
        (track,) = update.tracks
        assert separation(track, *direction) < 10
    assert len(ids(updates[32:])) == 1


@pytest.mark.parametrize("hertz", [330, 440, 600, 1000, 1500])
@pytest.mark.parametrize("positions", [line(2, 0.06), line(4, 0.04), ring(3, 0.035)], ids=len)
def test_a_low_tone_is_placed_by_a_small_array(positions, hertz):
    tone = 0.1 * np.sin(2 * np.pi * hertz * T)
    (track,) = localize(positions, arrive(tone, positions, 65) + hiss(positions, 3))[-1].tracks
    assert track.azimuth_deg == pytest.approx(65, abs=5)


@pytest.mark.parametrize("positions", [line(2, 0.06), line(4, 0.04)], ids=len)
def test_a_fast_siren_is_placed_by_a_small_array(positions):
    (track,) = localize(positions, arrive(0.1 * SOUNDS["yelp"], positions, 118) + hiss(positions, 3))[
        -1
    ].tracks
    assert track.azimuth_deg == pytest.approx(118, abs=5)


def test_a_tone_above_the_aliasing_frequency_draws_a_warning_while_it_sounds():
    localizer = Localizer(SQUARE, RATE)
    for hertz, warned in ((3000, False), (4500, True), (0, False)):
        localizer.process(arrive(0.1 * np.sin(2 * np.pi * hertz * T), SQUARE, 60) + hiss(SQUARE, 3))
        assert any("tone is sounding above 3790 Hz" in text for text in localizer.warnings) == warned


@pytest.mark.parametrize("name", ["tone", "wail", "noise"])
@pytest.mark.parametrize(
    ("positions", "direction", "settings"),
    [(RING[:, [0, 2, 1]], (90, 0), {}), (RING, (0, 90), {"steady_overhead": True})],
    ids=["upright", "level"],
)
def test_a_steady_sound_on_a_flat_arrays_normal(name, positions, direction, settings):
    samples = arrive(0.1 * SOUNDS[name], positions, *direction) + hiss(positions, 3)
    (track,) = localize(positions, samples, **settings)[-1].tracks
    assert track.active
    assert separation(track, *direction) < 3


def test_rounding_errors_before_a_noiseless_sound_are_no_source_and_no_fault():
    localizer = Localizer(RING, RATE)
    assert not ids(localizer.process(1e-9 * scene(RING, [50], 1) * [1, 0, 1, 1, 1e-3, 1]))
    assert localizer.warnings == ()


@pytest.mark.parametrize("name", ["tone", "noise"])
@pytest.mark.parametrize(("positions", "direction"), [(RING, (50, 20)), (RING, (0, 90)), (CUBE, (120, -70))])
def test_a_burst_of_a_tenth_of_a_second_is_found_and_ends(name, positions, direction):
    burst = 0.1 * SOUNDS[name] * ((T >= 0.5) & (T < 0.6))
    updates = localize(positions, arrive(burst, positions, *direction) + hiss(positions, 3))
    seen = [update for update in updates if update.tracks]
    assert len(ids(updates)) == 1
    assert 0.5 < seen[0].t < 0.65
    assert seen[-1].t < 0.65 + 1.5
    assert separation(seen[len(seen) // 2].tracks[0], *direction) < 8


@pytest.mark.parametrize("kind", ["sensor", "diffuse", "rumble"])
@pytest.mark.parametrize(
    "positions", [line(2, 0.08), ring(3, 0.035), SQUARE, line(4, 0.05), RING, CUBE, ring(16, 0.1)], ids=len
)
def test_noise_alone_gives_no_track_at_any_level(kind, positions):
    seconds = 12
    noise = hiss(positions, seconds, 1, seed=7) if kind == "sensor" else diffuse(positions, seconds, seed=7)
    if kind == "rumble":
        noise = lfilter([0.3], [1, -0.95], noise, axis=0) + hiss(positions, seconds, 0.02)
    levels = np.repeat([1e-6, 1e-3, 0.2, 1e-4, 0, 0.05], 2 * RATE)[:, None]
    assert not ids(localize(positions, noise * levels))


@pytest.mark.parametrize("count", [4, 50, 5000])
def test_narrowband_noise_alone_gives_no_track(count):
    for positions in (line(2, 0.5), line(8, 0.5), ring(5, 0.4)):
        noise = iq_scene(positions, [], 100_000 if count > 50 else 10_000, 3e8)
        assert not ids(localize(positions, noise, 1000, carrier=3e8, window=count / 1000))


COMMON = {
    "hum": sum(np.sin(2 * np.pi * 50 * k * T + k * k) / k for k in range(1, 40)),
    "buzz": WHITE,
    "whine": SOUNDS["tone"],
}


@pytest.mark.parametrize("name", COMMON)
@pytest.mark.parametrize("positions", [SQUARE, RING, CUBE], ids=len)
def test_a_signal_common_to_all_channels_gives_no_lasting_track(name, positions):
    common = 0.01 * COMMON[name][:, None]
    assert not ids(localize(positions, common + hiss(positions, 3, 3e-4))[40:])
    (track,) = localize(positions, common + scene(positions, [(70, 20)], 3, noise=3e-4))[-1].tracks
    assert track.azimuth_deg == pytest.approx(70, abs=4)


def fan(seed, seconds=3):
    sound = np.random.default_rng(seed).standard_normal(seconds * RATE)
    whine = np.sin(2 * np.pi * 1200 * np.arange(len(sound)) / RATE + seed)
    return arrive(0.03 * (sound + whine), RING, -100, 10) + hiss(RING, seconds, seed=seed)


@pytest.mark.parametrize("louder", [1, 3])
def test_a_learnt_noise_is_ignored_and_a_talker_heard_through_it(tmp_path, louder):
    soundfile.write(tmp_path / "fan.wav", fan(1), RATE, "FLOAT")
    samples = louder * (fan(2) + scene(RING, [(30, 20)], 3, noise=0))
    assert min(azimuths(localize(RING, samples)[-1])) == pytest.approx(-100, abs=3)
    updates = localize(RING, samples, noise=tmp_path / "fan.wav")
    assert azimuths(updates[-1]) == pytest.approx([30], abs=3)
    assert len(ids(updates)) == 1


def test_a_learnt_interferer_is_ignored_on_iq(tmp_path):
    positions = line(6, 0.5)
    np.save(tmp_path / "jammer.npy", iq_scene(positions, [120], 20_000, 3e8, seed=1))
    samples = iq_scene(positions, [60, 120], 5000, 3e8)
    updates = localize(positions, samples, 5000, carrier=3e8, noise=tmp_path / "jammer.npy")
    assert azimuths(updates[-1]) == pytest.approx([60], abs=1)


@pytest.mark.parametrize(
    ("samples", "cause"),
    [(np.zeros((RATE, 6)), "silent"), (fan(0)[:4000], "too short"), (fan(0)[:, :4], "has 4 channels")],
)
def test_a_useless_noise_recording_is_refused(tmp_path, samples, cause):
    soundfile.write(tmp_path / "fan.wav", samples, RATE)
    with pytest.raises(InputError, match=f"fan.wav.*{cause}"):
        Localizer(RING, RATE, noise=tmp_path / "fan.wav")
