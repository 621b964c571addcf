"""NumPy's .npy files, of shape (samples, channels). Only the header is parsed: nothing is unpickled."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from tokenize import TokenError
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from streamdoa.capture.base import Expected
from streamdoa.capture.files.stored import MAX_BLOCK_VALUES, InterleavedFile, Run, check_layout
from streamdoa.capture.formats import Layout, SampleFormat, Samples, assumed_rate, converter_bits
from streamdoa.errors import InputError
from streamdoa.settings.inputs import MAX_CHANNELS, InputSettings

MAGIC = b"\x93NUMPY"


def format_of(dtype: np.dtype[Any], pieces: Iterable[NDArray[Any]]) -> SampleFormat:
    """How numbers of this type become samples. Only int64 needs a look at the `pieces` of the data."""
    if dtype.kind == "c":
        return SampleFormat(np.empty(0, dtype).real.dtype, is_complex=True)
    if dtype.name != "int64":
        return SampleFormat(dtype)
    peak = max((max(int(values.max()), -int(values.min())) for values in pieces), default=0)
    return SampleFormat(dtype, bits=converter_bits(peak))


class NpyFile(InterleavedFile):
    """Integer, float or complex samples, in either memory order."""

    def __init__(self, path: Path, file: BinaryIO, settings: InputSettings, expected: Expected) -> None:
        super().__init__(path, file)
        shape, self._by_channel, dtype = self._read_header()
        if len(shape) not in (1, 2) or min(shape) < 0:
            raise InputError(f"{path} has shape {shape}. Save an array of shape (samples, channels).")
        rows, channels = shape[0], shape[1] if len(shape) == 2 else 1
        if 0 < rows < channels and (channels > MAX_CHANNELS or rows == expected.channels):
            raise InputError(
                f"{path} has shape {shape}, so it looks transposed: the shape must be (samples, channels). "
                "Save it as numpy.save(path, array.T)."
            )
        start = file.tell()
        layout = Layout(self._format(dtype), channels, assumed_rate(str(path), settings, expected))
        check_layout(path, layout)
        if self._by_channel and start + rows * layout.row_bytes > self.size:
            raise InputError(f"{path} is cut short, and its last channels are missing. Save it again.")
        self.start([Run(layout, start, rows)], rows)

    def _read_header(self) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
        try:
            if np.lib.format.read_magic(self.file) == (1, 0):
                return np.lib.format.read_array_header_1_0(self.file)
            return np.lib.format.read_array_header_2_0(self.file)
        except (ValueError, TypeError, SyntaxError, TokenError, MemoryError):
            raise InputError(f"{self.path} has a damaged header. Save it again with numpy.save.") from None

    def _format(self, dtype: np.dtype[Any]) -> SampleFormat:
        if dtype.kind not in "iufc":
            held = (
                "Python objects, which are never unpickled" if dtype.hasobject else f"values of type {dtype}"
            )
            raise InputError(
                f"{self.path} holds {held}. Save an array of integers, floats or complex numbers."
            )
        return format_of(dtype, self._values(dtype))

    def _values(self, dtype: np.dtype[Any]) -> Iterator[NDArray[Any]]:
        while len(data := self.file.read(MAX_BLOCK_VALUES * dtype.itemsize)) >= dtype.itemsize:
            yield np.frombuffer(data, dtype, len(data) // dtype.itemsize)

    def fetch(self, run: Run, first: int, count: int) -> Samples:
        if not self._by_channel:
            return super().fetch(run, first, count)
        single = replace(run.layout, channels=1)
        columns = []
        for channel in range(run.layout.channels):
            column = Run(single, run.start + channel * run.count * single.row_bytes, run.count)
            columns.append(super().fetch(column, first, count))
        return np.hstack(columns)  # type: ignore[return-value]
