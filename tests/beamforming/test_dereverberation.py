"""Dereverberation: against its NumPy twin, in simulated and measured rooms, and on rough input."""

import numpy as np
import pytest
import soundfile
from pystoi import stoi
from scipy.ndimage import maximum_filter1d
from scipy.signal import correlate, fftconvolve, stft

from streamdoa import Localizer
from streamdoa.beamforming import dereverberation as wpe
from tests.support import rooms, signals
from tools.scenes.plan import Room, Talker
from tools.scenes.room import hear

RINGS = {4: signals.ring(4, 0.032), 6: signals.ring(6, 0.0463)}
SECONDS = 12


def echoing(seconds, positions, rate=16000):
    """A talker at 40 degrees, with a tail of noise that dies in half a second."""
    rng, voice = np.random.default_rng(0), signals.talker(seconds, rate)
    times = np.arange(rate // 2)[:, None] / rate
    tails = rng.standard_normal((len(times), len(positions))) * 10 ** (-6 * times) * (times > 0.02)
    samples = signals.arrive(voice, positions, 40, 10, rate)
    samples += fftconvolve(voice[:, None], 0.7 * tails / np.linalg.norm(tails, axis=0), axes=0)[: len(voice)]
    return voice, samples + 1e-4 * rng.standard_normal(samples.shape)


def twin(samples, taps):
    """The late sound in `samples`, shape (samples, N), from the third frame of 512 that fits whole."""
    size, hop, sensors = 512, 128, samples.shape[1]
    taper, ends = np.hanning(size + 1)[:-1, None], range(2048 - 3 * hop, len(samples) + 1, hop)
    spectra = [np.zeros((256, sensors), complex)] * (taps + wpe.DELAY)
    unknowns, turn = taps * sensors, np.arange(256) // 8
    sums, recent = np.zeros((2, 256, unknowns, unknowns + sensors), complex)
    filters, predictions = np.zeros((256, unknowns, sensors), complex), [spectra[0]] * wpe.DELAY
    trust, late = np.zeros((2, 256)), np.zeros((len(samples) + size, sensors))
    for count, end in enumerate(ends):
        heard, predicted = (
            np.fft.rfft(samples[end - size : end] * taper, axis=0)[:256],
            predictions[-wpe.DELAY],
        )
        spectra.append(heard)
        past, newest = np.hstack(spectra[-taps - wpe.DELAY : -wpe.DELAY]), np.hstack(spectra[-taps:])
        power, left, before, claimed = (
            (abs(z) ** 2).sum(1) for z in (heard, heard - predicted, newest, predicted)
        )
        weight = 1 / (np.minimum(power, left) + wpe.FLOOR * before / taps)
        trust = wpe.TRUST_KEPT * trust + weight * [(heard * predicted.conj()).real.sum(1), claimed] + 1e-20
        recent += (sensors * weight)[:, None, None] * past[:, :, None] * np.c_[past, heard][:, None].conj()
        due = (count + turn) % wpe.PERIOD == 0
        sums[due], recent[due] = wpe.KEPT * sums[due] + recent[due], 0
        covariance, correlation = np.split(sums[due], [unknowns], axis=2)
        load = wpe.LOAD * np.einsum("kii->k", covariance).real / unknowns + wpe.PRIOR
        filters[due] = np.linalg.solve(covariance + load[:, None, None] * np.eye(unknowns), correlation)
        predictions.append(np.einsum("kun,ku->kn", filters.conj(), newest))
        scaled = predictions[-1] * np.clip(trust[0] / trust[1], 0, 1)[:, None]
        late[end + wpe.DELAY * hop - size :][:size] += np.fft.irfft(scaled, size, axis=0) * taper / 1.5
    return late[: len(samples)]


def test_the_kernels_match_their_twin():
    samples = echoing(1.024, signals.ring(3, 0.05))[1].astype(np.float32)
    room = wpe.Dereverberator(3, 2048, 512, 128, 16000)
    for start in range(0, len(samples) - 2047, 512):
        frame = samples[start : start + 2048].T
        late = (frame - room.clean(frame)).T
    expected = twin(samples.astype(float), wpe.TAPS[1])[-2048:]
    assert expected.var() > 0.01 * frame.var()
    assert np.var(late - expected) < 1e-4 * expected.var()


def sounds(positions, samples, azimuths, **settings):
    """For each azimuth, the sound of the tracks there. None stands for anywhere."""
    heard, seen = {}, {}
    for update in Localizer(positions, 16000, beamform=True, **settings).process(samples):
        for track in update.tracks:
            seen.setdefault(track.id, []).append(track.azimuth_deg)
        for audio in update.audio:
            sound = heard.setdefault(audio.track_id, np.zeros(len(samples)))
            sound[audio.sample_index :][: len(audio.samples)] = audio.samples
    joined = np.zeros((len(azimuths), len(samples)))
    for track in sorted(heard, key=lambda track: len(seen[track])):
        for sound, azimuth in zip(joined, azimuths, strict=True):
            if azimuth is None or np.median(signals.azimuth_error(np.array(seen[track]), azimuth)) < 12:
                np.copyto(sound, heard[track], where=heard[track] != 0)
    return joined


def intelligibility(voices, sounds):
    """The mean STOI against the dry voices, over all that is delivered."""
    scores = []
    for voice, sound in zip(voices, sounds, strict=True):
        lag = correlate(sound, voice)[len(voice) - 1 :][:125].argmax()
        scores.append(stoi(voice[:-2500], sound[lag:][: len(voice) - 2500], 16000))
    return np.mean(scores)


def noisy(samples, rng):
    return samples + 10 ** (-30 / 20) * samples.std() * rng.standard_normal(samples.shape)


def test_two_talkers_become_more_intelligible(shared):
    scores = []
    for seed, (sensors, rt60) in enumerate([(4, 0.3), (4, 0.6), (6, 0.3), (6, 0.6)], 100):
        rng = np.random.default_rng(seed)
        azimuths = rng.uniform(-180, 180) + np.array([0, rng.uniform(60, 150)])
        voices = [rooms.speech(shared, speaker, SECONDS) for speaker in ("aew", "axb")]
        images = rooms.room_images(RINGS[sensors], voices, [(a, 12) for a in azimuths], rt60, seed=seed)
        samples = noisy(images.sum(axis=0), rng)
        outputs = [sounds(RINGS[sensors], samples, azimuths, dereverb=on) for on in (False, True)]
        scores.append([intelligibility(voices, output) for output in outputs])
        print(f"{sensors} microphones, RT60 {rt60} s: STOI {np.round(scores[-1], 3)}")
    before, after = np.mean(scores, axis=0)
    assert after >= max(before + 0.06, 0.86)


@pytest.mark.parametrize(("sensors", "rt60", "speed"), [(4, 0.5, 15.0), (6, 0.3, 40.0)])
def test_a_moving_talker_is_not_harmed(shared, sensors, rt60, speed):
    rng, room = np.random.default_rng(1), Room((6.0, 5.0, 2.8), rt60, (2.8, 2.4, 1.1))
    voice = rooms.speech(shared, "axb", 8)
    samples = noisy(
        hear(rng, room, Talker(0.0, 12.0, 1.5, speed), voice, room.place(RINGS[sensors]), 16000), rng
    )
    before, after = (
        intelligibility([voice], sounds(RINGS[sensors], samples, [None], dereverb=on)) for on in (False, True)
    )
    print(f"{speed:g} degrees a second: STOI {before:.3f} to {after:.3f}")
    assert after >= before


def clarity_db(sound, microphone):
    """The level of onsets over that of tails, in 8 bands from 250 Hz to 4 kHz.

    The microphone says which frames are which. Both stand 10 dB above its noise. An onset is the loudest of
    the last 0.2 s, and a tail is 6 dB below that.
    """
    edges = np.geomspace(8, 128, 9).astype(int)
    heard, raw = (
        np.add.reduceat(abs(stft(x, nperseg=512)[2][:128]) ** 2, edges[:-1]) for x in (sound, microphone)
    )
    loudest = maximum_filter1d(raw, 13, origin=6)
    clear = (raw > 10 * np.percentile(raw, 10, axis=1, keepdims=True)) & (heard > 0)
    levels = 10 * np.log10(heard + 1e-30)
    return levels[clear & (raw == loudest)].mean() - levels[clear & (raw < loudest / 4)].mean()


@pytest.mark.parametrize(
    ("folder", "clips"), [("ula5_mird_rir", "*_x[12].flac"), ("respeaker4_multissl", "1src_[12]50cm*.flac")]
)
def test_tails_are_turned_down_in_measured_rooms(shared, folder, clips):
    folder, scores = shared / "recordings" / folder, []
    for path in sorted(folder.glob(clips)):
        samples, rate = soundfile.read(path)
        assert rate == 16000
        outputs = (sounds(folder / "geometry.csv", samples, [None], dereverb=on)[0] for on in (False, True))
        scores.append([clarity_db(output, samples[:, 0]) for output in outputs])
    print(f"{folder.name}, {len(scores)} clips: {np.mean(scores, axis=0).round(1)} dB")
    gains_db = np.diff(scores)
    assert gains_db.min() > -0.05
    assert gains_db.mean() > 0.1


def beam(updates):
    return np.concatenate(
        [audio.samples for update in updates for audio in update.audio if audio.track_id < 0]
    )


@pytest.mark.parametrize(("sensors", "rate"), [(2, 8000), (4, 44100), (16, 16000)])
def test_it_works_at_any_rate_and_size_and_adds_no_delay(sensors, rate):
    positions = signals.ring(sensors, 0.05)
    voice, samples = echoing(4, positions, rate)
    plain, dry = (
        Localizer(positions, rate, beam="40:10", dereverb=on).process(samples) for on in (False, True)
    )
    assert dry == plain
    errors = [np.var((beam(updates) - voice[: len(beam(updates))])[2 * rate :]) for updates in (plain, dry)]
    assert errors[1] < errors[0]


@pytest.mark.parametrize("trouble", ["silence", "clipping", "gap", "restart", "offset", "dead", "loud"])
def test_it_stays_stable_and_recovers(trouble):
    voice, samples = echoing(7, RINGS[4])
    spoilt, stretch = samples.copy(), slice(32000, 56000)
    spoilt[stretch] = {
        "silence": 0,
        "clipping": np.clip(100 * samples[stretch], -1, 1),
        "offset": 0.5,
        "dead": samples[stretch] * [1, 1, 0, 1],
        "loud": 1e4 * samples[stretch],
    }.get(trouble, samples[stretch])
    localizer = Localizer(RINGS[4], 16000, beam="40:10", dereverb=True)
    first = 40000 if trouble == "gap" else 32000
    updates = localizer.process(spoilt[:32000])
    updates += localizer.process(spoilt[first:], sample_index=0 if trouble == "restart" else first)
    sound = beam(updates)
    assert abs(sound).max() < 4 * abs(spoilt).max()
    if trouble in ("silence", "gap"):
        assert abs(sound[34100:37900]).max() < 1e-6
    last = beam(updates[-40:])
    start = updates[-1].audio[-1].sample_index + 512 - len(last) + 32000 * (trouble == "restart")
    assert np.var(last - voice[start:][: len(last)]) < 0.5 * np.var(voice)
