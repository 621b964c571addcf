"""Raw PCM from standard input or a named pipe. If a WAV header comes first, it gives the format."""

import array
import fcntl
import io
import os
import select
import stat
import termios
import time
from contextlib import suppress

from streamdoa.capture.base import Block, EndOfInput, Expected
from streamdoa.capture.files import wav
from streamdoa.capture.files.stored import check_layout
from streamdoa.capture.formats import CONTAINERS, Layout, assumed_layout
from streamdoa.capture.reporting import LASTING, CleanedSource
from streamdoa.errors import InputError
from streamdoa.settings.inputs import InputSettings

PIPE_BYTES = 1 << 20
"""What Linux lets a pipe hold: seconds of audio in place of the default's fraction of one."""

READ_S = 0.25
MAX_HEADER_BYTES = 1 << 20
SNIFF_BYTES = 12
QUIET_S = 2.0


def enlarge_pipe(descriptor: int) -> None:
    """Let the writer go on while we are busy. Only Linux has the option, and only for pipes."""
    with suppress(AttributeError, OSError):
        fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, PIPE_BYTES)


class PipeSource(CleanedSource):
    """Reads whatever has arrived. A full pipe holds its writer back, so nothing is lost here."""

    def __init__(self, what: str, descriptor: int, settings: InputSettings, expected: Expected) -> None:
        super().__init__()
        self._what, self._descriptor, self._settings, self._expected = what, descriptor, settings, expected
        self.live = not stat.S_ISREG(os.fstat(descriptor).st_mode)
        enlarge_pipe(descriptor)
        self._buffer = bytearray()
        self._layout: Layout | None = None
        self._stated_left: int | None = None
        self._ended = False
        self._index = 0
        self._heard = self._signal_clock = time.monotonic()

    def read(self, timeout: float) -> Block | None:
        deadline = time.monotonic() + timeout
        while (block := self._take()) is None:
            if self._ended:
                raise self._ending()
            if not self._receive(deadline):
                if time.monotonic() - self._heard > QUIET_S:
                    self.state = "waiting"
                return None
        self.state = "running"
        return block

    def _receive(self, deadline: float) -> bool:
        if not select.select([self._descriptor], [], [], 0)[0]:
            if not select.select([self._descriptor], [], [], max(0.0, deadline - time.monotonic()))[0]:
                return False
            self._signal_clock = time.monotonic()  # we had to wait, so we are not behind
        layout = self._layout
        wanted = (
            layout.row_bytes * max(1, int(READ_S * layout.sample_rate)) if layout else io.DEFAULT_BUFFER_SIZE
        )
        data = os.read(self._descriptor, min(wanted, PIPE_BYTES))
        self._buffer += data
        self._ended, self._heard = not data, time.monotonic()
        return True

    def _take(self) -> Block | None:
        layout = self._layout = self._layout or self._find_layout()
        if layout is None or not self._passes_stated_end(layout):
            return None
        size = len(self._buffer) if self._stated_left is None else min(len(self._buffer), self._stated_left)
        size -= size % layout.row_bytes
        if not size:
            return None
        samples = layout.format.decode(self._buffer[:size], layout.channels)
        del self._buffer[:size]
        if self._stated_left is not None:
            self._stated_left -= size
        if layout.format.is_float:
            samples = self.clean(self._what, samples)
        block = Block(samples, layout.sample_rate, self._index, None, self._heard)
        self._index += len(samples)
        self._signal_clock += len(samples) / layout.sample_rate
        return block

    def _passes_stated_end(self, layout: Layout) -> bool:
        """After the length that a WAV header states comes metadata or, if it was wrong, more samples."""
        if self._stated_left is None or self._stated_left >= layout.row_bytes:
            return True
        if len(self._buffer) < wav.TRAILER_BYTES:
            return False
        if wav.is_trailer(bytes(self._buffer[: wav.TRAILER_BYTES])):
            del self._buffer[wav.TRAILER_BYTES :]
            return False
        self._stated_left = None
        return True

    def _find_layout(self) -> Layout | None:
        head = bytes(self._buffer[:SNIFF_BYTES])
        if len(head) < SNIFF_BYTES and not (self._ended and head):
            return None
        convert = "Pipe in WAV or raw PCM, or give the file's path."
        if head[:4] in CONTAINERS:
            raise InputError(f"{self._what} carries {CONTAINERS[head[:4]]}. {convert}")
        if not wav.is_wav(head):
            return assumed_layout(f"Raw PCM on {self._what.lower()}", self._settings, self._expected)
        try:
            header = wav.read_header(io.BytesIO(self._buffer))
        except EOFError:
            if len(self._buffer) <= MAX_HEADER_BYTES:
                return None
            header = None
        if header is None:
            raise InputError(f"{self._what} carries a WAV file that is compressed or damaged. {convert}")
        check_layout(self._what, header.layout)
        self.note_carried_rate("The WAV header", header.layout.sample_rate, self._settings.sample_rate)
        del self._buffer[: header.start]
        self._stated_left = header.size
        return header.layout

    def _ending(self) -> Exception:
        if not self._index:
            return InputError(f"{self._what} ended before its first sample. Check the command that feeds it.")
        if self._buffer and self._stated_left is None:
            self._buffer.clear()
            self.samples_lost += 1
            self.warn(
                "short",
                f"{self._what} ended inside a sample. Unless its writer was killed, check --input-format "
                "and --input-channels.",
                LASTING,
            )
        return EndOfInput()

    @property
    def backlog(self) -> float:
        """What waits in the pipe, unless we outrun the clock: then the writer is no live source."""
        layout = self._layout
        if layout is None or not self.live:
            return 0.0
        waiting = array.array("i", [0])
        with suppress(OSError, ValueError):
            fcntl.ioctl(self._descriptor, termios.FIONREAD, waiting)
        behind = time.monotonic() - self._signal_clock
        return max(0.0, min(waiting[0] / layout.row_bytes / layout.sample_rate, behind))

    def close(self) -> None:
        if self._descriptor >= 0:
            os.close(self._descriptor)
            self._descriptor = -1


def open_input(name: str, settings: InputSettings, expected: Expected) -> PipeSource:
    """Open standard input ("-") or a named pipe."""
    what = "Standard input" if name == "-" else "The pipe"
    if name == "-" and os.isatty(0):
        raise InputError("The input - reads samples from a pipe, as in: arecord ... | streamdoa run - ...")
    try:
        descriptor = os.dup(0) if name == "-" else os.open(name, os.O_RDONLY | os.O_NONBLOCK)
    except OSError as error:
        raise InputError(f"Cannot read {name}: {error.strerror}.") from None
    return PipeSource(what, descriptor, settings, expected)
