"""`streamdoa check` on files, on the virtual sound card, and in dialogue on a terminal."""

import shlex
import signal
import time

import numpy as np
import pytest
import soundfile
from typer.testing import CliRunner

from streamdoa import Localizer, cli
from streamdoa.config.streams import load_config
from streamdoa.service.checkup import facing, procedure
from streamdoa.service.checkup.report import as_settings
from tests.support.processes import run, start
from tests.support.signals import iq_scene, line, ring, scene
from tests.support.soundcard import SoundCard
from tests.support.terminal import on_terminal

SQUARE = np.array([[-32, 0, 0], [0, -32, 0], [32, 0, 0], [0, 32, 0]]) / 1000
"""A ReSpeaker USB's, on channels 1 to 4 of 6."""
RING = ring(6, 0.046)


@pytest.fixture(autouse=True)
def leave_the_process_alone(monkeypatch):
    monkeypatch.setattr(procedure.runtime, "settle", lambda: None)


def respeaker(directions, seconds, order=(0, 1, 2, 3), gains=1):
    mics = scene(SQUARE, directions, seconds)[:, order] * gains
    return np.c_[scene(SQUARE, [0], seconds)[:, 0], mics, np.zeros(len(mics))]


def check(*args):
    result = CliRunner().invoke(cli.build_app("check"), ["check", *map(str, args)], catch_exceptions=False)
    return result.exit_code, result.stdout


def check_samples(folder, samples, *args):
    soundfile.write(folder / "take.wav", samples, 16000, "FLOAT")
    return check(folder / "take.wav", "--array", "respeaker-usb", *args)


def last_command(text):
    return shlex.split(text.splitlines()[-1])


@pytest.mark.parametrize("seconds", [2, 8])
def test_a_right_array_passes_with_each_channels_level_and_the_command_to_run(tmp_path, seconds):
    samples = respeaker([(75, 20)], seconds)
    status, text = check_samples(tmp_path, samples)
    assert (status, "the array looks right" in text, "Not checked: the wiring" in text) == (0, True, False)
    rows = [row.split() for row in text.splitlines() if row.startswith("      ")]
    assert [" ".join(row[1:3]) for row in rows[:3]] == ["not used", "sensor 0", "sensor 1"]
    assert [float(row[3]) for row in rows[:5]] == pytest.approx(
        20 * np.log10(samples[:, :5].std(0)), abs=0.06
    )
    assert rows[5][-2:] == ["all", "zero"]
    assert float(text.partition("azimuth ")[2].partition(",")[0]) == pytest.approx(75, abs=2)
    assert last_command(text) == ["streamdoa", "run", str(tmp_path / "take.wav"), "--array", "respeaker-usb"]


@pytest.mark.parametrize("seconds", [2, 8])
def test_the_flags_given_for_a_swap_pass_the_next_check(tmp_path, seconds):
    status, text = check_samples(
        tmp_path, respeaker([75, -160], seconds, order=[1, 0, 2, 3]), "--rotation", 5
    )
    assert (status, "Channels 1 and 2 seem swapped (or else 3 and 4)" in text) == (3, True)
    assert last_command(text)[-4:] == ["--rotation", "5", "--channels", "2,1,3,4"]
    assert check(*last_command(text)[2:])[0] == 0


@pytest.mark.parametrize(
    ("gains", "said"),
    [
        ([1, -1, 1, 1], "Channel 2 seems inverted"),
        ([1, 1, 0, 1], "Channel 3 is dead"),
        (0, "Every sample of channels 1 to 4 is exactly zero"),
        (0, "There is sound only on channel 0"),
    ],
)
def test_a_fault_is_named_and_no_command_is_offered(tmp_path, gains, said):
    status, text = check_samples(tmp_path, respeaker([75], 7, gains=np.array(gains)))
    assert (status, said in text, "streamdoa run" in text) == (3, True, False)


def test_a_fault_that_passes_still_counts(tmp_path):
    samples = respeaker([75], 8)
    samples[16000:32000, 2] = 0
    assert check_samples(tmp_path, samples)[0] == 3
    assert check_samples(tmp_path, samples, "--seconds", 1)[0] == 0


def test_hiss_alone_is_no_pass(tmp_path):
    status, text = check_samples(tmp_path, respeaker([], 8))
    assert (status, "No sound was common to the channels" in text) == (3, True)


def test_iq_is_judged_by_its_phases(tmp_path):
    positions = ring(5, 0.4)
    np.savetxt(tmp_path / "ring.csv", positions, delimiter=",")
    flags = "--array", tmp_path / "ring.csv", "--carrier", 3e8, "--sample-rate", 20_000
    for phases, expected in ([0] * 5, 0), ([0, 2.5, -1, 1.3, 3], 3):
        np.save(tmp_path / "iq.npy", iq_scene(positions, [60], 60_000, 3e8) * np.exp(1j * np.array(phases)))
        assert check(tmp_path / "iq.npy", *flags)[0] == expected


@pytest.mark.parametrize(
    "extra", [["--seconds", 0], ["--seconds", "nan"], ["--channels", "1,2,3,9"], ["other.wav"]]
)
def test_bad_input_is_refused_with_2(tmp_path, extra):
    assert check_samples(tmp_path, respeaker([75], 1), *extra)[0] == 2


@pytest.mark.parametrize(
    ("positions", "turn", "mirror", "order"),
    [
        (RING, 100, False, range(6)),
        (RING, -30, True, range(6)),
        (RING, 0, False, [0, 3, 2, 1, 5, 4]),
        (line(4, 0.05), 0, False, [3, 2, 1, 0]),
    ],
)
def test_the_flags_from_two_takes_put_the_voice_where_it_was(positions, turn, mirror, order, tmp_path):
    np.savetxt(tmp_path / "array.csv", positions, delimiter=",")
    stream = load_config(["mic:x"], flags={"array": str(tmp_path / "array.csv")}, variables={}).streams[0]
    takes = []
    for (_, asked), stance in zip(
        facing.places(stream.localizer.load_array(stream.array)), (4, -6), strict=True
    ):
        azimuth = (-1 if mirror else 1) * (asked + stance - turn)
        takes.append(facing.Take(asked, None, scene(positions, [(azimuth, 25)], 3)[:, list(order)], 16000))
    settings = as_settings(facing.best_placement(takes, stream).flags)
    for take in takes:
        (track,) = Localizer(positions, 16000, **settings).process(take.samples)[-1].tracks
        assert facing.Take(take.asked_deg, track.azimuth_deg, take.samples, 16000).right


@pytest.fixture
def card(tmp_path):
    with SoundCard(tmp_path).plug() as card:
        yield card


ON_CARD = "check", "mic:array", "--array", "respeaker-usb", "--seconds", 7


@pytest.mark.parametrize(
    ("order", "status", "said"), [((0, 1, 2, 3), 0, "looks right"), ((1, 0, 2, 3), 3, "--channels 2,1,3,4")]
)
def test_on_the_sound_card(card, order, status, said):
    card.play(np.tile(respeaker([75, -160], 10, order), (12, 1)))
    assert said in run(*ON_CARD, env=card.env, status=status).stdout


def test_an_interrupted_check_gives_no_verdict(card):
    with start(*ON_CARD, env=card.env) as process:
        process.wait_for(lambda: "Listening" in process.stdout)
        assert (process.stop(signal.SIGINT), "Verdict" in process.stdout) == (130, False)


def converse(card, turn, order, answers=("\n", "\n")):
    """A person walks round an array that is turned by `turn`, and speaks where asked."""
    card.play(np.tile(respeaker([75, -160], 10, order), (12, 1)))
    with on_terminal(*ON_CARD, streams=("stdin", "stdout", "stderr"), env=card.env) as (process, screen):
        for number, answer in enumerate(answers):
            process.wait_for(lambda: screen().count("Enter") > number, "a prompt")  # noqa: B023
            card.play(respeaker([(90 * number - turn, 25)], 20, order))
            time.sleep(2)  # the sound server holds a second of the old sound
            screen.type(answer)
        process.wait_for(lambda: screen() and not process.running, "the end")
        return process.wait(), " ".join(screen().split())


def test_the_dialogue_passes_a_right_array(card):
    status, text = converse(card, 8, (0, 1, 2, 3))
    assert (status, "looks right" in text, "Not checked" in text) == (0, True, False)


def test_the_dialogue_finds_a_swap_and_a_turn_together(card):
    status, text = converse(card, 40, (1, 0, 2, 3))
    assert (status, "The array seems out of order and rotated" in text) == (3, True)
    settings = as_settings(text.rpartition("respeaker-usb")[2])
    localizer = Localizer("respeaker-usb", 16000, **settings)
    (track,) = localizer.process(respeaker([(-120 - 40, 25)], 2, (1, 0, 2, 3)))[-1].tracks
    assert track.azimuth_deg == pytest.approx(-120, abs=5)


def test_the_dialogue_can_be_skipped(card):
    status, text = converse(card, 0, (0, 1, 2, 3), answers=["s\n"])
    assert (status, "Not checked: which way the array faces" in text) == (0, True)
