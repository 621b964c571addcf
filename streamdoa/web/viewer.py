"""What one browser has yet to be sent."""

import threading
from collections import deque
from typing import Any

import orjson

from streamdoa.positions.results import Positions
from streamdoa.results import Status, Update, View

MAX_QUEUED_UPDATES = 64


def event(name: str, data: Any) -> bytes:
    """One server-sent event. JSON escapes line ends, so no name in `data` can start another."""
    return b"event: %s\ndata: %s\n\n" % (name.encode(), orjson.dumps(data, option=orjson.OPT_SERIALIZE_NUMPY))


class Viewer:
    """The processing thread only stores references here; encoding is left to the browser's own thread.

    A browser that falls behind loses its oldest updates, and only ever gets the newest view and status.
    """

    def __init__(self) -> None:
        self.updates: deque[Update] = deque(maxlen=MAX_QUEUED_UPDATES)
        self.views: deque[View | Positions] = deque(maxlen=1)
        self.statuses: deque[Status] = deque(maxlen=1)
        self.gone = threading.Event()

    def take(self) -> bytes:
        """Empty the queues into events. Empty if there is nothing new."""
        events = []
        if self.statuses:
            events.append(event("status", self.statuses.pop()))
        if self.views:
            events.append(event("view", self.views.pop()))
        if updates := [self.updates.popleft() for _ in range(len(self.updates))]:
            drawn = [
                {"seq": u.seq, "t": u.t, "tracks": u.tracks, "detections": u.detections} for u in updates
            ]
            events.append(event("updates", drawn))
        return b"".join(events)
