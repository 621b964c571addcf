"""Swapped, inverted, late and drifting channels are named, and right ones are left in peace."""

import numpy as np
import pytest
import soundfile

from streamdoa import Localizer
from streamdoa.arrays.response import Response
from streamdoa.health.fits import Fitter
from streamdoa.health.lags import Lags
from streamdoa.health.starts import STARTS, Starts
from tests.support import SHARED, require
from tests.support.processes import run
from tests.support.signals import SOUND, arrive, cube, line, ring, scene, talker
from tests.support.tracks import RATE, azimuths, hiss
from tools import wiring

SQUARE, RING = ring(4, 0.032), ring(6, 0.046)
TALKERS = [(50, 10), (-100, 20)]


def warned(positions, samples, rate=RATE, **settings):
    localizer = Localizer(positions, rate, **settings)
    localizer.process(samples)
    return localizer.health.warnings


def swapped(samples, first, second):
    order = np.arange(samples.shape[1])
    order[[first, second]] = second, first
    return samples[:, order]


def late(samples, channels, count):
    samples = samples.copy()
    samples[:, channels] = np.roll(samples[:, channels], count, axis=0)
    return samples


@pytest.mark.parametrize(
    ("positions", "spoil", "said"),
    [
        (SQUARE, lambda x: swapped(x, 0, 1), "Channels 0 and 1 seem swapped (or else 2 and 3)"),
        (line(5, 0.04), lambda x: swapped(x, 1, 4), "Channels 1 and 4 seem swapped,"),
        (cube(0.08), lambda x: x * [1, 1, 1, -1, 1, 1, 1, 1], "Channel 3 seems inverted"),
        (line(2, 0.05), lambda x: x * [1, -1], "Channel 1 seems inverted"),
        (RING, lambda x: late(x, [2], 2), "Channel 2 seems about 0.14 ms late,"),
        (RING, lambda x: late(x, [0], -320), "Channel 0 seems about 20 ms early,"),
        (RING, lambda x: late(x, [1, 3, 5], 1), "Channels 1, 3 and 5 seem about 0.071 ms late against"),
        (
            RING,
            lambda x: wiring.drifted(x, [4, 5], 50),
            "Channels 4 and 5 seem to drift against channels 0 to 3",
        ),
        (
            ring(8, 0.06),
            lambda x: x[:, [3, 0, 6, 1, 5, 2, 7, 4]],
            "The sound on channels 0 to 7 fits no direction",
        ),
        (ring(16, 0.1), lambda x: x * (1 - 2 * (np.arange(16) == 14)), "Channel 14 seems inverted"),
        (ring(16, 0.1), lambda x: swapped(x, 1, 13), "Channels 1 and 13 seem swapped"),
    ],
)
def test_a_fault_is_named_within_ten_seconds(positions, spoil, said):
    samples = scene(positions, TALKERS, 10)
    assert warned(positions, samples) == ()
    (warning,) = warned(positions, spoil(samples))
    assert warning.startswith(said)


def test_a_drift_is_measured():
    (fault,), _ = wiring.watch(wiring.drifted(scene(RING, [50], 10), [4, 5], 50), RING, RATE)
    assert fault.delay_s == pytest.approx(-50e-6, rel=0.3)


@pytest.mark.parametrize(("rate", "interval"), [(8000, 0.032), (44100, 0.01), (48000, 0.25)])
def test_at_any_rate_and_interval(rate, interval):
    samples = swapped(scene(RING, TALKERS, 6, rate), 0, 1)
    (warning,) = warned(RING, samples, rate, interval=interval)
    assert warning.startswith("Channels 0 and 1 seem swapped")


def test_the_flag_in_the_warning_mends_the_swap_on_a_preset():
    positions = Localizer("respeaker-usb", RATE).array.positions
    samples = np.pad(swapped(scene(positions, [75], 6), 0, 1), ((0, 0), (1, 1)))
    (warning,) = warned("respeaker-usb", samples)
    mended = Localizer("respeaker-usb", RATE, channels=warning.partition("--channels ")[2].partition(".")[0])
    assert azimuths(mended.process(samples)[-1]) == pytest.approx([75], abs=2)
    assert mended.warnings == ()


def test_a_calibration_that_undoes_an_inversion_ends_the_warning(tmp_path):
    samples = scene(RING, [50], 6) * [1, 1, -1, 1, 1, 1]
    soundfile.write(tmp_path / "take.wav", samples, RATE)
    np.savetxt(tmp_path / "ring.csv", RING, delimiter=",")
    run("calibrate", "take.wav", "--array", "ring.csv", "--direction", 50, cwd=tmp_path)
    assert warned(RING, samples)
    assert not warned(RING, samples, calibration=tmp_path / "calibration.toml")


def test_a_fault_that_comes_and_goes_is_followed_and_halves_the_confidence_meanwhile():
    right = scene(RING, [50], 48)
    samples = np.r_[right[: 20 * RATE], late(right, [2], 2)[20 * RATE : 36 * RATE], right[36 * RATE :]]
    localizer, states = Localizer(RING, RATE), []
    for second in samples.reshape(48, RATE, -1):
        tracks = localizer.process(second)[-1].tracks
        states.append((localizer.warnings, max((track.confidence for track in tracks), default=0)))
    assert all(not warnings and confidence > 0.8 for warnings, confidence in states[2:20] + states[45:])
    assert all(warnings and confidence <= 0.5 for warnings, confidence in states[29:36])
    assert len({warnings for warnings, _ in states}) == 2


def test_the_first_words_after_a_long_quiet_are_heard():
    samples = swapped(scene(RING, TALKERS, 6), 0, 1)
    assert warned(RING, np.r_[hiss(RING, 31), samples])


def test_block_size_changes_nothing():
    samples, whole, pieces = late(scene(RING, [50], 6), [2], 2), Localizer(RING, RATE), Localizer(RING, RATE)
    cuts = np.sort(np.random.default_rng(0).integers(len(samples), size=300))
    assert whole.process(samples) == [u for block in np.split(samples, cuts) for u in pieces.process(block)]
    assert whole.warnings == pieces.warnings != ()


@pytest.mark.parametrize("positions", [SQUARE, RING, line(4, 0.04), cube(0.08)], ids=len)
def test_a_loudspeaker_centimetres_away_is_no_fault(positions):
    rng, voice = np.random.default_rng(len(positions)), np.fft.rfft(talker(6))
    for _ in range(8):
        place = rng.standard_normal(3)
        distances = np.linalg.norm(
            positions - place / np.linalg.norm(place) * rng.uniform(0.04, 0.15), axis=1
        )
        waves = (
            np.exp(-2j * np.pi * np.fft.rfftfreq(6 * RATE, 1 / RATE)[:, None] * distances / SOUND) / distances
        )
        samples = np.fft.irfft(0.03 * voice[:, None] * waves, axis=0) + hiss(positions, 6)
        assert wiring.watch(samples, positions, RATE) == ((), None)


@pytest.mark.parametrize("positions", [RING, cube(0.08), line(4, 0.04), ring(4, 0.6)], ids=len)
@pytest.mark.parametrize("noise", [0, 1e-3])
def test_odd_sounds_are_no_fault(positions, noise):
    t = np.arange(6 * RATE) / RATE
    tone, siren = np.sin(2 * np.pi * 3217 * t), np.sin(2 * np.pi * (1000 * t + 60 * np.sin(6 * t)))
    buzz, clicks = sum(np.sin(2 * np.pi * 500 * k * t) for k in range(1, 12)), np.arange(len(t)) % 3000 == 0
    heard = [arrive(0.05 * sound, positions, 40) for sound in (tone, siren, buzz, clicks, 0 * t)]
    crosstalk = np.tile(talker(6)[:, None], len(positions))
    for samples in (*heard, crosstalk):
        assert wiring.watch(samples + hiss(positions, 6, noise), positions, RATE) == ((), None)


def test_in_simulated_rooms_nine_faults_in_ten_are_named_and_nobody_is_accused():
    require((SHARED / "speech").is_dir(), "../shared")
    counts, waits = wiring.measure(wiring.scenes(0, 8))
    runs, named = (sum(counts[kind, outcome] for kind in wiring.KINDS) for outcome in ("run", "named"))
    assert (counts["healthy", "warned"], named >= 0.9 * runs, max(waits) < 10) == (0, True, True)


def test_no_recording_is_accused():
    sets = list(wiring.recordings())
    require(sets, "../shared")
    assert [clip for each in sets for clip in wiring.accused_clips(*each)] == []


def test_the_kernel_gives_the_steered_response_of_each_trial():
    rng, count = np.random.default_rng(0), 5
    response = Response(rng.uniform(-0.04, 0.04, (count, 3)))
    lags = Lags(response, SOUND, np.arange(10, 170) * 31.25)
    shape = count, STARTS, len(lags.frequencies)
    phases = np.exp(2j * np.pi * rng.random(shape)).astype(np.complex64)
    weights = rng.random(shape[1:]).astype(np.float32)
    fitter = Fitter(response, SOUND, lags)
    fitter.correlate(Starts(phases, phases, weights, abs(phases)))
    found = []

    def search():
        found.append((yield from fitter.search()))

    list(search())

    def plain(phases, order=slice(None)):
        i, j = np.triu_indices(count, 1)
        delays = (lags.far[:, order][:, :, order][:, i, j].astype(int) - lags.middle) * lags.tick
        waves = np.exp(2j * np.pi * delays[..., None] * lags.frequencies)
        return np.einsum("dpf,pef->de", waves, weights * phases[i] * phases[j].conj()).real.max(axis=0) / len(
            i
        )

    fits, member = found[0], np.isin(np.arange(count), fitter.groups[-1])[:, None, None]
    undo = np.exp(2j * np.pi * lags.shifts[3] * lags.tick * lags.frequencies * member)
    assert fitter.as_given() == pytest.approx(plain(phases), abs=1e-3)
    assert fits.swaps[1] == pytest.approx(plain(phases, [2, 1, 0, 3, 4]), abs=1e-3)
    assert fits.groups[-1, 0] == pytest.approx(plain(phases * (1 - 2 * member)), abs=1e-3)
    assert fits.groups[-1, 3] == pytest.approx(plain(phases * undo), abs=1e-3)
