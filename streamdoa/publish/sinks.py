"""Where the text outputs put their bytes: a file, standard output, or a TCP connection that we dial."""

import logging
import os
import select
import socket
import stat
import time
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from streamdoa.errors import InputError
from streamdoa.settings.outputs import STDOUT

BUFFER_BYTES = 2**16
BUFFER_AGE_S = 0.1
REDIAL_S = 0.5
DIAL_TIMEOUT_S = 2.0
_STDOUT_DESCRIPTOR = 1

log = logging.getLogger(__name__)


class Sink(Protocol):
    """Takes whole records, and may block."""

    name: str
    warnings: tuple[str, ...]

    def write(self, record: bytes) -> None: ...

    def close(self) -> None: ...


class FileSink:
    """A file, a named pipe or standard output. A file that fills its disk still ends on a whole record.

    With `gather`, records that come in quick succession reach a regular file in one write.
    An existing file is emptied at the first record, or at `close` unless `spare` was called.
    """

    warnings: tuple[str, ...] = ()

    def __init__(self, target: str, *, gather: bool) -> None:
        self.name = "standard output" if target == STDOUT else target
        self._path = None if target == STDOUT else Path(target).expanduser()
        self._records: list[bytes] = []
        self._size = 0
        self._due = 0.0
        self._descriptor: int | None = None
        self._regular = self._spared = False
        try:
            # Opening a named pipe waits for its reader, so that is left to the first write.
            if not (self._path and self._path.is_fifo()):
                self._regular = stat.S_ISREG(os.fstat(self._open()).st_mode)
        except OSError as error:
            raise InputError(
                f"Cannot write {self.name}: {error.strerror}. Name a file in a folder that exists "
                "and that you may write to."
            ) from None
        self._gather = gather and self._regular
        self._outdated = self._regular and self._path is not None

    def spare(self) -> None:
        """Keep what the file held, if no record has come."""
        self._spared = True

    def write(self, record: bytes) -> None:
        self._records.append(record)
        self._size += len(record)
        if not self._gather or self._size >= BUFFER_BYTES or time.monotonic() >= self._due:
            self._flush()

    def close(self) -> None:
        if self._descriptor is not None:
            try:
                self._flush()
            finally:
                descriptor, self._descriptor = self._descriptor, None
                os.close(descriptor)

    def _open(self) -> int:
        if self._path:
            flags = os.O_WRONLY | os.O_CREAT | getattr(os, "O_BINARY", 0)
            self._descriptor = os.open(self._path, flags, 0o666)
        else:
            # Not sys.stdout: a stalled pipe would leave its lock held, and the interpreter could not exit.
            self._descriptor = os.dup(_STDOUT_DESCRIPTOR)
        return self._descriptor

    def _flush(self) -> None:
        descriptor = self._open() if self._descriptor is None else self._descriptor
        records, self._records, self._size = self._records, [], 0
        self._due = time.monotonic() + BUFFER_AGE_S
        if self._outdated and (records or not self._spared):
            os.ftruncate(descriptor, 0)
            self._outdated = False
        data, written = b"".join(records), 0
        while written < len(data):
            try:
                written += os.write(descriptor, data[written:])
            except BlockingIOError:  # the parent process left the pipe non-blocking
                select.select([], [descriptor], [])
            except OSError:
                if self._regular:
                    _cut_torn_record(descriptor, records, written)
                raise


def _cut_torn_record(descriptor: int, records: list[bytes], written: int) -> None:
    for record in records:
        if written < len(record):
            break
        written -= len(record)
    if written:
        with suppress(OSError):
            os.ftruncate(descriptor, os.lseek(descriptor, -written, os.SEEK_CUR))


class DialSink:
    """A TCP client that dials again whenever it must. Records are dropped while nobody listens."""

    def __init__(self, host: str, port: int) -> None:
        self.name = f"{host}:{port}"
        self.warnings: tuple[str, ...] = ()
        self._address = (host.strip("[]"), port)
        self._socket: socket.socket | None = None
        self._next_dial = 0.0

    def write(self, record: bytes) -> None:
        if self._socket is None and time.monotonic() < self._next_dial:
            return
        try:
            (self._socket or self._dial()).sendall(record)
        except (OSError, UnicodeError) as error:
            self.close()
            self._next_dial = time.monotonic() + REDIAL_S
            if not self.warnings:
                reason = getattr(error, "strerror", None) or error
                self.warnings = (f"No connection to {self.name} ({reason}); dialling until it listens.",)
                log.warning("%s", self.warnings[0])

    def close(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None

    def _dial(self) -> socket.socket:
        self._socket = socket.create_connection(self._address, DIAL_TIMEOUT_S)
        # Dialling a free local port long enough ends in a connection to oneself, which takes the port.
        if self._socket.getsockname() == self._socket.getpeername():
            raise ConnectionRefusedError("nobody listens")
        self._socket.settimeout(None)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.warnings = ()
        log.info("Connected to %s.", self.name)
        return self._socket
