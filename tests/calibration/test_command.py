"""`streamdoa calibrate` on arrays with known faults."""

import re

import numpy as np
import pytest
import soundfile
from typer.testing import CliRunner

from streamdoa import Localizer
from streamdoa.calibration.file import read_calibration
from streamdoa.cli import build_app
from tests.support import rooms, signals
from tests.support.processes import json_lines, run

RING, ANTENNAS, CARRIER = signals.ring(6, 0.0463), signals.ring(5, 0.25), 433e6
GAINS_DB = np.array([4, -3, 0, 5, -5, -1])
PHASES_DEG = np.array([0, 50, -40, 180, 20, -70])
DELAYS_US = np.array([0, 125, 0, -60, 190, 60])
IQ_ERRORS = 10 ** (GAINS_DB[:5] / 20) * np.exp(1j * np.radians([0, 130, -100, 60, 170]))


def response(hertz):
    """Gain, delay and a phase that grows with frequency, shape (frequencies, channels)."""
    hertz = hertz[:, None]
    phases = np.radians(PHASES_DEG) * hertz / (hertz + 300) - 2e-6 * np.pi * hertz * DELAYS_US
    return 10 ** (GAINS_DB / 20) * np.exp(1j * phases)


def spoil(samples):
    spectra = np.fft.rfft(samples, axis=0) * response(np.fft.rfftfreq(len(samples), 1 / 16000))
    return np.fft.irfft(spectra, axis=0)


def in_room(shared, speaker, direction, positions=RING, **room):
    (image,) = rooms.room_images(positions, [rooms.speech(shared, speaker, 4)], [direction], **room)
    return 0.3 * (image + 0.01 * image.std() * np.random.default_rng(0).standard_normal(image.shape))


def arguments(folder, positions, recordings):
    """Saves the array, and recordings given by their directions."""
    np.savetxt(folder / "array.csv", positions, "%.6f", ",", header="x,y,z", comments="")
    words = ["calibrate", "--array", folder / "array.csv", "-o", folder / "cal.toml"]
    for index, (direction, samples) in enumerate(recordings.items()):
        if np.iscomplexobj(samples):
            np.save(path := folder / f"{index}.npy", samples.astype(np.complex64))
        else:
            soundfile.write(path := folder / f"{index}.wav", samples, 16000, "FLOAT")
        words += [path, "--direction", direction]
    return words


def invoke(*words):
    return CliRunner().invoke(build_app("calibrate"), list(map(str, words)), catch_exceptions=False)


def share_right(azimuths_by_update, true, within):
    """Of the later updates, those with one track, on the source."""
    later = azimuths_by_update[len(azimuths_by_update) // 4 :]
    return np.mean([len(found) == 1 and signals.azimuth_error(found[0], true) < within for found in later])


def tracked(*words):
    lines = json_lines(run("run", *words, "--jsonl", "-").stdout)
    return [[track["azimuth_deg"] for track in line["tracks"]] for line in lines]


def test_it_cures_microphones_for_another_room_talker_and_direction(shared, tmp_path):
    recording = spoil(in_room(shared, "aew", (20, 10), distance=1.0))
    assert "Wrote" in run(*arguments(tmp_path, RING, {"20:10": recording})).stdout
    later = spoil(in_room(shared, "axb", (-110, 15), seed=1))
    soundfile.write(tmp_path / "later.wav", later, 16000, "FLOAT")
    before = [[track.azimuth_deg for track in u.tracks] for u in Localizer(RING, 16000).process(later)]
    after = tracked(
        tmp_path / "later.wav", "--array", tmp_path / "array.csv", "--calibration", tmp_path / "cal.toml"
    )
    assert share_right(before, -110, 5) < 0.1
    assert share_right(after, -110, 5) > 0.9

    hertz = np.linspace(400, 7000, 50)
    left = read_calibration(tmp_path / "cal.toml").corrections(hertz).T * response(hertz)
    left /= left.mean(axis=1, keepdims=True)
    assert np.angle(left, deg=True).std() < 5
    assert (20 * np.log10(abs(left))).std() < 0.7


def test_it_cures_receivers(tmp_path):
    def received(azimuth):
        return signals.iq_scene(ANTENNAS, [azimuth], 20000, CARRIER, seed=azimuth) * IQ_ERRORS

    printed = run(*arguments(tmp_path, ANTENNAS, {"30": received(30)}), "--carrier", CARRIER).stdout
    assert "not checked" in printed
    np.save(tmp_path / "later.npy", received(140).astype(np.complex64))
    words = [
        tmp_path / "later.npy",
        "--array",
        tmp_path / "array.csv",
        "--carrier",
        CARRIER,
        "--sample-rate",
        1e4,
    ]
    assert share_right(tracked(*words), 140, 5) == 0
    assert share_right(tracked(*words, "--calibration", tmp_path / "cal.toml"), 140, 1) > 0.95


def test_the_beamformer_uses_it_also_with_a_channel_left_out(tmp_path):
    assert invoke(*arguments(tmp_path, RING, {"0": spoil(signals.scene(RING, [0]))})).exit_code == 0
    voice = signals.talker(3)
    samples = spoil(signals.arrive(voice, RING, 100, 20)) * [1, 0, 1, 1, 1, 1]
    updates = Localizer(RING, 16000, beamform=True, calibration=tmp_path / "cal.toml").process(samples)
    assert updates[-1].tracks[0].azimuth_deg == pytest.approx(100, abs=2)
    pieces = [update.audio[0] for update in updates[-40:]]
    sound = np.concatenate([piece.samples for piece in pieces])
    true = voice[pieces[0].sample_index :][: len(sound)]
    # The channels' typical response is unknown and stays in the sound, so only the spectra are compared.
    heard, wanted = abs(np.fft.rfft([sound, true]))
    assert np.var(heard - wanted) < 0.02 * np.var(wanted)


def turned(positions, degrees):
    points = (positions[:, 0] + 1j * positions[:, 1]) * np.exp(1j * np.radians(degrees))
    return np.c_[points.real, points.imag, positions[:, 2]]


@pytest.mark.parametrize("iq", [False, True])
@pytest.mark.parametrize(
    ("fault", "move", "flags"),
    [
        ("rotated", lambda p: turned(p, 40), []),
        ("mirrored", lambda p: turned(p * [1, -1, 1], 25), ["--rotation", 70]),
        ("mirrored", lambda p: p, ["--mirror", "--rotation", -30]),
        ("out of order", lambda p: p[[2, 0, 1, *range(3, len(p))]], []),
    ],
)
def test_a_misplaced_array_is_named_and_its_flags_fix_it(tmp_path, caplog, iq, fault, move, flags):
    positions = ANTENNAS if iq else RING
    recordings = {
        azimuth: signals.iq_scene(move(positions), [azimuth], 4000, CARRIER) * IQ_ERRORS
        if iq
        else signals.scene(move(positions), [azimuth], seconds=1.2)
        for azimuth in (10, 130, -100)
    }
    words = arguments(tmp_path, positions, recordings) + flags + ["--carrier", CARRIER] * iq
    result = invoke(*words)
    assert result.exit_code == 2
    assert f"seems {fault}" in caplog.text
    assert not (tmp_path / "cal.toml").exists()
    fixed = invoke(*words, *re.search("Fix: (.*)", result.stdout)[1].split())
    assert "fits as given" in fixed.stdout
    assert max(map(float, re.findall(r"([\d.]+) degrees of phase", fixed.stdout))) < 3


@pytest.mark.parametrize(("turn", "verdict"), [(0, "fits as given"), (90, r"rotated by (8[6-9]|9[0-4]) ")])
def test_one_direction_in_a_room_finds_a_turn_but_admits_a_mirror_image(shared, tmp_path, turn, verdict):
    recording = in_room(shared, "axb", (50, 10), turned(RING, turn), distance=1.0, seed=2)
    result = invoke(*arguments(tmp_path, RING, {"50:10": recording}), "--force")
    assert re.search(f"{verdict}.*cannot tell.*mirrored", result.stdout, re.DOTALL)
    assert (tmp_path / "cal.toml").exists()


GOOD = signals.scene(RING, [0], seconds=1.5)


@pytest.mark.parametrize(
    ("recordings", "flags", "message"),
    [
        ({"0": GOOD[:4000]}, [], "too short"),
        ({"0": 0 * GOOD}, [], "is silent"),
        ({"0": GOOD * [1, 1, 0, 1, 1, 1]}, [], "Channel 2 is dead"),
        ({"0": signals.scene(RING, [])}, [], "No source stands out"),
        ({"0": GOOD[:, :4]}, [], "has 4 channels"),
        ({"north": GOOD}, [], "Bad direction"),
        ({"0:100": GOOD}, [], "Bad direction"),
        ({"0": GOOD}, ["--direction", 5], "one --direction for each"),
        ({"0": GOOD, "120": GOOD}, [], "No calibration fits"),
        ({"0": GOOD}, ["-o", "array.csv"], "is not a calibration"),
        ({"0": GOOD}, ["-o", "no/folder.toml"], "Cannot write"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(tmp_path, monkeypatch, caplog, recordings, flags, message):
    monkeypatch.chdir(tmp_path)
    assert invoke(*arguments(tmp_path, RING, recordings), *flags).exit_code == 2
    assert message in caplog.text
    assert not (tmp_path / "cal.toml").exists()
