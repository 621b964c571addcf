"""Fixed beams, from the flag to the files and the subscriber."""

import json

import jsonschema
import numpy as np
import pytest
import soundfile

from streamdoa import InputError, Localizer
from streamdoa.publish.messages import audio_from_map, audio_to_map
from tests.support import ROOT, rooms, signals
from tests.support.processes import run

RING = signals.ring(6, 0.0463)


def beam(updates, number=1):
    """A beam's samples, which must begin with the input's first and have no break."""
    parts = [audio for update in updates for audio in update.audio if audio.track_id == -number]
    assert [p.sample_index for p in parts] == np.cumsum([0] + [len(p.samples) for p in parts[:-1]]).tolist()
    return np.concatenate([part.samples for part in parts])


def error_db(sound, voice, skip=8000):
    return 10 * np.log10(np.var((sound - voice[: len(sound)])[skip:]) / np.var(voice))


def two_voices(positions, first, second):
    voices = signals.talker(4), signals.talker(4, seed=1)
    samples = signals.arrive(voices[0], positions, *first) + signals.arrive(voices[1], positions, *second)
    return voices, samples + 1e-4 * np.random.default_rng(0).standard_normal(samples.shape)


@pytest.mark.parametrize(
    ("positions", "first", "second", "beams"),
    [
        (RING, (40, 0), (-100, 0), "40,260"),
        (RING, (40, 35), (-100, 10), [48, "-100:10"]),
        (signals.line(4, 0.04), (60, 0), (130, 0), [-60, 130]),
        (signals.cube(0.08), (40, 50), (40, -20), [(40, 50), (40, -20)]),
    ],
)
def test_each_beam_holds_its_talker_and_not_the_other(positions, first, second, beams):
    voices, samples = two_voices(positions, first, second)
    updates = Localizer(positions, 16000, beam=beams).process(samples)
    for number, voice in enumerate(voices, 1):
        assert len(beam(updates, number)) > len(voice) - 2100
        assert error_db(beam(updates, number), voice) < -12


def test_a_beam_needs_no_track_of_its_own():
    voices, samples = two_voices(RING, (40, 0), (-100, 0))
    updates = Localizer(RING, 16000, beam=40, azimuth="-150:-50").process(samples)
    assert len(updates[-1].tracks) == 1
    assert error_db(beam(updates), voices[0]) < -10


def test_a_beam_at_nobody_turns_down_a_talker_in_a_room(shared):
    (image,) = rooms.room_images(RING, [rooms.speech(shared, "aew", 5)], [(40, 12)])
    samples = image + 0.03 * image.std() * np.random.default_rng(0).standard_normal(image.shape)
    updates = Localizer(RING, 16000, beam=[40, 100, -140]).process(samples)
    levels = [10 * np.log10(beam(updates, n)[16000:].var() / image[16000:].var()) for n in (1, 2, 3)]
    print(f"at the talker, and 60 and 180 degrees off: {np.round(levels, 1)} dB")
    assert abs(levels[0]) < 3
    assert max(levels[1:]) < -10


def test_a_beam_runs_through_silence_and_a_gap_and_is_one_file(tmp_path):
    samples = np.pad(signals.scene(RING, [40], 1.0), ((8000, 40000), (0, 0)))
    localizer = Localizer(RING, 16000, beam=40, interval=0.008)
    updates = localizer.process(samples[:9000]) + localizer.process(samples[9500:], sample_index=9500)
    assert not updates[-1].tracks
    assert np.isfinite(beam(updates)).all()
    assert len(beam(updates)) > len(samples) - 2100

    soundfile.write(tmp_path / "take.wav", samples, 16000)
    np.savetxt(tmp_path / "ring.csv", RING, delimiter=",", header="x,y,z", comments="")
    flags = "--beam", "40:5", "--beam", "-90", "--dereverb", "--audio-dir", tmp_path / "out"
    run("run", tmp_path / "take.wav", "--array", tmp_path / "ring.csv", *flags)
    for name in ("take_track-1_0.wav", "take_track-2_0.wav"):
        assert soundfile.info(tmp_path / "out" / name).frames > len(samples) - 2100
    assert len(list((tmp_path / "out").glob("take_track-*"))) == 2


def test_a_beam_with_no_audio_output_is_warned_of(tmp_path):
    soundfile.write(tmp_path / "take.wav", np.zeros((1600, 6)), 16000)
    done = run("run", tmp_path / "take.wav", "--array", "respeaker-usb", "--beam", "0", "--jsonl", "-")
    assert "add --audio-dir" in done.stderr


def test_a_beams_message_fits_the_schema_and_reads_back():
    update = Localizer(RING, 16000, beam=0).process(np.zeros((4096, 6)))[-1]
    message = audio_to_map(update, update.audio[0])
    schema = json.loads((ROOT / "streamdoa/publish/messages.schema.json").read_text())
    jsonschema.validate(message | {"samples": ""}, schema)
    assert audio_from_map(message).track_id == -1


@pytest.mark.parametrize("beams", ["left", "10:95", "400", "1:2:3", "nan", "10:", [[]], [None], [0] * 65])
def test_a_bad_beam_is_refused(beams):
    with pytest.raises(InputError, match="Bad beam"):
        Localizer(RING, 16000, beam=beams)


@pytest.mark.parametrize("settings", [{"beam": 0}, {"dereverb": True}])
def test_iq_is_refused(settings):
    with pytest.raises(InputError, match="a carrier means IQ"):
        Localizer(RING, 1e6, carrier=2.4e9, **settings)
