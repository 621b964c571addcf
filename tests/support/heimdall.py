"""A mock of Heimdall's IQ server, after iq_header.h and iq_server.c of heimdall_daq_fw 1efc252."""

import ctypes
import socket
import threading
from contextlib import suppress

import numpy as np

DATA, DUMMY, CALIBRATION = 0, 1, 3
HANG_UP = None
U32, U64 = ctypes.c_uint32, ctypes.c_uint64


class Header(ctypes.LittleEndianStructure):
    """Padded as a C compiler does it."""

    _fields_ = (
        *[("sync", U32), ("kind", U32), ("hardware", ctypes.c_char * 16), ("unit", U32), ("channels", U32)],
        *[("illuminator", U32), ("carrier", U64), ("adc_rate", U64), ("rate", U64), ("length", U32)],
        *[("unix_ms", U64), ("block", U32), ("number", U32), ("integration", U64), ("data_type", U32)],
        *[("bits", U32), ("overdrive", U32), ("gains", U32 * 32), ("delay_sync", U32), ("iq_sync", U32)],
        *[("sync_state", U32), ("noise_source", U32), ("reserved", U32 * 192), ("version", U32)],
    )


def header(number, length, channels=5, **changes):
    usual = {"sync": 0x2BF7B95A, "hardware": b"mock", "carrier": 433_920_000, "adc_rate": 2_400_000}
    usual |= {"rate": 100_000, "data_type": 3, "bits": 32, "delay_sync": 1, "iq_sync": 1, "sync_state": 6}
    usual |= {"number": number, "block": 4 * number % 2**32, "length": length, "channels": channels}
    return bytes(Header(**usual | changes, version=7))


def frame(number, samples, **changes):
    """`samples` has shape (length, channels). The result is the parts to send."""
    length, channels = samples.shape
    fields = {"length": length, "channels": channels} | changes
    return header(number, **fields), np.ascontiguousarray(samples.T, np.complex64).tobytes()


class Heimdall:
    """Serves one client at a time, a frame for each request. `frames` goes on across connections."""

    def __init__(self, frames, port=0):
        self._frames, self._link = iter(frames), None
        self._listener = socket.create_server(("127.0.0.1", port))
        self.port = self._listener.getsockname()[1]
        self.name = f"kraken://127.0.0.1:{self.port}"
        self.requests = []
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def _serve(self):
        with suppress(OSError):
            while True:
                self._link = self._listener.accept()[0]
                with self._link as link, suppress(OSError):
                    self._converse(link)

    def _converse(self, link):
        expected = b"streaming"
        while request := link.recv(1024):
            self.requests.append(request)
            if request != expected or (parts := next(self._frames, ())) is HANG_UP:
                return
            for part in parts:
                if part is HANG_UP:
                    return
                link.sendall(part)
            expected = b"IQDownload"

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for link in (self._listener, self._link):
            with suppress(OSError, AttributeError):
                link.shutdown(socket.SHUT_RDWR)
        self._listener.close()
        self._thread.join(5)
