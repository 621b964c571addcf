"""A device that plays while a person talks, from the samples to the tracks and the audio."""

import json
import subprocess
import sys
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
import soundfile

from streamdoa import InputError, Localizer
from tests.support import playback, rooms, signals
from tests.support.processes import run

SQUARE = np.array([[-32, 0, 0], [0, -32, 0], [32, 0, 0], [0, 32, 0]]) / 1000  # a ReSpeaker USB
PERSON, LOUDSPEAKER, SECOND = 150, -70, 10
SECONDS = 10


@cache
def room():
    return playback.responses(SQUARE, [(PERSON, 15, 1.5), (LOUDSPEAKER, -35, 0.09), (SECOND, -20, 0.12)], 0.4)


def person(voice):
    heard = playback.through(room()[0], voice)
    return 0.002 * (heard + 0.03 * np.random.default_rng(0).standard_normal(heard.shape))


def as_preset(heard, played):
    return np.c_[heard[:, 0], heard, 0.05 * played / played.std() if played.any() else played]


def share(updates, azimuth, since=3.0):
    late = [update for update in updates if update.t >= since]
    return np.mean([any(signals.azimuth_error(t.azimuth_deg, azimuth) < 10 for t in u.tracks) for u in late])


@cache
def short_scene():
    """Needs no recorded speech: the person's sound, and the input with an echo 20 dB above it."""
    near, played = person(signals.talker(5)), signals.talker(5, seed=1)
    return near, as_preset(near + 0.02 * playback.played(room()[1], played, 0.05, None), played)


@pytest.mark.parametrize(("above_db", "least"), [(20, 0.85), (30, 0.6)])
def test_the_person_is_found_and_the_loudspeaker_is_not(shared, above_db, least):
    speech, music = rooms.speech(shared, "aew", SECONDS), playback.music(SECONDS, above_db)
    near, shares = person(rooms.speech(shared, "axb", SECONDS)), []
    for played, delay_s, curve in (
        (speech, 0.03, "soft"),
        (speech, 0.2, "clipped"),
        (music, 0.1, "lopsided"),
        (music, 0.2, "soft"),
    ):
        echo = 0.002 * 10 ** (above_db / 20) * playback.played(room()[1], played, delay_s, curve)
        localizer = Localizer("respeaker-usb", 16000)
        updates = localizer.process(as_preset(near + echo, played))
        shares.append([share(updates, PERSON), share(updates, LOUDSPEAKER)])
        assert not localizer.warnings
    found, own = np.transpose(shares)
    print(f"{above_db} dB: the person {found.round(2)}, the loudspeaker {own.round(2)}")
    assert found.min() >= least
    assert own.max() < 0.1


HEARD = {  # the echo's amplitude over the person's, by time
    "unheard": lambda t: 0,
    "faint": lambda t: 0.1,
    "equal": lambda t: 1,
    "muted": lambda t: 10 * (t < 4),
    "equal, then muted": lambda t: t < 4,
    "unmuted": lambda t: 10 * (t >= 4),
    "on and off": lambda t: 10 * (t % 4 < 2),
}


@pytest.mark.parametrize("heard", HEARD)
@pytest.mark.parametrize("kind", ["noise", "music", "speech"])
def test_a_reference_never_does_much_worse_than_none(shared, kind, heard):
    played = {
        "noise": np.random.default_rng(9).standard_normal(SECONDS * 16000),
        "music": playback.music(SECONDS, 5),
        "speech": rooms.speech(shared, "aew", SECONDS),
    }[kind]
    gain = HEARD[heard](np.arange(len(played))[:, None] / 16000)
    echo = 0.002 * gain * playback.played(room()[1], played, 0.06)
    samples = as_preset(person(rooms.speech(shared, "axb", SECONDS)) + echo, played)
    used, unused = (Localizer("respeaker-usb", 16000, reference=way).process(samples) for way in (5, "none"))
    assert share(used, PERSON, since=0) >= max(share(unused, PERSON, since=0) - 0.1, 0.8)
    assert share(used, LOUDSPEAKER, since=0) <= share(unused, LOUDSPEAKER, since=0) + 0.1
    if heard.endswith(" muted"):
        assert share(used, LOUDSPEAKER, since=4) < 0.05


@pytest.mark.parametrize("seed", [0, 1])
def test_loud_playback_that_cannot_be_cancelled_hides_nobody(seed):
    """With seed 0 the playback is the noise that the talker is made of, but 40 samples late."""
    ring = signals.ring(6, 0.05)
    heard = signals.scene(ring, [(70, 20)], 6)
    played = np.random.default_rng(seed).normal(0, 0.1, len(heard))
    updates = Localizer(ring, 16000, reference=6).process(np.c_[heard, played])
    assert share(updates, 70, since=1) == 1
    assert max(len(update.tracks) for update in updates) == 1


def test_the_loudspeaker_stays_hidden_when_a_microphone_dies(shared):
    ring, played = signals.ring(6, 0.0463), playback.music(SECONDS, 3)
    paths = playback.responses(ring, [(PERSON, 15, 1.5), (LOUDSPEAKER, -35, 0.1)], 0.3)
    heard = playback.through(paths[0], rooms.speech(shared, "axb", SECONDS))
    heard += 10 * playback.played(paths[1], played, 0.05)
    heard += 0.03 * np.random.default_rng(0).standard_normal(heard.shape)
    heard[32000:, 2] = 0
    localizer = Localizer(ring, 16000, reference=6)
    updates = localizer.process(np.c_[0.002 * heard, 0.05 * played])
    assert len(localizer.health.sensors) == 5
    assert share(updates, PERSON, since=6) >= 0.85
    assert share(updates, LOUDSPEAKER, since=6) < 0.1


def test_stereo_from_two_loudspeakers(shared):
    middle, side = playback.music(SECONDS, 1), 0.5 * playback.music(SECONDS, 2)
    played = np.c_[middle + side, middle - side]
    echo = sum(playback.played(path, sound, 0.08) for path, sound in zip(room()[1:], played.T, strict=True))
    samples = np.c_[person(rooms.speech(shared, "axb", SECONDS)) + 0.014 * echo, 0.05 * played]
    updates = Localizer(SQUARE, 16000, reference="4,5").process(samples)
    assert share(updates, PERSON) >= 0.85
    assert max(share(updates, LOUDSPEAKER), share(updates, SECOND)) < 0.1


def test_the_person_is_found_again_after_the_path_changes(shared):
    played = rooms.speech(shared, "aew", 12)
    before, after = playback.played(room()[1], played, 0.04), playback.played(room()[2], played, 0.12)
    heard = person(rooms.speech(shared, "axb", 12)) + 0.02 * np.r_[before[:80000], after[80000:]]
    updates = Localizer("respeaker-usb", 16000).process(as_preset(heard, played))
    assert share(updates, PERSON, since=8) >= 0.85
    assert max(share(updates, azimuth, since=8) for azimuth in (LOUDSPEAKER, SECOND)) < 0.1


def test_playback_alone_makes_no_track(shared):
    played = np.r_[np.zeros(16000), rooms.speech(shared, "aew", 6)]
    heard = 0.05 * playback.played(room()[1], played, 0.06)
    heard += 6e-5 * np.random.default_rng(0).standard_normal(heard.shape)
    updates = Localizer("respeaker-usb", 16000).process(as_preset(heard, played))
    assert np.mean([bool(update.tracks) for update in updates]) < 0.1


def test_the_audio_gets_the_cancelled_signal():
    near, samples = short_scene()

    def beam(samples, **settings):
        updates = Localizer("respeaker-usb", 16000, beam=PERSON, **settings).process(samples)
        return np.concatenate([a.samples for u in updates for a in u.audio if a.track_id == -1])[48000:]

    alone = beam(as_preset(near, np.zeros(len(near))))
    assert np.var(beam(samples) - alone) < 0.3 * np.var(alone)


@pytest.mark.parametrize("settings", [{}, {"interval": 0.01}, {"interval": 0.1, "dereverb": True}])
def test_block_size_changes_nothing_even_across_gaps(settings):
    samples = np.rint(short_scene()[1] * 2**15).astype(np.int16)

    def updates(cuts):
        localizer, found = Localizer("respeaker-usb", 16000, beamform=True, **settings), []
        for start, stop in ((0, 30001), (30100, 50003), (58000, 80000)):
            edges = [start, *cuts[(cuts > start) & (cuts < stop)], stop]
            for first, last in pairwise(edges):
                found += localizer.process(samples[first:last], sample_index=first)
        return found, np.concatenate([audio.samples for update in found for audio in update.audio])

    whole, parts = (
        updates(np.array([])),
        updates(np.unique(np.random.default_rng(0).integers(80000, size=300))),
    )
    assert parts[0] == whole[0]
    assert np.array_equal(parts[1], whole[1])
    assert share(whole[0], PERSON, since=4.5) > 0.5
    assert share(whole[0], LOUDSPEAKER, since=1.9) < 0.1


def test_a_silent_or_absent_playback_channel_changes_nothing():
    near = short_scene()[0]
    hiss = 3e-5 * np.random.default_rng(0).standard_normal(len(near))
    expected = Localizer("respeaker-usb", 16000, reference="none").process(np.c_[hiss, near, hiss])
    assert share(expected, PERSON) > 0.9
    for samples, settings in (
        (np.c_[hiss, near, 0 * hiss], {}),
        (np.c_[hiss, near, hiss], {}),
        (np.c_[hiss, near], {}),
        (np.c_[hiss, near, 0 * hiss], {"reference": 5}),
    ):
        assert Localizer("respeaker-usb", 16000, **settings).process(samples) == expected


def test_the_canceller_is_not_loaded_while_a_presets_playback_is_silent():
    script = (
        "import sys, numpy, streamdoa\n"
        "streamdoa.Localizer('respeaker-usb', 16000).process(numpy.zeros((5120, 6)))\n"
        "print([m for m in sys.modules if m.startswith('streamdoa.echo')])"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[]"


def test_none_turns_a_presets_playback_off():
    updates = Localizer("respeaker-usb", 16000, reference="none").process(short_scene()[1])
    assert share(updates, LOUDSPEAKER) > 0.8


@pytest.mark.parametrize("place", [(0, 0, 0), (0.023, 0.023, 0), (-0.032, 0, 0)])
@pytest.mark.parametrize("azimuth", [45, -100])
def test_a_microphone_on_a_presets_playback_channel_is_named_and_not_cancelled(place, azimuth):
    path = playback.responses(np.r_[SQUARE, [place]], [(azimuth, 10, 1.5)], 0.2)[0]
    heard = 0.02 * playback.through(path, signals.talker(4))
    heard += 3e-4 * np.random.default_rng(0).standard_normal(heard.shape)
    localizer = Localizer("respeaker-usb", 16000)
    assert share(localizer.process(np.c_[heard[:, 0], heard]), azimuth, since=1) > 0.9
    (warning,) = localizer.warnings
    assert "Channel 5 should be playback, but sounds like a microphone" in warning


def test_playback_that_is_not_a_number_is_named_and_passed_over():
    samples = short_scene()[1].copy()
    samples[20000, 5] = np.nan
    localizer = Localizer("respeaker-usb", 16000)
    assert share(localizer.process(samples), PERSON) > 0.8
    assert "NaN" in localizer.warnings[0]


def test_a_filter_that_overflows_starts_again():
    samples = short_scene()[1].copy()
    samples[14000:15000, 5] *= 1e14
    localizer = Localizer("respeaker-usb", 16000, beam=PERSON)
    updates = localizer.process(samples) + localizer.process(short_scene()[1])
    assert all(np.isfinite(audio.samples).all() for update in updates for audio in update.audio)
    assert share(updates, PERSON, since=8) > 0.8


@pytest.mark.parametrize(
    ("array", "settings", "message"),
    [
        ("respeaker-usb", {"reference": "2"}, "Channel 2 cannot be the reference"),
        (SQUARE, {"reference": [4, 3]}, "Channel 3 cannot be the reference"),
        ("respeaker-usb", {"reference": "5,6"}, "has no channel 6"),
        (SQUARE, {"reference": "-1"}, "Bad reference"),
        (SQUARE, {"reference": "left"}, "Bad reference"),
        (SQUARE, {"reference": 4, "carrier": 2e9}, "a carrier means IQ"),
    ],
)
def test_a_reference_that_cannot_be_is_refused(array, settings, message):
    with pytest.raises(InputError, match=message):
        Localizer(array, 16000, **settings).process(np.zeros((100, 6)))


def test_the_flag_works_with_a_geometry_file(tmp_path):
    soundfile.write(tmp_path / "take.wav", short_scene()[1][:, 1:], 16000)
    np.savetxt(tmp_path / "square.csv", SQUARE, delimiter=",", header="x,y,z", comments="")
    log = tmp_path / "tracks.jsonl"
    run("run", tmp_path / "take.wav", "--array", tmp_path / "square.csv", "--reference", "4", "--jsonl", log)
    (track,) = json.loads(log.read_text().splitlines()[-1])["tracks"]
    assert signals.azimuth_error(track["azimuth_deg"], PERSON) < 10
