"""Containers that only ffmpeg reads."""

import shutil
import subprocess

import numpy as np
import psutil
import pytest
import soundfile

from streamdoa.errors import InputError
from tests.capture.support import noise, opened, read_all, said
from tests.support import require

X = np.round(noise(40_000) * 2**15) / 2**15


@pytest.fixture
def encode(tmp_path):
    require(shutil.which("ffmpeg"), "ffmpeg")

    def make(name, codec, *tracks):
        inputs, maps = [], []
        for number, samples in enumerate(tracks or [X]):
            soundfile.write(tmp_path / f"{number}.wav", samples, 16000, "PCM_16")
            inputs += ["-i", tmp_path / f"{number}.wav"]
            maps += ["-map", str(number)]
        command = ["ffmpeg", "-nostdin", "-v", "error", *inputs, *maps, "-c:a", codec, tmp_path / name]
        subprocess.run(command, check=True)
        return tmp_path / name

    return make


@pytest.mark.parametrize(
    ("name", "codec"), [("a.m4a", "alac"), ("-a: b.mkv", "flac"), ("a.mov", "pcm_s24le")]
)
def test_lossless_sound_comes_through_exactly_and_in_order(encode, name, codec):
    samples, source = read_all(encode(name, codec))
    np.testing.assert_array_equal(samples, X)
    assert not source.warnings


def test_lossy_sound_starts_on_time_and_is_warned_of(encode):
    tones = 0.3 * np.sin(np.outer(np.arange(16000), [0.10, 0.17, 0.23, 0.31]))
    samples, source = read_all(encode("a.mp4", "aac", tones))
    assert np.std(samples[:16000] - tones) < 0.05
    assert "lossy compression (aac)" in said(source)


def test_the_track_that_fits_the_array_is_chosen(encode):
    np.testing.assert_array_equal(read_all(encode("a.mkv", "flac", X[:, :2], noise(100, 6), X))[0], X)


def test_a_file_that_is_cut_short_is_named(encode):
    mkv, m4a = encode("a.mkv", "pcm_s16le"), encode("a.m4a", "alac")
    for path in (mkv, m4a):
        path.write_bytes(path.read_bytes()[:200_000])
    samples, source = read_all(mkv)
    np.testing.assert_array_equal(samples, X[: len(samples)])
    assert "cut short or damaged" in said(source)
    with pytest.raises(InputError, match="ffmpeg cannot read"):
        read_all(m4a)


def test_closing_early_ends_the_decoder(encode):
    with opened(encode("a.mkv", "pcm_s16le")) as source:
        source.read(1)
    assert not [child for child in psutil.Process().children() if child.name() == "ffmpeg"]


def test_without_ffmpeg_it_is_named(tmp_path, monkeypatch):
    (tmp_path / "a.m4a").write_bytes(b"\0\0\0\x20ftypM4A \0\0\0\0")
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="needs ffmpeg"):
        read_all(tmp_path / "a.m4a")
