"""A producer: any source's samples, sent as sample frames."""

import logging
import time
from contextlib import suppress

import zmq

from streamdoa.capture.base import EndOfInput, Source
from streamdoa.capture.sockets.frames import encode_frame
from streamdoa.names import topic
from streamdoa.network import sockets

log = logging.getLogger(__name__)

SUBSCRIBE = b"\x01"
READ_S = 0.2


class Sender:
    """A PUB or PUSH socket that numbers the samples of one recording after another as a single stream."""

    def __init__(self, endpoint: str, stream: str, keys: sockets.Keys, push: bool, connect: bool) -> None:
        opener = sockets.connect if connect else sockets.bind
        # XPUB is PUB to its peers, but tells us when one subscribes.
        self.link = opener(zmq.PUSH if push else zmq.XPUB, endpoint, keys, {zmq.IMMEDIATE: int(push)})
        self._stream, self._push = stream, push
        self._next_index = 0
        self.samples_sent = 0

    def wait_for_receiver(self) -> None:
        """Return once somebody would get a frame sent now."""
        socket, ours = self.link.socket, topic("samples", self._stream)
        if self._push:
            socket.poll(flags=zmq.POLLOUT)
            return
        while not (SUBSCRIBE + ours).startswith(request := socket.recv()):
            if request.startswith(SUBSCRIBE):
                wanted = request.removeprefix(SUBSCRIBE).decode(errors="replace")
                log.warning("A receiver wants %r, but this is %r. Check --stream.", wanted, ours.decode())

    def play(self, source: Source) -> None:
        """Send every block of a paced source, stamped with the time at which it is played."""
        offset = None
        with suppress(EndOfInput):
            while True:
                if (block := source.read(READ_S)) is None:
                    continue
                if offset is None:
                    offset = self._next_index - block.sample_index if self.samples_sent else 0
                count, index = len(block.samples), max(0, block.sample_index + offset)
                started = time.time() - (time.monotonic() - block.arrival) - count / block.sample_rate
                frame = encode_frame(self._stream, block.samples, block.sample_rate, index, started)
                self.link.socket.send_multipart(frame)
                self._next_index = index + count
                self.samples_sent += count
