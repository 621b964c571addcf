"""The client's side of Heimdall's IQ server, the software that reads a KrakenSDR's receivers.

It is plain TCP. The client asks for each frame, and gets a header of 1,024 bytes and then complex64 samples,
one channel after another.
"""

import socket
import struct
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdoa.capture.sockets.messages import BadFrame
from streamdoa.capture.sockets.plain import KEEPALIVE

PORT = 5000
FIRST_REQUEST, NEXT_REQUEST, GOODBYE = b"streaming", b"IQDownload", b"q"
SYNC_WORD = 0x2BF7B95A
DATA = 0
"""The other types of frame are dummies, ramps, calibration and waits for a trigger."""
MOST_CHANNELS = 32
MOST_BYTES = 512 * 2**20
"""The usual frame is 40 MiB."""
CONNECT_S, STALL_S = 3.0, 10.0

_HEADER = struct.Struct("<II20xI8xQ8xQI4xQ4xI12xII128xII780x")


class Header(NamedTuple):
    sync_word: int
    kind: int
    channels: int
    carrier: int
    sample_rate: int
    length: int  # samples a channel
    unix_ms: int  # when the last of them was read
    number: int  # counts frames of every type, sent or dropped
    bits: int
    overdriven: int  # a bit for each channel
    delays_in_sync: int
    phases_in_sync: int

    @property
    def usable(self) -> bool:
        return bool(self.kind == DATA and self.delays_in_sync and self.phases_in_sync and self.length)


class Frame(NamedTuple):
    header: Header
    samples: NDArray[np.complex64]  # (channels, length)
    arrival: float


def read_header(data: bytes | bytearray) -> Header:
    """Raises BadFrame unless the header says how many bytes follow, and they are not too many."""
    header = Header(*_HEADER.unpack(data))
    if header.sync_word != SYNC_WORD:
        raise BadFrame("its header lacks Heimdall's sync word. Check that this is the IQ server's port")
    if not 1 <= header.channels <= MOST_CHANNELS:
        raise BadFrame(f"it claims {header.channels} channels, and Heimdall has 1 to {MOST_CHANNELS}")
    if header.length and header.bits != 32:
        raise BadFrame(f"its samples have {header.bits} bits, and the IQ server's have 32")
    if (size := 8 * header.channels * header.length) > MOST_BYTES:
        raise BadFrame(f"it claims {size >> 20} MiB, and the limit is {MOST_BYTES >> 20}. Lower cpi_size")
    return header


class Client:
    """One thread iterates over `frames`. Any other may `close`."""

    def __init__(self, host: str, port: int) -> None:
        self._address = host, port
        self._socket: socket.socket | None = None
        self.closed = threading.Event()
        self.connected = False

    def frames(self) -> Iterator[Frame]:
        """Those of one connection. It ends in OSError, or in BadFrame if the framing is lost."""
        with socket.create_connection(self._address, CONNECT_S) as link:
            link.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            for name in KEEPALIVE.keys() & vars(socket).keys():
                link.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), KEEPALIVE[name])
            self._socket, self.connected, request = link, True, FIRST_REQUEST
            try:
                while not self.closed.is_set():
                    link.sendall(request)
                    yield _receive(link)
                    request = NEXT_REQUEST
            finally:
                self.connected = False

    def close(self) -> None:
        self.closed.set()
        if link := self._socket:
            with suppress(OSError):
                link.send(GOODBYE)
                link.shutdown(socket.SHUT_RDWR)


def _receive(link: socket.socket) -> Frame:
    # A frame may be any time in coming, but once begun it must keep on.
    link.settimeout(None)
    if not (start := link.recv(_HEADER.size)):
        raise ConnectionError("the connection was closed")
    link.settimeout(STALL_S)
    data = bytearray(start.ljust(_HEADER.size))
    _fill(link, memoryview(data)[len(start) :])
    header = read_header(data)
    samples = np.empty((header.channels, header.length), np.complex64)
    _fill(link, samples.reshape(-1).view(np.uint8).data)
    return Frame(header, samples, time.monotonic())


def _fill(link: socket.socket, rest: memoryview) -> None:
    with suppress(OSError):
        while rest and (count := link.recv_into(rest)):
            rest = rest[count:]
    if rest:
        raise BadFrame("the connection broke off in the middle of it")
