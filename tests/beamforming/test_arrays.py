"""Tracks' audio and beams on arrays that turn, and on arrays that are not points in a free field."""

import numpy as np
import pytest

from streamdoa import Localizer
from tests.beamforming.test_beams import beam, error_db
from tests.support import bodies, signals

RING, SECONDS = signals.ring(6, 0.0463), 4
TIMES = np.arange(SECONDS * 16000) / 16000
VOICES = signals.talker(SECONDS), signals.talker(SECONDS, seed=1)
BALL = 0.042 * signals.cube(2) / np.sqrt(3)
BODIES = {
    "sphere": (BALL, {"baffle": "sphere"}, bodies.rigid_sphere(BALL)),
    **{name: (name, {}, bodies.ambisonic(name)) for name in ("ambix-1", "fuma-1", "ambix-2")},
}
ARRAYS = {"ring": (RING, {}, bodies.free_field(RING)), **BODIES}


def noisy(samples):
    return samples + 1e-4 * np.random.default_rng(0).standard_normal(samples.shape)


def track_error_db(updates, azimuth, voice, since=16000):
    """Of the audio of the one track that ends at `azimuth`, which must have no break."""
    (track,) = [t for t in updates[-1].tracks if signals.azimuth_error(t.azimuth_deg, azimuth) < 10]
    parts = [audio for update in updates for audio in update.audio if audio.track_id == track.id]
    sound, first = np.concatenate([part.samples for part in parts]), parts[0].sample_index
    assert first < since
    assert parts[-1].sample_index + len(parts[-1].samples) == first + len(sound)
    return error_db(sound, voice[first:], since - first)


def turning(hear, voice, azimuth, headings):
    """Overlapping pieces of 32 ms, each from where the source then lies in the array's frame."""
    padded, taper = np.pad(voice, 512), np.hanning(513)[:-1]
    heard = np.zeros((len(padded), hear(np.eye(3)[0], np.arange(2.0)).shape[1]))
    for start in range(0, len(padded) - 511, 256):
        direction = azimuth - headings[np.clip(start - 256, 0, len(voice) - 1)], 10
        heard[start : start + 512] += bodies.through(hear, padded[start : start + 512] * taper, direction)
    return heard[512:-512]


@pytest.mark.parametrize("dereverb", [False, True])
@pytest.mark.parametrize("name", BODIES)
def test_on_a_body_each_output_is_its_talker_as_at_the_centre(name, dereverb):
    array, settings, hear = BODIES[name]
    ways = (40, 20), (-100, -10)
    samples = noisy(sum(bodies.through(hear, voice, way) for voice, way in zip(VOICES, ways, strict=True)))
    updates = Localizer(array, 16000, beam=[40, (-100, -10)], dereverb=dereverb, **settings).process(samples)
    errors = [error_db(beam(updates, number), voice) for number, voice in enumerate(VOICES, 1)]
    errors += [track_error_db(updates, way[0], voice) for voice, way in zip(VOICES, ways, strict=True)]
    print(name, np.round(errors, 1))
    assert max(errors) < -12


def follow(localizer, samples, headings):
    ends = range(320, len(samples) + 1, 320)
    return [
        u for end in ends for u in localizer.process(samples[end - 320 : end], heading_deg=headings[end - 1])
    ]


@pytest.mark.parametrize("name", ["ring", "sphere", "ambix-1"])
def test_a_tracks_audio_stays_with_its_talker_while_the_array_turns(name):
    (array, settings, hear), headings = ARRAYS[name], 70 + 60 * np.clip(TIMES - 1, 0, 1.5)
    samples = noisy(sum(turning(hear, v, a, headings) for v, a in zip(VOICES, (40, -100), strict=True)))
    updates = follow(Localizer(array, 16000, beamform=True, **settings), samples, headings)
    throughout, after = (
        [track_error_db(updates, azimuth, v, since) for v, azimuth in zip(VOICES, (40, -100), strict=True)]
        for since in (16000, 48000)
    )
    print(name, np.round(throughout, 1), np.round(after, 1))
    assert max(throughout) < -9
    assert max(after) < -12


@pytest.mark.parametrize("name", ["ring", "sphere", "ambix-1"])
def test_a_beam_turns_with_the_array(name):
    """The array faces one talker, and then the other."""
    (array, settings, hear), headings = ARRAYS[name], 40 - 140 * np.clip(2 * TIMES - 3, 0, 1)
    samples = noisy(sum(turning(hear, v, a, headings) for v, a in zip(VOICES, (40, -100), strict=True)))
    sound = beam(follow(Localizer(array, 16000, beam=0, **settings), samples, headings))
    errors = error_db(sound[:22000], VOICES[0]), error_db(sound, VOICES[1], 40000)
    print(name, np.round(errors, 1))
    assert max(errors) < -10
