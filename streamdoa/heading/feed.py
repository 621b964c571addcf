"""Headings from a PUB socket. It is read between blocks of samples, and never waited for."""

import logging
import math
import weakref

import zmq

from streamdoa.heading.compass import STALE_S, Compass
from streamdoa.heading.message import decode_heading
from streamdoa.names import topic
from streamdoa.network import sockets

MAX_MESSAGE_BYTES = 2**20
MOST_AT_ONCE = 2000
"""So that a flood of headings cannot keep the samples waiting."""

log = logging.getLogger(__name__)


class Feed:
    """`rejected` counts the messages that could not be read."""

    def __init__(self, endpoint: str, stream: str) -> None:
        self._link = sockets.connect(zmq.SUB, endpoint, options={zmq.MAXMSGSIZE: MAX_MESSAGE_BYTES})
        weakref.finalize(self, self._link.close)
        self._link.socket.subscribe(topic("heading", stream))
        self.name = f"{self._link.endpoint} (topic {topic('heading', stream).decode()})"
        self.rejected = 0
        self._fault, self._fault_time = "", -math.inf

    def read(self, compass: Compass, now: float, epoch: float | None) -> None:
        """Note what has come. `epoch` is the Unix time at which the stream's `t` was 0, if it has a clock."""
        for _ in range(MOST_AT_ONCE):
            try:
                heading, unix_time = decode_heading(self._link.socket.recv_multipart(zmq.NOBLOCK))
            except zmq.Again:
                return
            except ValueError as error:
                self.rejected += 1
                self._complain(f"Rejected a heading from {self.name}: {error}.", now)
                continue
            time = now if unix_time is None or epoch is None else unix_time - epoch
            if abs(time - now) > STALE_S:
                self._complain(
                    f"The headings from {self.name} are stamped {'after' if time > now else 'before'} the "
                    "samples, so they count from their arrival. Synchronise the clocks.",
                    now,
                )
                time = now
            compass.note(time, heading)

    def warnings(self, now: float) -> tuple[str, ...]:
        """A recent fault."""
        return (self._fault,) if abs(now - self._fault_time) < STALE_S else ()

    def _complain(self, fault: str, now: float) -> None:
        if not self.warnings(now):
            log.warning("%s", fault)
        self._fault, self._fault_time = fault, now
