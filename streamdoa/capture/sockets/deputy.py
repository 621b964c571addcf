"""A thread that serves a ZeroMQ input while the stream's own thread is busy elsewhere.

A producer hangs up if its heartbeats go unanswered, and they queue behind its frames. A thread that did all
the reading would cost a second wake-up for each frame, so this one only looks now and then whether the
stream's thread still comes by.
"""

import threading
from collections import deque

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
        self._visits = 0
        self._kept: deque[list[Event]] = deque()
        self._kept_events = self._kept_bytes = 0
        self._closed = False
        threading.Thread(target=self._watch, name="zeromq", daemon=True).start()

    @property
    def peers(self) -> int:
        with self._turn:
            return self._receiver.peers

    def receive(self, timeout: float, awaited: int = 0) -> list[Event]:
        """As `Receiver.receive`, and first what came meanwhile."""
        self._visits += 1  # on the way in as well, so that the deputy makes room
        with self._turn:
            if self._kept:
                events, self.more = self._kept.popleft(), True
                self._count(events, -1)
            else:
                events = self._receiver.receive(timeout, awaited)
                self.more = self._receiver.more
            self._visits += 1
        return events

    def _watch(self) -> None:
        receiver, seen, standing_in = self._receiver, -1, False
        while not self._closed:
            if receiver.stirred.wait(SHORTEST_PATIENCE_S if standing_in else receiver.patience):
                receiver.stirred.clear()
            standing_in = False
            while seen == self._visits and self._turn.acquire(blocking=False):
                standing_in = True
                try:
                    if self._closed or not self._stand_in():
                        break
                finally:
                    self._turn.release()
            seen = self._visits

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
            self._closed = True
            self._receiver.close()
        self._receiver.stirred.set()
