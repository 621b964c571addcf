"""How far each track's audio is rid of the other talker, in simulated rooms."""

import numpy as np
import pytest

from streamdoa import Localizer
from streamdoa.beamforming.beamformer import Beamformer
from tests.support import rooms, signals

SECONDS = 10
RING = signals.ring(6, 0.0463)


def decibels(ratio):
    return 10 * np.log10(ratio)


def two_talkers(shared, seed, positions=RING, **room):
    """Both talk at once, 60 degrees apart, with sensor noise 30 dB down."""
    rng = np.random.default_rng(seed)
    azimuths = rng.uniform(-180, 180) + np.array([0, 60])
    voices = [rooms.speech(shared, speaker, SECONDS) for speaker in ("aew", "axb")]
    voices = [np.roll(voice, rng.integers(len(voice))) for voice in voices]
    images = rooms.room_images(positions, voices, [(azimuth, 12) for azimuth in azimuths], seed=seed, **room)
    mixture = images.sum(axis=0)
    return azimuths, images, mixture + 10 ** (-30 / 20) * mixture.std() * rng.standard_normal(mixture.shape)


def heard(positions, mixture, monkeypatch, part=None):
    """Each track's audio and azimuth. Given a `part` of the mixture, what the same filters make of that."""
    with monkeypatch.context() as patch:
        if part is not None:
            synthesise, margin = Beamformer._synthesise, 4096
            padded = np.pad(part, ((margin, 0), (0, 0)))

            def shadow(self, _):
                return synthesise(self, self._analyse(padded[margin + self._start :][: self._size].T))

            patch.setattr(Beamformer, "_synthesise", shadow)
        updates = Localizer(positions, rooms.RATE, beamform=True).process(mixture)
    sounds, azimuths = {}, {}
    for update in updates:
        azimuths |= {track.id: track.azimuth_deg for track in update.tracks}
        for audio in update.audio:
            sound = sounds.setdefault(audio.track_id, np.zeros(len(mixture)))
            sound[audio.sample_index :][: len(audio.samples)] = audio.samples
    return sounds, azimuths


def improvements(shared, seed, monkeypatch, positions=RING, **room):
    """For each talker, in dB: the gain in SIR over the best microphone, and the change in its own level."""
    truth, images, mixture = two_talkers(shared, seed, positions, **room)
    sounds, azimuths = heard(positions, mixture, monkeypatch)
    parts = [heard(positions, mixture, monkeypatch, image)[0] for image in images]
    results = []
    for own, other in ((0, 1), (1, 0)):
        tracks = [track for track in sounds if signals.azimuth_error(azimuths[track], truth[own]) < 10]
        whole, wanted, leaked = (sum(s[t] for t in tracks) for s in (sounds, parts[own], parts[other]))
        assert decibels(np.var(whole - wanted - leaked) / np.var(whole)) < -12  # the rest is sensor noise
        alive = whole != 0
        assert alive.mean() > 0.8
        at_microphones = images[:, alive].var(axis=1)
        before = (at_microphones[own] / at_microphones[other]).max()
        after = wanted[alive].var() / leaked[alive].var()
        results.append(decibels([after / before, wanted[alive].var() / at_microphones[own].mean()]))
    return np.array(results).T


@pytest.mark.parametrize("seed", range(3))
def test_each_of_two_talkers_gains_ten_decibels_over_the_best_microphone(shared, seed, monkeypatch):
    gains, levels = improvements(shared, seed, monkeypatch)
    print(f"SIR gains {gains.round(1)} dB, own levels {levels.round(1)} dB")
    assert gains.min() >= 10
    assert abs(levels).max() < 3
