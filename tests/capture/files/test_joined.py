"""One mono file for each microphone."""

import logging
from contextlib import closing

import numpy as np
import pytest
import soundfile

from streamdoa.arrays import load_array
from streamdoa.capture import default_stream_name, open_recording
from streamdoa.config.streams import load_config
from streamdoa.errors import InputError
from tests.capture.support import geometry_file, joined, noise, said
from tests.support import signals
from tests.support.processes import json_lines, refusal, run


def mono_files(folder, samples, pattern="take.CH{}.wav", rate=1000):
    paths = [folder / pattern.format(channel + 1) for channel in range(samples.shape[1])]
    for path, column in zip(paths, samples.T, strict=True):
        soundfile.write(path, column, rate, "FLOAT")
    return paths


def read(paths, sensors=4):
    with closing(open_recording(paths, load_array(signals.ring(sensors, 0.05)))) as source:
        return joined(list(source.blocks())), source


def test_the_files_are_the_channels_in_the_order_given(tmp_path, caplog):
    paths, order = mono_files(tmp_path, noise(2500)), [2, 0, 3, 1]
    with caplog.at_level(logging.INFO):
        samples, source = read([paths[channel] for channel in order])
    np.testing.assert_array_equal(samples, noise(2500)[:, order])
    assert (source.total_samples, source.samples_lost, source.warnings) == (2500, 0, ())
    assert f"from 0, are {paths[2]}, {paths[0]}" in caplog.text


def test_an_order_that_a_shell_made_is_warned_of(tmp_path):
    paths = mono_files(tmp_path, noise(100, 12), "ch{}.wav")
    assert not read(paths, 12)[1].warnings
    for shells in (sorted(paths), [*paths[9:], *paths[:9]]):  # the second ignores punctuation
        assert f"{paths[9]} comes before {paths[1]}" in said(read(shells, 12)[1])


@pytest.mark.parametrize("length", [999, 2000, 2499])
def test_the_recording_ends_with_the_shortest_file(tmp_path, length):
    paths = mono_files(tmp_path, noise(2500))
    soundfile.write(paths[2], noise(2500)[:length, 2], 1000, "FLOAT")
    samples, source = read(paths)
    np.testing.assert_array_equal(samples, noise(2500)[:length])
    assert source.samples_lost == 2500 - length
    assert f"{paths[2]} is {2500 - length} samples" in said(source)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda paths: paths.pop(), "3 mono files, but the array needs 4"),
        (lambda paths: paths.clear(), "list of files is empty"),
        (lambda paths: paths[1].unlink(), "no file"),
        (lambda paths: paths.__setitem__(1, paths[0]), "named twice"),
        (lambda paths: paths.__setitem__(1, "mic:"), "live input"),
        (lambda paths: soundfile.write(paths[1], noise(2500, 2), 1000), "CH2.wav is not a mono file"),
        (lambda paths: soundfile.write(paths[1], noise(2500, 1), 2000), "differ in sample rate"),
    ],
)
def test_files_that_are_not_one_recording_are_refused(tmp_path, spoil, message):
    spoil(paths := mono_files(tmp_path, noise(2500)))
    with pytest.raises(InputError, match=message):
        read(paths)


@pytest.mark.parametrize(
    ("pattern", "name"),
    [
        ("F01_22_BUS.CH{}.wav", "F01_22_BUS"),
        ("ES2002a.Array1-0{}.wav", "ES2002a.Array1"),
        ("speech{}.wav", "speech"),
        ("mic{}/take.wav", "take"),
        ("ch{}.wav", "ch1"),
    ],
)
def test_the_stream_is_named_for_what_the_files_share(pattern, name):
    assert default_stream_name([pattern.format(number) for number in (1, 2, 3)]) == name


def test_several_takes_are_a_stream_each_even_if_the_array_could_ignore_channels(tmp_path):
    takes = [mono_files(tmp_path, noise(100, 6), f"take{take}.CH{{}}.wav") for take in (1, 2)]
    config = load_config([str(path) for take in takes for path in take], flags={"array": "respeaker-usb"})
    assert [(stream.name, stream.files) for stream in config.streams] == [
        (f"take{number}", tuple(map(str, take))) for number, take in enumerate(takes, 1)
    ]


def test_the_command_gives_what_it_gives_for_the_merged_file_and_spares_every_part(tmp_path):
    ring = signals.ring(4, 0.04)
    samples = signals.scene(ring, [(60, 10)], 1.0)
    soundfile.write(tmp_path / "merged.wav", samples, 16000, "FLOAT")
    paths = mono_files(tmp_path, samples, rate=16000)
    flags = ["--array", geometry_file(tmp_path, ring), "--stream", "hall", "--jsonl"]
    updates = json_lines(run("run", *paths, *flags, "-").stdout)
    assert updates[-1]["tracks"]
    assert updates == json_lines(run("run", tmp_path / "merged.wav", *flags, "-").stdout)
    refusal("run", *paths, *flags, paths[2])
    assert soundfile.info(paths[2]).frames == 16000
