"""A thread that serves a ZeroMQ input while the stream's own thread is busy elsewhere.

A producer hangs up if its heartbeats go unanswered, and they queue behind its frames. A thread that did all
the reading would cost a second wake-up for each frame, so this one sleeps until an alarm rings, which the
stream's thread puts off each time that it comes by.
"""

import threading
import time
from collections import deque

from streamdoa.capture.sockets.alarm import make_alarm
from streamdoa.capture.sockets.messages import MAX_MESSAGE_BYTES, SHORTEST_PATIENCE_S, Event, Receiver

MAX_KEPT_EVENTS = 1000
"""As many as libzmq keeps by default."""


class DeputizedReceiver:
    """A receiver that goes on dialling, accepting and answering between calls of `receive`."""

    def __init__(self, receiver: Receiver) -> None:
        self.endpoint = receiver.endpoint
        self.more = False
        self._receiver = receiver
        self._turn = threading.Lock()
        self._is_back = False
        self._kept: deque[list[Event]] = deque()
        self._kept_events = self._kept_bytes = 0
        self._closed = False
        self._alarm = make_alarm()
        self._alarm.set(SHORTEST_PATIENCE_S)
        threading.Thread(target=self._watch, name="zeromq", daemon=True).start()

    @property
    def peers(self) -> int:
        return self._receiver.peers

    def receive(self, timeout: float, awaited: int = 0) -> list[Event]:
        """As `Receiver.receive`, and first what came meanwhile."""
        self._is_back = True
        with self._turn:
            if self._kept:
                events, self.more = self._kept.popleft(), True
                self._count(events, -1)
            else:
                events = self._receiver.receive(timeout, awaited)
                self.more = self._receiver.more
        patience, now = self._receiver.patience, time.monotonic()
        if not now + patience < self._alarm.due <= now + 2 * patience:
            self._alarm.set(2 * patience)
        return events

    def _watch(self) -> None:
        while not self._closed:
            self._alarm.wait()
            self._is_back = False
            if self._turn.acquire(blocking=False):  # or else the stream's thread is waiting on the socket
                try:
                    while not (self._closed or self._is_back) and self._stand_in():
                        pass
                    self._alarm.set(SHORTEST_PATIENCE_S)
                finally:
                    self._turn.release()
        with self._turn:
            self._alarm.close()

    def _stand_in(self) -> bool:
        """Take what has arrived, and say whether there may be more."""
        if self._kept_events >= MAX_KEPT_EVENTS or self._kept_bytes >= MAX_MESSAGE_BYTES:
            self._receiver.reassure()
            return False
        if events := self._receiver.receive(0.0):
            self._kept.append(events)
            self._count(events, 1)
        return self._receiver.more

    def _count(self, events: list[Event], sign: int) -> None:
        self._kept_events += sign * len(events)
        self._kept_bytes += sign * sum(sum(map(len, event)) for event in events if isinstance(event, list))

    def close(self) -> None:
        with self._turn:
            if not self._closed:
                self._closed = True
                self._alarm.set(0.0)
                self._receiver.close()
