"""What the capture tests share. Frames are built here from the published format, not by the product."""

import json
import struct
import time
from contextlib import closing, contextmanager, suppress

import msgpack
import numpy as np
import zmq

from streamdoa.capture import EndOfInput, Expected, open_source
from streamdoa.settings.inputs import InputSettings
from tests.support.processes import PlainSubscriber, free_endpoint, start
from tests.support.signals import azimuth_error

AUDIO = Expected(channels=4, sample_rate=None, is_complex=False)
IQ = Expected(channels=4, sample_rate=None, is_complex=True)
PATIENCE = 60.0


def noise(count, channels=4, seed=0):
    return np.random.default_rng(seed).uniform(-0.9, 0.9, (count, channels)).astype(np.float32)


def iq_noise(count, channels=4, seed=0):
    return noise(count, 2 * channels, seed).view(np.complex64)


def opened(name, expected=AUDIO, **settings):
    return closing(open_source(str(name), InputSettings.parse(settings), expected))


def blocks_of(source):
    """Every block up to the end of the input."""
    blocks = []
    with suppress(EndOfInput):
        while True:
            if block := source.read(1.0):
                blocks.append(block)
    return blocks


def joined(blocks):
    return np.concatenate([block.samples for block in blocks])


def read_all(name, expected=AUDIO, **settings):
    """The whole input's samples, and the closed source."""
    with opened(name, expected, **settings) as source:
        return joined(blocks_of(source)), source


def read_until(source, condition, each_turn=lambda: None):
    """The blocks read until `condition(blocks)` holds."""
    blocks, deadline = [], time.monotonic() + PATIENCE
    while not condition(blocks):
        assert time.monotonic() < deadline, (
            f"gave up: {source.state}, {source.warnings}, {len(blocks)} blocks"
        )
        each_turn()
        if block := source.read(0.02):
            blocks.append(block)
    return blocks


def read_count(source, count):
    return read_until(source, lambda blocks: len(blocks) == count)


def said(source):
    return " ".join(source.warnings)


def frame(samples, index=0, rate=16000, stream="default", **changes):
    header = {"v": 1, "sample_rate": rate, "channels": samples.shape[1], "dtype": samples.dtype.name}
    header = header | {"sample_index": index} | changes
    return [f"samples/{stream}/".encode(), msgpack.packb(header), samples.tobytes()]


def radio_message(samples, index=None):
    """What a GNU Radio sink sends: with an `index`, Pass Tags is on."""
    return (b"" if index is None else struct.pack("<HBQQ", 0x5FF0, 1, index, 0)) + samples.tobytes()


class Peer:
    """A plain pyzmq socket. XPUB stands in for PUB, to know when the other side has subscribed."""

    def __init__(self, endpoint="tcp://127.0.0.1:*", kind=zmq.XPUB, connect=False, **options):
        self._context = zmq.Context()
        self.socket = self._context.socket(kind)
        for name, value in ({"linger": 0, "immediate": kind == zmq.PUSH} | options).items():
            setattr(self.socket, name, value)
        (self.socket.connect if connect else self.socket.bind)(endpoint)
        self.endpoint = endpoint if connect else self.socket.last_endpoint.decode()

    def is_heard(self):
        if self.socket.type == zmq.PUSH:
            return bool(self.socket.poll(0, zmq.POLLOUT))
        return bool(self.socket.poll(0)) and self.socket.recv().startswith(b"\x01")

    def meet(self, source):
        read_until(source, lambda _: self.is_heard())

    def send(self, *messages):
        for parts in messages:
            self.socket.send_multipart([parts] if isinstance(parts, bytes) else parts, copy=False)

    def close(self):
        self.socket.close()
        self._context.term()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()


def geometry_file(folder, positions):
    path = folder / "array.csv"
    np.savetxt(path, positions, delimiter=",", header="x,y,z", comments="", fmt="%.6f")
    return path


def shows_only(*azimuths, tolerance=5.0):
    """A condition on an update: its active tracks are at these azimuths, and nowhere else."""

    def check(update):
        found = [track["azimuth_deg"] for track in update["tracks"] if track["active"]]
        near = (any(azimuth_error(each, azimuth) < tolerance for each in found) for azimuth in azimuths)
        return len(found) == len(azimuths) and all(near)

    return check


def sigmf_file(stem, samples, captures=({"sample_start": 0, "frequency": 915e6},), **fields):
    """Write a SigMF dataset and its metadata, and return the latter's path."""

    def core(entries):
        return {f"core:{key}": value for key, value in entries.items() if value is not None}

    usual = {"version": "1.2.0", "datatype": "cf32_le", "sample_rate": 1000, "num_channels": samples.shape[1]}
    metadata = {"global": core(usual | fields), "captures": [*map(core, captures)], "annotations": []}
    stem.with_suffix(".sigmf-data").write_bytes(samples.tobytes())
    stem.with_suffix(".sigmf-meta").write_text(json.dumps(metadata))
    return stem.with_suffix(".sigmf-meta")


@contextmanager
def serving(*args, **options):
    """`streamdoa run ARGS` as a process, and a subscriber to it."""
    endpoint = free_endpoint()
    with (
        start("run", *args, "--publish", endpoint, **options) as service,
        PlainSubscriber(endpoint, process=service, rcvhwm=0) as subscriber,
    ):
        yield service, subscriber
