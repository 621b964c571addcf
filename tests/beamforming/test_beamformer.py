"""The audio of tracks in free field, where the right output is the source's own signal."""

import subprocess
import sys

import numpy as np
import pytest
import soundfile
from scipy.signal import butter, sosfiltfilt

from streamdoa import Localizer
from streamdoa.errors import InputError
from tests.support import signals

RING = signals.ring(6, 0.0463)


def one_talker(positions=RING, rate=16000, seconds=2.0, direction=(40, 10)):
    voice = signals.talker(seconds, rate)
    samples = signals.arrive(voice, positions, *direction, rate=rate)
    return voice, samples + 1e-4 * np.random.default_rng(0).standard_normal(samples.shape)


def pieces(updates, track=1):
    return [audio for update in updates for audio in update.audio if audio.track_id == track]


def joined(parts):
    """The first index and the samples of pieces that must follow one another exactly."""
    assert [p.sample_index for p in parts[1:]] == [p.sample_index + len(p.samples) for p in parts[:-1]]
    return parts[0].sample_index, np.concatenate([part.samples for part in parts])


def error_db(voice, start, sound, skip):
    true = voice[start : start + len(sound)]
    return 10 * np.log10(np.var((sound - true)[skip:]) / np.var(true[skip:]))


@pytest.mark.parametrize(
    ("positions", "rate", "settings"),
    [
        (RING, 16000, {}),
        (RING, 8000, {"interval": 0.008}),
        (RING, 44100, {"interval": 0.25}),
        (RING, 16000, {"solver": "iaa", "band": "500:2000"}),
        (RING, 16000, {"solver": "sniht", "sources": 1}),
        (signals.line(4, 0.04), 16000, {}),
        (signals.line(2, 0.1), 16000, {}),
        (signals.cube(0.08), 16000, {}),
    ],
)
def test_a_lone_talker_comes_out_as_it_sounds_at_the_centre(positions, rate, settings):
    voice, samples = one_talker(positions, rate)
    parts = pieces(Localizer(positions, rate, beamform=True, **settings).process(samples))
    start, sound = joined(parts)
    assert sound.dtype == np.float32
    assert {part.sample_rate for part in parts} == {rate}
    assert len(sound) > 1.5 * rate
    assert error_db(voice, start, sound, rate // 8) < -18


def test_sound_outside_the_localizers_band_is_kept():
    voice, samples = one_talker(rate=48000)
    start, sound = joined(pieces(Localizer(RING, 48000, beamform=True).process(samples)))
    for band in ((40, 250), (9000, 20000)):
        only = butter(4, band, "bandpass", fs=48000, output="sos")
        assert error_db(sosfiltfilt(only, voice), start, sosfiltfilt(only, sound), 6000) < -12


def test_block_size_changes_nothing_and_beamforming_leaves_the_tracks_alone():
    samples = signals.scene(RING, [40, -100], seconds=1.5)
    whole = Localizer(RING, 16000, beamform=True).process(samples)
    localizer = Localizer(RING, 16000, beamform=True)
    cuts = np.sort(np.r_[1, 2, 2, 50, np.random.default_rng(0).integers(len(samples), size=60)])
    parts = [update for block in np.split(samples, cuts) for update in localizer.process(block)]
    assert parts == whole
    for track in (1, 2):
        assert np.array_equal(joined(pieces(parts, track))[1], joined(pieces(whole, track))[1])
    assert [u.tracks for u in whole] == [u.tracks for u in Localizer(RING, 16000).process(samples)]


def test_a_channel_that_dies_is_left_out_without_a_break():
    voice, samples = one_talker(seconds=4)
    samples[16000:, 2] = 0
    localizer = Localizer(RING, 16000, beamform=True)
    start, sound = joined(pieces(localizer.process(samples)))
    assert "left out" in localizer.warnings[0]
    assert error_db(voice, start, sound, 40000) < -20


def humming():
    """A talker's track, carrying a loud low tone in which any click stands out."""
    voice = sosfiltfilt(butter(8, 3000, fs=16000, output="sos"), signals.talker(4))
    voice += 0.1 * np.sin(2 * np.pi * 203 * np.arange(len(voice)) / 16000)
    samples = signals.arrive(voice, RING, 40, 10)
    return voice, samples + 1e-4 * np.random.default_rng(0).standard_normal(samples.shape)


def click(sound):
    """The peak above 5 kHz, with silence before and after. A cut of the tone at its crest gives 0.025."""
    return abs(sosfiltfilt(butter(8, 5000, "high", fs=16000, output="sos"), np.pad(sound, 500))).max()


@pytest.mark.parametrize("gap", [1, 333, 9000])
def test_a_short_gap_becomes_silence_and_time_stays_right(gap):
    voice, samples = humming()
    localizer = Localizer(RING, 16000, beamform=True)
    updates = localizer.process(samples[:20011])
    updates += localizer.process(samples[20011 + gap :], sample_index=20011 + gap)
    start, sound = joined(pieces(updates))
    assert error_db(voice, start, sound, 24000 + gap) < -15
    assert click(sound[:-1000] * np.minimum(np.arange(len(sound) - 1000)[::-1] / 500, 1)) < 0.003


@pytest.mark.parametrize("resume", [0, 10**9, "another rate"])
def test_a_restart_a_long_gap_or_a_new_rate_ends_the_sound_with_a_fade(resume):
    _, samples = humming()
    localizer = Localizer(RING, 16000, beamform=True)
    updates = localizer.process(samples[:20011])
    if resume == "another rate":
        localizer.set_sample_rate(32000)
        resume = 20011
    later = localizer.process(samples[:20000], sample_index=resume)
    start, sound = joined(pieces(updates + later))
    assert start + len(sound) == 20011
    assert click(sound) < 0.003
    assert resume <= joined(pieces(later, later[-1].tracks[0].id))[0] < resume + 16000


def test_a_track_that_ends_fades_out_and_silence_is_safe():
    samples = np.pad(one_talker(seconds=1)[1], ((4000, 16000), (0, 0)))
    updates = Localizer(RING, 16000, beamform=True, hold=0.3).process(samples)
    assert not updates[-1].tracks
    assert not updates[-1].audio
    sound = joined(pieces(updates))[1]
    assert np.isfinite(sound).all()
    assert abs(sound[[0, -1]]).max() < 1e-4


def test_a_moving_talker_stays_in_the_beam():
    voice = signals.talker(4)
    weights = np.maximum(1 - abs(np.linspace(0, 20, len(voice)) - np.arange(21)[:, None]), 0)
    samples = sum(signals.arrive(voice * weight, RING, 6.0 * step, 10) for step, weight in enumerate(weights))
    samples += 1e-3 * np.random.default_rng(0).standard_normal(samples.shape)
    sound = np.zeros(len(voice))
    for update in Localizer(RING, 16000, beamform=True).process(samples):
        for audio in update.audio:
            sound[audio.sample_index :][: len(audio.samples)] += audio.samples
    assert error_db(voice, 0, sound[:-2048], 8000) < -10


def test_iq_is_refused():
    with pytest.raises(InputError, match="Beamforming makes audio"):
        Localizer(signals.ring(5, 0.05), 1e6, carrier=2.4e9, beamform=True)


def test_nothing_is_imported_when_it_is_off():
    script = (
        "import sys, numpy, streamdoa\n"
        "(update,) = streamdoa.Localizer([[0, 0], [0.1, 0]], 16000).process(numpy.zeros((512, 2)))\n"
        "print(update.audio, [m for m in sys.modules if 'beamforming' in m or 'calibration' in m])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "() []"


def test_a_learnt_noise_is_kept_out_of_the_audio(tmp_path):
    def fan(seed):
        rng = np.random.default_rng(seed)
        steady = signals.arrive(0.02 * rng.standard_normal(48000), RING, -100, 10)
        return steady + 1e-4 * rng.standard_normal(steady.shape)

    soundfile.write(tmp_path / "fan.wav", fan(1), 16000, "FLOAT")
    voice, samples = one_talker(seconds=3.0)
    localizer = Localizer(RING, 16000, beamform=True, noise=tmp_path / "fan.wav")
    start, sound = joined(pieces(localizer.process(samples + fan(2))))
    at_one_microphone = 10 * np.log10(np.var(fan(2)) / np.var(voice))
    assert error_db(voice, start, sound, 4000) < at_one_microphone - 8


def test_an_ignored_steady_source_gets_no_audio_and_is_still_turned_down():
    voice, samples = one_talker(seconds=7.0)
    fan = signals.arrive(0.02 * np.random.default_rng(1).standard_normal(len(voice)), RING, -100, 10)
    localizer = Localizer(RING, 16000, beam=160, ignore_steady=True)
    updates = localizer.process(samples + fan)
    (track,) = updates[-1].tracks
    assert {audio.track_id for audio in updates[-1].audio} == {track.id, -1}
    start, sound = joined(pieces(updates, track.id))
    assert error_db(voice, start, sound, 64000) < 10 * np.log10(fan.var() / voice.var()) - 12
    assert joined(pieces(updates, -1))[1][80000:].var() < 0.03 * fan.var()
