"""The echo's filter alone: against its NumPy twin, and against paths that are known."""

import numpy as np
import pytest
from scipy.signal import fftconvolve

from streamdoa.echo import kalman
from streamdoa.echo.paths import LEAKAGE, EchoPaths
from tests.support import signals

SEGMENT, SIZE, PARTITIONS = 512, 2048, kalman.PARTITIONS


def echo_of(played, sensors, delay, seed=0, rate=16000):
    """A direct sound and a tail of noise, different at each sensor."""
    rng = np.random.default_rng(seed)
    taps = np.arange(rate // 8)[:, None]
    response = 0.01 * rng.standard_normal((len(taps), sensors)) * np.exp(-taps / (0.03 * rate))
    response[rng.integers(2, 8, sensors), np.arange(sensors)] += 1
    return fftconvolve(np.pad(played, (round(delay * rate), 0))[:, None], response, axes=0)[: len(played)]


def cancelled(heard, played, rate=16000, piece=512):
    played = played.reshape(len(heard), -1).astype(np.float32)
    left = np.array(heard, np.float32, order="C")
    paths = EchoPaths(left, played, rate)
    for start in range(0, len(left), piece):
        paths.subtract(start, min(start + piece, len(left)))
    return left


def level_db(signal, beside):
    return 10 * np.log10(np.var(signal) / np.var(beside))


def twin(heard, played):
    """One reference, whole segments, and double precision."""
    bins, taps, sensors = SIZE // 2 + 1, np.arange(PARTITIONS), heard.shape[1]
    taper, edge, tested = np.hanning(SIZE + 1)[:-1] / SIZE, 3 * SEGMENT // 2, slice(16, 512)
    lead = 8 * SIZE
    played, left = np.pad(played, (lead, 0)), np.pad(heard, ((lead, 0), (0, 0)))
    weights, covariance = (
        np.zeros((bins, len(taps), sensors), complex),
        np.zeros((bins, len(taps), len(taps)), complex),
    )
    strengths, phases, played_powers = np.zeros((3, bins, len(taps)))
    noise = left_powers = chances = 0.0
    for count, end in enumerate(range(lead + SEGMENT, len(left) + 1, SEGMENT), 1):
        known = np.pad(played[:end], (0, edge))
        windows = np.array([known[: len(known) - 2 * SEGMENT * tap][-SIZE:] for tap in taps])
        echo = np.fft.irfft(np.einsum("pk,kpn->kn", np.fft.rfft(windows), weights), axis=0)
        left[end - SEGMENT : end] -= echo[edge : edge + SEGMENT]
        if count % 2:
            continue
        errors = np.fft.rfft(left[end - SIZE : end] * taper[:, None], axis=0)
        frames = np.fft.rfft([played[: end - 2 * SEGMENT * tap][-SIZE:] * taper for tap in taps]).T
        square = np.fft.rfft([played[: end - SEGMENT // 2 - 2 * SEGMENT * tap][-SIZE:] for tap in taps]).T
        frames *= abs(frames) ** 2 >= LEAKAGE * abs(square / SIZE) ** 2
        power = (abs(errors) ** 2).sum(axis=1)
        noise = kalman.NOISE_KEPT * noise + (1 - kalman.NOISE_KEPT) * power
        left_powers = kalman.KEPT * left_powers + power
        played_powers = kalman.KEPT * played_powers + abs(frames) ** 2
        phase = np.sign(errors.sum(axis=1)[:, None] * frames.conj())
        phases = kalman.KEPT * phases + phase
        chances = kalman.KEPT**2 * chances + (abs(phase[tested]) ** 2).sum(axis=0)
        steadiness = (abs(phases[tested]) ** 2).sum(axis=0) / (chances + kalman.LEAST_CHANCE)
        variances = covariance[:, taps, taps].real
        if steadiness.max() > kalman.STEADY:
            tap = steadiness.argmax()
            ratios = left_powers / (played_powers[:, tap] + kalman.FAINTEST * played_powers[:, tap].mean())
            doubt = np.minimum(ratios, kalman.SPREAD * np.exp(np.log(ratios[tested]).mean()))[:, None]
            profile = np.r_[np.zeros(PARTITIONS), kalman.PROFILE][PARTITIONS + 1 - tap :][:PARTITIONS]
            variances = np.maximum(variances, np.maximum(doubt * profile, np.minimum(doubt, strengths)))
            phases = chances = 0.0
        covariance[:, taps, taps] = variances + kalman.DRIFT * strengths * (strengths >= variances)
        image = np.einsum("kij,kj->ki", covariance, frames.conj())
        gains = image / ((image * frames).sum(axis=1).real + kalman.CAUTION * noise)[:, None]
        covariance -= kalman.NEWS * gains[:, :, None] * image[:, None].conj()
        change = gains[:, :, None] * errors[:, None] / 4
        around = np.r_[change[1:2].conj(), change, change[-2:-1].conj()]
        weights += around[:-2] + 2 * change + around[2:]
        turn = count // 2 - 1
        due = (np.arange(sensors) + turn) % 2 == 1
        weights[:, 0, due] = np.fft.rfft(np.fft.irfft(weights[:, 0, due], axis=0)[: SIZE // 2], SIZE, axis=0)
        strengths[:, turn % PARTITIONS] = (abs(weights[:, turn % PARTITIONS]) ** 2).sum(axis=1)
    return left[lead:]


@pytest.mark.parametrize("sensors", [3, 9])
def test_the_kernels_match_their_twin(sensors):
    rng = np.random.default_rng(0)
    played = 0.1 * rng.standard_normal(40 * SEGMENT)
    heard = echo_of(played, sensors, 0.02) + 0.01 * rng.standard_normal((len(played), sensors))
    expected = twin(heard, played)
    assert level_db(expected[-4000:], heard) < -10
    assert level_db(cancelled(heard, played) - expected, expected) < -35


@pytest.mark.parametrize(
    ("delay", "rate", "piece", "gain"),
    [
        (0.0, 16000, 512, 1),
        (0.032, 16000, 100, 1e-3),
        (0.1, 44100, 1411, 1),
        (0.2, 8000, 256, 1e3),
        (0.2, 16000, 512, 1e9),
    ],
)
def test_the_echo_goes_and_the_talker_stays_as_it_was_at_every_sensor(delay, rate, piece, gain):
    played = signals.talker(6, rate, seed=1)
    near = 0.1 * signals.scene(signals.ring(4, 0.04), [40], 6, rate)
    left = cancelled((near + echo_of(played, 4, delay, rate=rate)) * gain, played, rate, piece) / gain
    assert level_db((left - near)[4 * rate :], near) < -6


@pytest.mark.parametrize("likeness", [0.0, 0.9, 1.0])
def test_two_references_may_be_unrelated_alike_or_identical(likeness):
    first = signals.talker(6, seed=1)
    second = likeness * first + (1 - likeness) * signals.talker(6, seed=2)
    heard = echo_of(first, 3, 0.05) + echo_of(second, 3, 0.05, seed=1)
    heard += 1e-4 * np.random.default_rng(0).standard_normal(heard.shape)
    assert level_db(cancelled(heard, np.c_[first, second])[64000:], heard) < -22


@pytest.mark.parametrize("change", ["moved", "later", "louder", "muted", "unmuted"])
def test_a_path_that_changes_is_learnt_again(change):
    played, near = signals.talker(9, seed=1), 0.1 * signals.scene(signals.ring(3, 0.04), [40], 9)
    echo = echo_of(played, 3, 0.05)
    after = {
        "moved": echo_of(played, 3, 0.05, seed=1),
        "later": echo_of(played, 3, 0.18),
        "louder": 2 * echo,
        "muted": 0 * echo,
        "unmuted": echo,
    }[change]
    heard = near + np.r_[echo[:64000] * (change != "unmuted"), after[64000:]]
    left = cancelled(heard, played)
    assert level_db((left - near)[112000:], near) < 0
    assert level_db(left[64000:80000], heard[64000:80000]) < 3


def test_playback_that_the_sensors_do_not_hear_changes_nothing():
    near = signals.scene(signals.ring(4, 0.04), [40], 10)
    assert np.array_equal(cancelled(near, signals.talker(10, seed=7)), near)


def test_a_minute_of_a_tone_and_of_silence_leaves_the_filter_sound():
    rng = np.random.default_rng(0)
    tone = 0.1 * np.sin(2 * np.pi * 440 * np.arange(30 * 16000) / 16000)
    played = np.r_[signals.talker(3, seed=1), tone, 0 * tone, signals.talker(3, seed=2)]
    heard = echo_of(played, 2, 0.05) + 1e-4 * rng.standard_normal((len(played), 2))
    assert level_db(cancelled(heard, np.c_[played, played])[-32000:], heard[-32000:]) < -20
