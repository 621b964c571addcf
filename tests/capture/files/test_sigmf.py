"""SigMF recordings, written here from the standard and not by the library that reads them."""

import json
import sys
import tarfile
import zipfile
from contextlib import closing

import numpy as np
import pytest

from streamdoa.arrays import load_array
from streamdoa.capture import open_recording, recorded_carrier
from streamdoa.errors import InputError
from tests.capture.support import (
    IQ,
    blocks_of,
    geometry_file,
    iq_noise,
    joined,
    opened,
    read_all,
    said,
    sigmf_file,
)
from tests.support import signals
from tests.support.processes import json_lines, run

SAMPLES = np.round(iq_noise(3000) * 128) / 128


@pytest.mark.parametrize("suffix", [".sigmf-meta", ".sigmf-data"])
@pytest.mark.parametrize(
    ("datatype", "stored"),
    [
        ("cf32_le", SAMPLES),
        ("cf64_be", SAMPLES.astype(">c16")),
        ("ci16_le", (SAMPLES.view("f4") * 2**15).astype("<i2")),
        ("cu8", (SAMPLES.view("f4") * 128 + 128).astype("u1")),
        ("ci8", (SAMPLES.view("f4") * 128).astype("i1")),
    ],
)
def test_a_multichannel_dataset_carries_its_rate_and_carrier(tmp_path, suffix, datatype, stored):
    path = sigmf_file(tmp_path / "a", stored, datatype=datatype, num_channels=4).with_suffix(suffix)
    with opened(path, IQ) as source:
        blocks = blocks_of(source)
    np.testing.assert_array_equal(joined(blocks), SAMPLES, strict=True)
    assert (blocks[0].sample_rate, len(blocks), source.total_samples, source.warnings) == (1000, 3, 3000, ())
    assert recorded_carrier(str(path)) == 915e6


def test_an_archive(tmp_path):
    meta = sigmf_file(tmp_path / "a", SAMPLES)
    with tarfile.open(tmp_path / "packed.sigmf", "w", format=tarfile.PAX_FORMAT) as archive:
        for path in (meta, meta.with_suffix(".sigmf-data")):
            archive.add(path, f"a/{path.name}")
    np.testing.assert_array_equal(read_all(tmp_path / "packed.sigmf", IQ)[0], SAMPLES)


def test_a_collection_of_one_recording_an_antenna(tmp_path):
    for channel in range(4):
        sigmf_file(tmp_path / f"rx{channel}", SAMPLES[: 3000 - channel, [channel]])
    streams = [{"name": f"rx{channel}", "hash": "0" * 128} for channel in range(4)]
    path = tmp_path / "all.sigmf-collection"
    path.write_text(json.dumps({"collection": {"core:version": "1.2.0", "core:streams": streams}}))
    samples, source = read_all(path, IQ)
    np.testing.assert_array_equal(samples, SAMPLES[:2997])
    assert (source.samples_lost, recorded_carrier(str(path))) == (3, 915e6)
    sigmf_file(tmp_path / "rx2", SAMPLES[:, :1], sample_rate=2000)
    with pytest.raises(InputError, match="differ in rate"):
        read_all(path, IQ)


def collection_of(folder, entry):
    """Four recordings, of which the collection lists the last first. Returns all the files."""
    for channel in range(4):
        sigmf_file(folder / f"rx{3 - channel}", SAMPLES[:, [channel]])
    streams = [entry(f"rx{3 - channel}") for channel in range(4)]
    collection = {"collection": {"core:version": "1.2.0", "core:streams": streams}}
    (folder / "all.sigmf-collection").write_text(json.dumps(collection))
    return sorted(folder.iterdir())


def packed(path, files):
    names = {file: file.name if "collection" in file.name else f"{file.stem}/{file.name}" for file in files}
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w") as archive:
            for file, name in names.items():
                archive.write(file, name)
    else:
        with tarfile.open(path, {".sigmf": "w", ".gz": "w:gz", ".xz": "w:xz"}[path.suffix]) as archive:
            for file, name in names.items():
                archive.add(file, name)
    return path


@pytest.mark.parametrize("entry", [lambda name: {"name": name, "hash": "0"}, lambda name: [name, "0"]])
@pytest.mark.parametrize("suffix", ["", ".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"])
def test_a_collection_of_objects_or_tuples_in_any_archive(tmp_path, entry, suffix):
    files = collection_of(tmp_path, entry)
    path = packed(tmp_path / f"packed{suffix}", files) if suffix else files[0]
    np.testing.assert_array_equal(read_all(path, IQ)[0], SAMPLES)
    assert recorded_carrier(str(path)) == 915e6


def test_recordings_that_no_collection_joins_are_refused_and_so_is_a_missing_one(tmp_path):
    files = collection_of(tmp_path, lambda name: [name, "0"])
    with pytest.raises(InputError, match="4 recordings, and no single collection"):
        read_all(packed(tmp_path / "loose.sigmf", files[1:]), IQ)
    with pytest.raises(InputError, match="lists rx3, but"):
        read_all(packed(tmp_path / "short.sigmf", files[:-2]), IQ)
    files[-1].unlink()
    with pytest.raises(InputError, match="lists rx3, but"):
        read_all(files[0], IQ)


def test_recordings_of_one_antenna_each_can_be_listed_if_they_share_a_carrier(tmp_path):
    paths = [sigmf_file(tmp_path / f"rx{channel}", SAMPLES[:, [channel]]) for channel in range(4)]
    array = load_array(signals.ring(4, 0.1))
    with closing(open_recording(paths, array, is_complex=True)) as source:
        np.testing.assert_array_equal(joined(blocks_of(source)), SAMPLES)
    sigmf_file(paths[2], SAMPLES[:, :1], [{"sample_start": 0, "frequency": 868e6}])
    with pytest.raises(InputError, match="differ in carrier"):
        open_recording(paths, array, is_complex=True)


def cu8_file(stem, signal, zero):
    codes = np.round(np.ascontiguousarray(signal, np.complex64).view(np.float32) + zero).astype("u1")
    return sigmf_file(stem, codes, datatype="cu8", num_channels=signal.shape[1], sample_rate=100_000)


@pytest.mark.parametrize("zero", [127, 127.4, 127.5, 128])
def test_the_zero_of_cu8_is_found_wherever_the_writer_put_it(tmp_path, zero):
    samples = read_all(cu8_file(tmp_path / "a", 3 * iq_noise(100_000), zero), IQ)[0]
    assert abs(128 * samples.mean()) < 0.01


def test_a_signal_at_the_carrier_is_not_taken_for_the_zero_of_cu8(tmp_path):
    steady = 40 * np.exp(1j * np.array([0.3, 1.1, 2.0, 0.7]))
    samples = read_all(cu8_file(tmp_path / "a", steady + 3 * iq_noise(100_000), 128), IQ)[0]
    np.testing.assert_allclose(128 * samples.mean(axis=0, dtype=complex), steady, atol=0.05)


def test_a_receiver_that_hears_only_its_own_noise_gives_no_track(tmp_path):
    path = cu8_file(tmp_path / "a", 2 * iq_noise(200_000), 127.5)
    array = geometry_file(tmp_path, signals.ring(4, 0.1))
    updates = json_lines(run("run", path, "--array", array, "--jsonl", "-").stdout)
    assert updates
    assert not any(update["tracks"] for update in updates)


def test_captures_give_gaps_clock_time_and_retuning(tmp_path):
    captures = [
        {"sample_start": 0, "frequency": 915e6, "datetime": "2024-01-01T00:00:00.5Z"},
        {"sample_start": 1000, "global_index": 1500},
        {"sample_start": 2000, "frequency": 868e6},
    ]
    with opened(sigmf_file(tmp_path / "a", SAMPLES, captures), IQ) as source:
        blocks = blocks_of(source)
    assert [(b.sample_index, b.unix_time - 1704067200) for b in blocks] == [(0, 0.5), (1500, 2), (2500, 3)]
    np.testing.assert_array_equal(joined(blocks), SAMPLES)
    assert source.samples_lost == 500
    assert "retuned" in said(source)


def test_real_samples_and_other_inputs_have_no_carrier(tmp_path):
    path = sigmf_file(tmp_path / "a", SAMPLES.real, datatype="rf32_le")
    np.testing.assert_array_equal(read_all(path)[0], SAMPLES.real, strict=True)
    assert [recorded_carrier(name) for name in (str(path), "a.wav", "mic:a")] == [None] * 3


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda meta, data: meta.write_text("{"), "as SigMF"),
        (lambda meta, data: meta.write_text("[]"), "as SigMF"),
        (lambda meta, data: meta.unlink(), "no file"),
        (lambda meta, data: data.unlink(), "no samples beside it"),
        (lambda meta, data: data.write_bytes(bytes(40)), "not whole samples"),
        (lambda meta, data: sigmf_file(meta, SAMPLES, sample_rate=None), "--sample-rate"),
        (lambda meta, data: sigmf_file(meta, SAMPLES, sample_rate="fast"), "damaged metadata"),
        (
            lambda meta, data: sigmf_file(meta, SAMPLES, [{"sample_start": 9}, {"sample_start": 1}]),
            "in order",
        ),
    ],
)
def test_a_broken_recording_is_named(tmp_path, damage, message):
    meta = sigmf_file(tmp_path / "a", SAMPLES)
    damage(meta, meta.with_suffix(".sigmf-data"))
    with pytest.raises(InputError, match=message):
        read_all(meta, IQ)


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "sigmf", None)
    with pytest.raises(InputError, match=r'-m pip install "sigmf>='):
        recorded_carrier(str(sigmf_file(tmp_path / "a", SAMPLES)))
