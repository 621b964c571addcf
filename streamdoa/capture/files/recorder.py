"""`--record`: the input saved as float WAV, with a timing file, so that a replay gives the same tracks."""

import logging
from contextlib import suppress
from dataclasses import replace
from io import FileIO
from pathlib import Path

import numpy as np

from streamdoa.capture.base import Block, Source
from streamdoa.capture.files import timing, wav
from streamdoa.capture.formats import FORMATS, Bytes
from streamdoa.capture.reporting import LASTING, WrappingSource
from streamdoa.errors import InputError
from streamdoa.names import create_beside

log = logging.getLogger(__name__)

CLOCK_TOLERANCE_S = 1e-3
"""The timing file gets a new line when a block's clock time is this far from what the last line implies."""

OTHER_FORMATS = (".flac", ".ogg", ".opus", ".mp3", ".aiff", ".npy", ".raw", ".pcm", ".sigmf", ".sigmf-meta")


class RecordingSource(WrappingSource):
    """Passes blocks on and writes them, unbuffered, so that a killed process leaves all that it read."""

    def __init__(self, source: Source, path: Path) -> None:
        super().__init__(source)
        if path.suffix.lower() in OTHER_FORMATS:
            raise InputError(f"--record writes WAV. Name the file {path.with_suffix('.wav')}.")
        try:
            self.path, self._file = _create(path)
            self._timing = self._create_timing() if self.path.is_file() else None
        except OSError as error:
            raise InputError(f"Cannot record to {path}: {error.strerror}. Choose another place.") from None
        if self.path != path:
            log.warning("%s exists and is kept. Recording to %s instead.", path, self.path)
        self._first: Block | None = None
        self._mark: timing.Mark | None = None
        self._next_index = 0
        self._size = 0

    def _create_timing(self) -> FileIO:
        try:
            return FileIO(timing.path_for(self.path), "w")
        except OSError:
            self._file.close()
            self.path.unlink()
            raise

    def read(self, timeout: float) -> Block | None:
        try:
            block = self.source.read(timeout)
        finally:
            self._mirror()
        if block is not None and not self._file.closed:
            try:
                self._write(block)
            except OSError as error:
                self._fail(error)
                self._finish()
        return block

    def _fail(self, error: OSError) -> None:
        self.recording_failed = True
        message = f"Recording to {self.path} has stopped: {error.strerror}. The stream goes on."
        self.warn("record", message, LASTING)

    def _write(self, block: Block) -> None:
        if block.samples.dtype == np.int16:
            block = replace(
                block, samples=FORMATS["int16"].decode(block.samples.tobytes(), block.samples.shape[1])
            )
        if self._first is None:
            self._first = block
            _write_all(self._file, _header(block, None))
        if self._timing is not None and not self._continues(block):
            self._mark = timing.Mark(
                v=timing.VERSION,
                offset=self._size,
                sample_index=block.sample_index,
                sample_rate=block.sample_rate,
                channels=block.samples.shape[1],
                dtype="complex64" if block.samples.dtype.kind == "c" else "float32",
                unix_time=block.unix_time,
            )
            _write_all(self._timing, self._mark.model_dump_json().encode() + b"\n")
        _write_all(self._file, np.ascontiguousarray(block.samples).view(np.uint8).ravel().data)
        self._size += block.samples.nbytes
        self._next_index = block.sample_index + len(block.samples)

    def _continues(self, block: Block) -> bool:
        mark, samples = self._mark, block.samples
        if mark is None or block.sample_index != self._next_index or block.sample_rate != mark.sample_rate:
            return False
        if samples.shape[1] != mark.channels or (samples.dtype.kind == "c") != (mark.dtype == "complex64"):
            return False
        if block.unix_time is None or mark.unix_time is None:
            return block.unix_time is mark.unix_time
        implied = mark.unix_time + (block.sample_index - mark.sample_index) / mark.sample_rate
        return abs(block.unix_time - implied) < CLOCK_TOLERANCE_S

    def _finish(self) -> None:
        """Cut off a half-written block and state the length. Neither takes new space, nor is essential."""
        with suppress(OSError):
            if self._first is not None:
                header = _header(self._first, self._size)
                self._file.truncate(len(header) + self._size)
                self._file.seek(0)
                _write_all(self._file, header)
        for file in filter(None, (self._file, self._timing)):
            try:
                file.close()
            except OSError as error:  # a network drive may say only now that it is full
                self._fail(error)

    def close(self) -> None:
        if not self._file.closed:
            self._finish()
        if not self._size and self._timing is not None:  # nothing was saved: leave no empty files
            for path in (self.path, timing.path_for(self.path)):
                with suppress(OSError):
                    path.unlink()
            self._timing = None
        super().close()


def _header(first: Block, size: int | None) -> bytes:
    return wav.float_header(first.samples.shape[1] * first.samples.itemsize // 4, first.sample_rate, size)


def _create(path: Path) -> tuple[Path, FileIO]:
    """Never overwrite: a service restarted after a fault would destroy the recording of that fault."""
    if path.exists() and not path.is_file():
        return path, FileIO(path, "w")
    return create_beside(path, "-")


def _write_all(file: FileIO, data: Bytes) -> None:
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]
