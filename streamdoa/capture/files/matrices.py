"""Files of named arrays: MATLAB's, and HDF5 such as Acoular's. One array is the samples."""

import logging
import warnings
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from streamdoa.capture.base import Expected
from streamdoa.capture.files.npy import format_of
from streamdoa.capture.files.stored import MAX_BLOCK_VALUES, Run, StoredSource, check_layout
from streamdoa.capture.formats import Layout, Samples, assumed_rate
from streamdoa.errors import InputError, missing_package, suggestion
from streamdoa.settings.inputs import MAX_CHANNELS, InputSettings

log = logging.getLogger(__name__)

HDF5_MAGIC, MATLAB_MAGIC, MATLAB_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n", b"MATLAB", b"MATLAB 7.3"
RATE_NAMES = {"fs", "sr", "rate", "srate", "samplerate", "samplingrate", "samplefreq", "samplingfrequency"}
"""In lower case, without underscores or a unit. Acoular's is sample_freq."""
MATLAB_COMPLEX = ("real", "imag")

Arrays = dict[str, Any]
"""NumPy arrays, or HDF5 datasets, which read a slice when asked for it."""


def holds_matrices(path: Path, head: bytes) -> bool:
    """Whether a file that starts with `head` is for this module. MATLAB 4 files have no mark."""
    return head.startswith((HDF5_MAGIC, MATLAB_MAGIC)) or path.suffix.lower() == ".mat"


def _matlab_arrays(path: Path) -> Arrays:
    from scipy.io import loadmat

    def flattened(fields: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
        for name, value in fields.items():
            if isinstance(value, dict):
                yield from flattened(value, f"{prefix}{name}.")
            elif isinstance(value, np.ndarray | int | float) and not name.startswith("__"):
                yield prefix + name, np.asarray(value)

    with warnings.catch_warnings(action="ignore"):
        return dict(flattened(loadmat(str(path), appendmat=False, simplify_cells=True), ""))


def _hdf5_arrays(path: Path, closer: ExitStack) -> Arrays:
    try:
        import h5py
    except ImportError:
        raise missing_package(f"Reading {path}, which is HDF5,", "h5py") from None
    file, found = closer.enter_context(h5py.File(path, "r")), {}

    def note(name: str, item: Any) -> None:
        name = name.replace("/", ".")
        if isinstance(item, h5py.Dataset) and item.shape is not None and not name.startswith("#"):
            found[name] = item
        for key in filter(_names_rate, item.attrs):
            found[f"{name}.{key}".lstrip(".")] = np.asarray(item.attrs[key])

    note("", file)
    file.visititems(note)
    return found


def _names_rate(name: str) -> bool:
    return name.rpartition(".")[2].lower().replace("_", "").removesuffix("hz") in RATE_NAMES


def _is_numeric(array: Any) -> bool:
    return bool(array.dtype.kind in "iufc" or array.dtype.names == MATLAB_COMPLEX)


def _channels(array: Any) -> int:
    """The longer side is time, since people store samples both ways."""
    return int(min(array.shape)) if array.ndim == 2 else 1


class MatrixFile(StoredSource):
    """The one matrix that can be the array's samples, or the one that the user names."""

    def __init__(self, path: Path, head: bytes, settings: InputSettings, expected: Expected) -> None:
        super().__init__(path)
        is_hdf5 = head.startswith((HDF5_MAGIC, MATLAB_HDF5_MAGIC))
        with ExitStack() as on_failure:
            try:
                arrays = _hdf5_arrays(path, on_failure) if is_hdf5 else _matlab_arrays(path)
            except InputError:
                raise
            except Exception as error:  # both libraries let through whatever their parsing raises
                kind = "HDF5" if is_hdf5 else "a MATLAB file"
                raise InputError(f"Cannot read {path} as {kind}: {str(error).rstrip('.')}.") from None
            arrays = {name: array for name, array in arrays.items() if _is_numeric(array)}
            name = self._choose(arrays, settings.input_variable, expected)
            self._array = array = arrays[name]
            length, channels = int(max(array.shape)), _channels(array)
            rate = self._stated_rate(arrays, name, settings) or assumed_rate(str(path), settings, expected)
            self.note_carried_rate(str(path), rate, settings.sample_rate)
            step = max(1, MAX_BLOCK_VALUES // channels)
            pieces = (self._rows(first, step) for first in range(0, length, step))
            layout = Layout(format_of(self._rows(0, 1).dtype, pieces), channels, rate)
            check_layout(path, layout)
            log.info("%s: %s is read as %d channels of %d samples.", path, name, channels, length)
            self.start([Run(layout, 0, length)], length)
            self._file = on_failure.pop_all()

    def _choose(self, arrays: Arrays, wanted: str | None, expected: Expected) -> str:
        found = [name for name, array in arrays.items() if array.ndim in (1, 2) and array.size > 1]
        if not found:
            raise InputError(f"{self.path} holds no matrix of numbers. Save one of samples by channels.")
        if wanted is not None:
            if (wanted := wanted.strip("/").replace("/", ".")) not in found:
                raise InputError(f"{self.path} has no matrix {wanted!r}. {suggestion(wanted, found)}")
            return wanted
        for is_likely in (
            lambda array: max(array.shape) > MAX_CHANNELS,  # not the sensors' positions
            lambda array: _channels(array) > 1,  # not a time axis
            lambda array: expected.fits(_channels(array)),
        ):
            found = [name for name in found if is_likely(arrays[name])] or found
        if len(found) > 1:
            raise InputError(
                f"{self.path} holds several matrices that could be the samples: {', '.join(found)}. "
                f"Choose one, as in --input-variable {found[0]}."
            )
        return found[0]

    def _stated_rate(self, arrays: Arrays, samples: str, settings: InputSettings) -> float | None:
        """Of several rates, those in the samples' own struct or group count."""
        rates = {
            name: float(np.ravel(array[()])[0])
            for name, array in arrays.items()
            if _names_rate(name) and array.size == 1 and array.dtype.kind in "iuf"
        }
        for owner in (samples, samples.rpartition(".")[0]):
            rates = {name: rate for name, rate in rates.items() if name.rpartition(".")[0] == owner} or rates
        if len(set(rates.values())) > 1:
            if settings.sample_rate is None:
                raise InputError(f"{self.path} holds several rates: {', '.join(rates)}. Give --sample-rate.")
            return None
        return next(iter(rates.values()), None)

    def _rows(self, first: int, count: int) -> Any:
        array, span = self._array, slice(first, first + count)
        try:
            rows = array[:, span].T if array.shape[0] < array.shape[-1] else array[span]
        except OSError as error:
            raise InputError(
                f"Cannot read the samples in {self.path}, which are damaged or use a compression other than "
                f"gzip or LZF: {error}."
            ) from None
        return rows["real"] + 1j * rows["imag"] if rows.dtype.names else rows

    def fetch(self, run: Run, first: int, count: int) -> Samples:
        return run.layout.format.decode(bytearray(self._rows(first, count).tobytes()), run.layout.channels)

    def close(self) -> None:
        self._file.close()
