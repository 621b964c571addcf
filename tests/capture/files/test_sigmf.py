"""SigMF recordings, written here from the standard and not by the library that reads them."""

import json
import sys
import tarfile

import numpy as np
import pytest

from streamdoa.capture import recorded_carrier
from streamdoa.errors import InputError
from tests.capture.support import IQ, blocks_of, iq_noise, joined, opened, read_all, said, sigmf_file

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
