"""Raw PCM and WAV through a pipe."""

import io
import os
import struct

import numpy as np
import pytest
import soundfile

from streamdoa.capture import Expected, is_live
from streamdoa.errors import InputError
from tests.capture.support import IQ, blocks_of, joined, noise, opened, read_count, read_until, said
from tests.support.processes import wait_for

PRESET = Expected(channels=4, sample_rate=16000, is_complex=False)
STEPS = np.round(noise(400) * 128).astype(np.int64)
TRUTH = (STEPS / 128).astype(np.float32)


@pytest.fixture
def fifo(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    return tmp_path / "pipe"


def through(fifo, data, expected=PRESET, piece=37, **settings):
    """Feed `data` in pieces that split samples and headers."""
    with opened(fifo, expected, **settings) as source:
        blocks = []
        with fifo.open("wb", buffering=0) as writer:
            for start in range(0, len(data), piece):
                writer.write(data[start : start + piece])
                blocks.append(source.read(0))
        return [*filter(None, blocks), *blocks_of(source)], source


def wav_bytes(stated=None, rate=8000):
    file = io.BytesIO()
    soundfile.write(file, TRUTH, rate, "PCM_16", format="WAV")
    data = bytearray(file.getvalue())
    if stated is not None:
        struct.pack_into("<I", data, 40, stated)
    return bytes(data)


@pytest.mark.parametrize(
    ("name", "data"),
    [
        (None, (STEPS << 8).astype("<i2")),
        ("U8", (STEPS + 128).astype("u1")),
        ("s8", STEPS.astype("i1")),
        ("S16_LE", (STEPS << 8).astype("<i2")),
        ("s24le", (STEPS << 16).astype("<i4").view("u1").reshape(-1, 4)[:, :3]),
        ("S24_LE", (STEPS << 16).astype("<i4")),
        ("S24_LE", ((STEPS << 16) & 0xFFFFFF).astype("<i4")),
        ("s32le", (STEPS << 24).astype("<i4")),
        ("f32le", TRUTH),
        ("float64", TRUTH.astype("<f8")),
    ],
)
def test_raw_formats(fifo, name, data):
    blocks, source = through(fifo, data.tobytes(), input_format=name)
    np.testing.assert_array_equal(joined(blocks), TRUTH, strict=True)
    assert [b.sample_index for b in blocks] == [0, *np.cumsum([len(b.samples) for b in blocks[:-1]])]
    assert (blocks[0].sample_rate, source.warnings, is_live(str(fifo))) == (16000, (), True)


@pytest.mark.parametrize(
    ("name", "data"),
    [(None, TRUTH), ("cs16", (STEPS << 8).astype("<i2")), ("cs8", STEPS.astype("i1"))],
)
def test_raw_iq(fifo, name, data):
    blocks, _ = through(fifo, data.tobytes(), IQ, input_format=name, sample_rate=1e6)
    np.testing.assert_array_equal(joined(blocks), TRUTH.view(np.complex64).reshape(-1, 4), strict=True)


def test_unsigned_iq_has_its_zero_midway_as_radios_do(fifo):
    blocks, _ = through(fifo, bytes([0, 255, 127, 128] * 2), IQ, input_format="cu8", sample_rate=1e6)
    assert (256 * joined(blocks)).tolist() == [[-255 + 255j, -1 + 1j] * 2]


@pytest.mark.parametrize("stated", [None, 0, 800, 0x80000000, 0xFFFFFFFF])
def test_a_wav_header_gives_the_format_whatever_length_it_states(fifo, stated):
    blocks, source = through(fifo, wav_bytes(stated), piece=5)
    np.testing.assert_array_equal(joined(blocks), TRUTH)
    assert (blocks[0].sample_rate, source.warnings) == (8000, ())


def test_metadata_after_a_wav_is_not_read_as_sound(fifo):
    blocks, source = through(fifo, wav_bytes() + b"LIST\x64\0\0\0" + b"text" * 25)
    np.testing.assert_array_equal(joined(blocks), TRUTH)
    assert source.warnings == ()


def test_a_broken_last_sample_is_counted(fifo):
    blocks, source = through(fifo, TRUTH.tobytes()[:-3], input_format="float32")
    assert (len(joined(blocks)), source.samples_lost) == (399, 1)
    assert "--input-channels" in said(source)


@pytest.mark.parametrize(
    ("data", "expected", "settings", "message"),
    [
        (b"", PRESET, {}, "before its first sample"),
        (b"fLaC" + bytes(40), PRESET, {}, "carries FLAC"),
        (bytes(64), Expected(4, None, False), {}, "--sample-rate"),
        (bytes(64), PRESET, {"input_format": "cf32"}, "--carrier"),
        (bytes(64), PRESET, {"input_format": "int61"}, "Did you mean 'int16'"),
    ],
)
def test_bad_input_is_named(fifo, data, expected, settings, message):
    with pytest.raises(InputError, match=message):
        through(fifo, data, expected, **settings)


def test_the_backlog_shows_a_live_writer_but_not_one_that_outruns_the_clock(fifo):
    with opened(fifo, PRESET, sample_rate=1000) as source, fifo.open("wb", buffering=0) as writer:
        writer.write(bytes(8 * 10))
        read_count(source, 1)
        assert source.backlog == 0
        writer.write(bytes(8 * 200))
        wait_for(lambda: source.backlog >= 0.2, "the backlog")
        assert source.backlog == pytest.approx(0.2)
        writer.write(bytes(8 * 7000))
        read_until(source, lambda blocks: len(blocks) == 26)
        assert source.backlog == 0
