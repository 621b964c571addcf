"""MATLAB and HDF5 files."""

import sys

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from streamdoa.errors import InputError
from tests.capture.support import AUDIO, IQ, blocks_of, iq_noise, joined, noise, opened, read_all, said

X = noise(2500)
CODES = np.round(X * 2**15)
CLUTTER = {"t": np.arange(2500) / 1000, "positions": np.ones((4, 3)), "note": "text", "clean": X[:, :2]}


def read(path, expected=AUDIO, **settings):
    with opened(path, expected, **settings) as source:
        blocks = blocks_of(source)
    return joined(blocks), blocks[0].sample_rate


def save_7_3(path, variables):
    """As MATLAB does with -v7.3: HDF5 after 512 bytes, each matrix transposed, and complex as two fields."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            value = np.ascontiguousarray(np.atleast_2d(value).T)
            file[name] = value.view([("real", "f4"), ("imag", "f4")]) if value.dtype.kind == "c" else value
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


SAVERS = {
    "4": lambda path, variables: savemat(path, variables, format="4"),
    "6": savemat,
    "7": lambda path, variables: savemat(path, variables, do_compression=True),
    "7.3": save_7_3,
}


@pytest.mark.parametrize("version", SAVERS)
@pytest.mark.parametrize(
    ("stored", "truth"),
    [
        (X.astype(float), X),
        (X.T, X),
        (CODES.astype(np.int16), CODES / 2**15),
        (iq_noise(2500), iq_noise(2500)),
    ],
)
def test_each_version_type_and_orientation(tmp_path, version, stored, truth):
    SAVERS[version](tmp_path / "a.mat", {"x": stored, "Fs": 1000.0})
    samples, rate = read(tmp_path / "a.mat", IQ if truth.dtype.kind == "c" else AUDIO)
    np.testing.assert_array_equal(samples, truth)
    assert rate == 1000


def test_int64_is_scaled_as_in_a_npy_file(tmp_path):
    savemat(tmp_path / "a.mat", {"x": CODES.astype(np.int64), "fs": 1000})
    np.testing.assert_array_equal(read(tmp_path / "a.mat")[0], CODES / 2**15)


def test_the_samples_and_their_own_rate_are_found_in_a_struct_among_other_things(tmp_path):
    savemat(tmp_path / "a.mat", CLUTTER | {"fs": 50, "take": {"data": X, "sample_rate": 2000}})
    samples, rate = read(tmp_path / "a.mat")
    np.testing.assert_array_equal(samples, X)
    assert rate == 2000
    assert "instead of --sample-rate 8000" in said(read_all(tmp_path / "a.mat", sample_rate=8000)[1])


def test_of_two_candidates_the_user_chooses(tmp_path):
    savemat(path := tmp_path / "a.mat", {"before": X, "after": -X, "fs": 1000})
    with pytest.raises(InputError, match=r"before, after\. Choose one, as in --input-variable before"):
        read(path)
    with pytest.raises(InputError, match="Did you mean 'after'"):
        read(path, input_variable="aftr")
    np.testing.assert_array_equal(read(path, input_variable="after")[0], -X)


@pytest.mark.parametrize(("name", "key"), [("time_data", "sample_freq"), ("Mics/dataPa", "sampleRateHz")])
def test_acoulars_layout_and_others_like_it(tmp_path, name, key):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        data = file.create_dataset(name, data=X, maxshape=(None, 4), compression="gzip")
        data.attrs[key] = 51200.0
        file["metadata/temperature"] = 20.0
    samples, rate = read(tmp_path / "a.h5")
    np.testing.assert_array_equal(samples, X)
    assert rate == 51200


@pytest.mark.parametrize(
    ("variables", "keep", "message"),
    [
        ({"x": X}, None, "--sample-rate"),
        ({"x": X, "fs": 1000, "sr": 2000}, None, "several rates: fs, sr"),
        ({"x": X, "fs": -5}, None, "rate of -5 Hz"),
        ({"fs": 1000}, None, "no matrix"),
        ({"x": X, "fs": 1000}, 3000, "Cannot read"),
    ],
)
@pytest.mark.parametrize("version", ["7", "7.3"])
def test_what_is_missing_or_damaged_is_named(tmp_path, version, variables, keep, message):
    SAVERS[version](path := tmp_path / "a.mat", variables)
    path.write_bytes(path.read_bytes()[:keep])
    with pytest.raises(InputError, match=message):
        read(path)


def test_without_h5py_the_message_says_what_to_install(tmp_path, monkeypatch):
    save_7_3(tmp_path / "a.mat", {"x": X})
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match=r"pip install .h5py"):
        read(tmp_path / "a.mat")
