"""Audio and .npy files as people save them."""

import pickle
import struct
import time

import numpy as np
import pytest
import soundfile
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from streamdoa.capture import Expected, default_stream_name, is_live
from streamdoa.capture.files import wav
from streamdoa.capture.files.recordings import read_recording
from streamdoa.errors import InputError
from tests.capture.support import IQ, blocks_of, iq_noise, joined, noise, opened, read_all, said

RATE = 8000
SAMPLES = noise(20000)
SUBTYPES = ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE")


def saved(folder, name="a.wav", subtype="PCM_16", **options):
    soundfile.write(folder / name, SAMPLES, RATE, subtype, **options)
    return folder / name, soundfile.read(folder / name, dtype="float32")[0]


@pytest.mark.parametrize(
    ("container", "subtype"),
    [(container, subtype) for container in ("WAV", "WAVEX", "RF64") for subtype in SUBTYPES]
    + [("WAV", "ULAW"), ("FLAC", "PCM_24"), ("AIFF", "PCM_16"), ("W64", "FLOAT"), ("CAF", "PCM_16")],
)
def test_every_encoding_reads_as_libsndfile_reads_it(tmp_path, container, subtype):
    path, truth = saved(tmp_path, "any name", subtype, format=container)
    samples, source = read_all(path)
    assert samples.dtype == np.float32
    np.testing.assert_allclose(samples, truth, atol=1e-7)
    assert (source.total_samples, source.samples_lost, source.warnings) == (len(SAMPLES), 0, ())


def test_blocks_last_a_second_and_are_numbered(tmp_path):
    with opened(saved(tmp_path)[0]) as source:
        blocks = blocks_of(source)
    assert [(b.sample_index, len(b.samples), b.sample_rate, b.unix_time) for b in blocks] == [
        (0, RATE, RATE, None),
        (RATE, RATE, RATE, None),
        (2 * RATE, 4000, RATE, None),
    ]
    assert not source.live


def test_blocks_of_fast_iq_stay_small(tmp_path):
    np.save(tmp_path / "a.npy", np.zeros((600_000, 4), np.complex64))
    with opened(tmp_path / "a.npy", IQ, sample_rate=2.4e6) as source:
        assert max(block.samples.nbytes for block in blocks_of(source)) <= 8 << 20


@pytest.mark.parametrize("stated", [0, 4096, 0x7FFFF000, 0x80000000, 0xFFFFFFFF])
def test_an_unfinished_header_loses_nothing(tmp_path, stated):
    path, truth = saved(tmp_path)
    data = bytearray(path.read_bytes())
    struct.pack_into("<I", data, 4, min(stated + 36, 0xFFFFFFFF))
    struct.pack_into("<I", data, data.index(b"data") + 4, stated)
    path.write_bytes(data + b"\x01")
    samples, source = read_all(path)
    np.testing.assert_array_equal(samples, truth)
    assert "unfinished header; all 2.5" in said(source)
    assert source.samples_lost == 0


def test_an_unfinished_rf64_header_loses_nothing(tmp_path):
    path, truth = saved(tmp_path, format="RF64")
    data = bytearray(path.read_bytes())
    struct.pack_into("<QQQ", data, data.index(b"ds64") + 8, 0, 0, 0)
    path.write_bytes(data)
    np.testing.assert_array_equal(read_all(path)[0], truth)


@pytest.mark.parametrize("trailer", [b"LIST\x04\0\0\0INFO", b"id3 \x02\0\0\0ab", b"ID3\x03\0" + bytes(99)])
def test_metadata_after_the_samples_is_not_read_as_sound(tmp_path, trailer):
    path, truth = saved(tmp_path)
    path.write_bytes(path.read_bytes() + trailer)
    samples, source = read_all(path)
    np.testing.assert_array_equal(samples, truth)
    assert source.warnings == ()


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.npy"])
def test_a_truncated_file_gives_what_it_has_and_counts_the_rest(tmp_path, name):
    if name == "a.npy":
        path, truth = tmp_path / name, SAMPLES
        np.save(path, truth)
    else:
        path, truth = saved(tmp_path, name)
    path.write_bytes(path.read_bytes()[: int(0.75 * path.stat().st_size) + 1])
    samples, source = read_all(path, sample_rate=RATE)
    assert 12000 < len(samples) <= 15001
    np.testing.assert_array_equal(samples, truth[: len(samples)])
    assert len(samples) + source.samples_lost == len(truth)
    assert "cut short" in said(source)


def test_flac_from_a_killed_encoder_has_no_length(tmp_path):
    path, truth = saved(tmp_path, "a.flac")
    data = bytearray(path.read_bytes())
    data[22:42] = bytes(20)  # STREAMINFO's sample count and checksum
    path.write_bytes(data)
    samples, source = read_all(path)
    np.testing.assert_array_equal(samples, truth)
    assert (source.total_samples, source.samples_lost) == (None, 0)


@pytest.mark.parametrize("name", ["a.wav", "a.npy"])
def test_values_that_are_not_finite_become_zeros_and_are_counted(tmp_path, name):
    dirty, clean = SAMPLES.astype(np.float64), SAMPLES.copy()
    for place, value in (((5, 0), np.nan), ((9000, 1), np.inf), ((9001, 2), -1e300), ((19999, 3), 1e30)):
        dirty[place], clean[place] = value, 0
    if name == "a.npy":
        np.save(tmp_path / name, dirty)
    else:
        soundfile.write(tmp_path / name, dirty, RATE, "DOUBLE")
    samples, source = read_all(tmp_path / name, sample_rate=RATE)
    np.testing.assert_array_equal(samples, clean)
    assert "4 so far" in said(source)


@pytest.mark.parametrize("order", ["C", "F"])
@pytest.mark.parametrize(
    ("dtype", "scale", "offset"),
    [
        *[(name, 1, 0) for name in ("<f2", "<f4", ">f4", "<f8")],
        *[("i1", 2**7, 0), ("u1", 2**7, 2**7), ("<i2", 2**15, 0), (">i2", 2**15, 0), ("<u2", 2**15, 2**15)],
        *[("<i4", 2**31, 0), ("<i8", 2**15, 0), ("<i8", 2**23, 0), ("<i8", 2**31, 0)],
    ],
)
def test_npy_of_any_type_has_full_scale_at_one(tmp_path, dtype, scale, offset, order):
    truth = np.round(SAMPLES.astype(np.float64) * 128) / 128
    np.save(tmp_path / "a.npy", (truth * scale + offset).astype(dtype, order=order))
    samples, _ = read_all(tmp_path / "a.npy", sample_rate=RATE)
    np.testing.assert_array_equal(samples, truth.astype(np.float32), strict=True)


@pytest.mark.parametrize("dtype", ["<c8", ">c8", "<c16"])
def test_complex_npy(tmp_path, dtype):
    np.save(tmp_path / "a.npy", iq_noise(3000).astype(dtype))
    samples, rate = read_recording(tmp_path / "a.npy", 1280)
    np.testing.assert_array_equal(samples, iq_noise(3000), strict=True)
    assert rate == 1280


def test_fewer_snapshots_than_sensors_is_not_called_transposed(tmp_path):
    np.save(tmp_path / "a.npy", iq_noise(2))
    assert read_all(tmp_path / "a.npy", IQ, sample_rate=10)[0].shape == (2, 4)


class Tripwire:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_nothing_is_unpickled(tmp_path):
    tripwire = Tripwire(tmp_path / "unpickled")
    np.save(tmp_path / "objects.npy", np.array([[tripwire]], object), allow_pickle=True)
    (tmp_path / "pickle.npy").write_bytes(pickle.dumps(tripwire))
    for name in ("objects.npy", "pickle.npy"):
        with pytest.raises(InputError, match="unpickled"):
            read_all(tmp_path / name, sample_rate=RATE)
    assert not tripwire.path.exists()


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (SAMPLES.T, r"\(4, 20000\), so it looks transposed"),
        (SAMPLES[:100].T, "transposed"),
        (np.zeros((3, 4, 5)), "shape"),
        (np.zeros((0, 4)), "no samples"),
        (np.zeros((9, 4), bool), "type bool"),
        (np.zeros((400, 300), np.int8), "300 channels"),
    ],
)
def test_bad_npy_is_named(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=message):
        read_all(tmp_path / "a.npy", sample_rate=RATE)


def test_the_rate_comes_from_the_file_then_the_user_then_the_preset(tmp_path):
    def rate(path, preset=None, **options):
        with opened(path, Expected(4, preset, False), **options) as source:
            return source.read(1).sample_rate, said(source)

    np.save(tmp_path / "a.npy", SAMPLES)
    assert rate(tmp_path / "a.npy", 16000, sample_rate=48000) == (48000, "")
    assert rate(tmp_path / "a.npy", 16000) == (16000, "")
    with pytest.raises(InputError, match="--sample-rate"):
        rate(tmp_path / "a.npy")
    found, warning = rate(saved(tmp_path)[0], sample_rate=48000)
    assert found == RATE
    assert "instead of --sample-rate 48000" in warning


def test_a_headerless_file(tmp_path):
    iq_noise(500).tofile(tmp_path / "a.cfile")
    samples, _ = read_all(tmp_path / "a.cfile", IQ, sample_rate=1e3, input_format="cf32")
    np.testing.assert_array_equal(samples, iq_noise(500))


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"", "is empty"), (b"x,y,z\n" * 9, "as audio"), (b"RIFF\0\0\0\0WAVEfmt ", "inside its WAV header")],
)
def test_unreadable_files_are_named(tmp_path, content, message):
    (tmp_path / "a.wav").write_bytes(content)
    with pytest.raises(InputError, match=f"a.wav.*{message}"):
        read_all(tmp_path / "a.wav")


def test_names_that_are_no_file(tmp_path):
    for name, message in ((tmp_path / "none.wav", "no file"), (tmp_path, "folder"), ("udp://x:1", "tcp://")):
        with pytest.raises(InputError, match=message):
            read_all(name)


@pytest.mark.parametrize("name", ["a.wav", "a.npy"])
@settings(max_examples=150, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(damage=st.dictionaries(st.integers(0, 127), st.integers(0, 255), max_size=4), size=st.integers(0, 900))
def test_a_damaged_header_gives_finite_samples_or_a_message(tmp_path, name, damage, size):
    path = tmp_path / name
    if name == "a.npy":
        np.save(path, SAMPLES[:40])
    else:
        soundfile.write(path, SAMPLES[:40], RATE, "FLOAT", format="RF64")
    data = bytearray(path.read_bytes())
    for position, value in damage.items():
        data[position] = value
    path.write_bytes(data[: len(data) - size])
    try:
        with opened(path, sample_rate=RATE) as source:
            assert all(np.isfinite(block.samples).all() for block in blocks_of(source))
    except InputError as error:
        assert name in str(error)  # noqa: PT017


def test_a_recording_beyond_4_gib_gets_an_rf64_header(tmp_path):
    size = 5 << 30
    with (tmp_path / "long.wav").open("wb") as file:
        file.write(wav.float_header(4, RATE, size))
        file.truncate(file.tell() + size)  # sparse: it takes no room
    assert soundfile.info(tmp_path / "long.wav").frames == size // 16
    with opened(tmp_path / "long.wav") as source:
        assert (source.total_samples, source.warnings) == (size // 16, ())


def test_a_paced_file_comes_in_short_pieces_and_never_early(tmp_path):
    np.save(tmp_path / "a.npy", SAMPLES[:2000])
    with opened(tmp_path / "a.npy", sample_rate=RATE, realtime=True) as source:
        start = time.monotonic()
        blocks = blocks_of(source)
        assert time.monotonic() - start >= 0.25
    np.testing.assert_array_equal(joined(blocks), SAMPLES[:2000])
    assert [block.sample_index for block in blocks] == list(range(0, 2000, 128))
    assert blocks[-1].arrival - blocks[0].arrival == pytest.approx((2000 - 128) / RATE)


@pytest.mark.parametrize(
    ("name", "live", "stream"),
    [
        ("some/take.1.flac", False, "take.1"),
        ("a.sigmf-meta", False, "a"),
        ("a.sigmf.gz", False, "a"),
        *[(name, True, "default") for name in ("mic:usb", "tcp://127.0.0.1:1", "ipc://a", "-")],
    ],
)
def test_what_a_name_means(name, live, stream):
    assert (is_live(name), default_stream_name(name)) == (live, stream)
