"""Puts the streams' updates on one time axis, and says how far along it the locator may go.

A stream's time on the axis is its stamp (`unix_time`, or else `t`) less its *origin*. Streams whose clocks
agree share an origin. A live stream whose stamps do not fit gets its own, from when its updates arrive.
"""

import math
from collections import Counter, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from statistics import median_high

from streamdoa.errors import suggestion
from streamdoa.positions.results import ArrayState
from streamdoa.results import Update

LIVE_PATIENCE_S = 0.2
"""The longest wait for a live stream that is behind the others."""
PATIENCE_S = 2.0
"""The same without arrival times, where a program may feed each stream a long block in turn."""
SILENT_S = 1.0
LAG_S = 0.4
"""A stream this far from the others is named. Less is the ordinary jitter of blocks and networks."""
APART_S = 1.0
"""Stamps this far from the others' are not believed, once that has lasted for DOUBT_S."""
DOUBT_S = 0.5
NOTICE_S = 10.0
"""How long a restart stays in the warnings."""
GRACE_S = 3.0
"""How long the streams get to appear."""
MAX_QUEUED = 2048
MAX_STRANGERS = 16


@dataclass(eq=False)
class Feed:
    """One stream. `time` is that of its `newest` update, and `current` is the last that was taken."""

    stream: str
    queue: deque[tuple[float, Update]] = field(default_factory=lambda: deque(maxlen=MAX_QUEUED))
    newest: Update | None = None
    current: tuple[float, Update] | None = None
    time: float = -math.inf
    arrival: float = 0.0
    interval: float = 0.0
    origin: float = 0.0
    dated: bool = False
    """Whether its stamps are Unix times."""
    doubted_since: float | None = None
    runs: int = 0
    restarts: deque[float] = field(default_factory=lambda: deque(maxlen=3))
    marks: deque[tuple[int, float, float | None]] = field(default_factory=lambda: deque(maxlen=16))
    updates: int = 0

    @property
    def silent_after(self) -> float:
        return SILENT_S + 2 * self.interval

    def take(self, time: float) -> list[Update]:
        """The updates up to `time` that have not been taken yet."""
        taken = []
        while self.queue and self.queue[0][0] <= time:
            self.current = self.queue.popleft()
            taken.append(self.current[1])
        return taken

    def state(self, time: float) -> ArrayState:
        if self.current is None:
            return "waiting"
        return "running" if time - self.current[0] <= self.silent_after else "silent"


class Timeline:
    """`now` is seconds on any steady clock for live streams, and None for stored ones."""

    def __init__(self, streams: Iterable[str]) -> None:
        self.feeds = {stream: Feed(stream) for stream in streams}
        self._strangers: list[str] = []
        self._start: float | None = None

    def add(self, update: Update, now: float | None) -> None:
        feed = self.feeds.get(update.stream)
        if feed is None:
            if update.stream not in self._strangers and len(self._strangers) < MAX_STRANGERS:
                self._strangers.append(update.stream)
            return
        last, dated = feed.newest, update.unix_time is not None
        if (mark := (update.seq, update.t, update.unix_time)) in feed.marks:
            return  # it came by two routes
        feed.marks.append(mark)
        stamp = update.t if update.unix_time is None else update.unix_time
        if last is None or dated != feed.dated:
            peers = [peer.origin for peer in self._heard() if peer.dated]
            feed.origin, feed.dated = peers[0] if dated and peers else stamp - update.t, dated
        if last and update.seq < last.seq:
            feed.runs += 1
            feed.restarts.append(self.head(now))
        elif last and update.seq == last.seq + 1 and update.t > last.t:
            feed.interval = min(update.t - last.t, 2 * feed.interval or math.inf)  # a gap is no interval
        feed.newest = update
        feed.updates += 1
        if self._line_up(feed, stamp, now):
            feed.time, feed.arrival = stamp - feed.origin, now or 0.0
            feed.queue.append((feed.time, update))

    def _line_up(self, feed: Feed, stamp: float, now: float | None) -> bool:
        """Move the feed's origin if it must be, and say whether the update can be used."""
        head, time = self.head(now), stamp - feed.origin
        if head == -math.inf or (now is None and time >= feed.time):
            return True
        shared = Counter(peer.origin for peer in self._heard() if peer.dated == feed.dated)
        fitting = [origin for origin, _ in shared.most_common() if abs(stamp - origin - head) < APART_S / 2]
        if now is not None and abs(time - head) <= APART_S + feed.interval:
            feed.doubted_since = None
            if not fitting or shared[fitting[0]] < shared[feed.origin] or fitting[0] == feed.origin:
                return time >= feed.time
        elif now is not None:
            # After a stall, old updates come in a burst, and the stream is soon in step by itself.
            feed.doubted_since = now if feed.doubted_since is None else feed.doubted_since
            if now - feed.doubted_since < DOUBT_S:
                return False
        elif time > feed.time - APART_S:
            return False
        feed.origin, feed.doubted_since = fitting[0] if fitting else stamp - head, None
        feed.queue.clear()
        return True

    def _heard(self) -> list[Feed]:
        return [feed for feed in self.feeds.values() if feed.time > -math.inf]

    def _present(self, now: float) -> list[Feed]:
        return [feed for feed in self._heard() if now - feed.arrival <= feed.silent_after]

    def head(self, now: float | None) -> float:
        """The present on the axis. Live, it is where most streams would be by now."""
        if now is None or not (heard := self._heard()):
            return max(feed.time for feed in self.feeds.values())
        feeds = self._present(now) or [max(heard, key=lambda feed: feed.arrival)]
        return median_high(feed.time + now - feed.arrival for feed in feeds)

    def frontier(self, now: float | None) -> float:
        """The time up to which every stream has delivered, or has been waited for long enough."""
        head = self.head(now)
        if now is None:
            return max(min(feed.time for feed in self.feeds.values()), head - PATIENCE_S)
        due = min((feed.time + feed.interval for feed in self._present(now)), default=head)
        return min(max(due, head - LIVE_PATIENCE_S), head)

    def earliest(self) -> float:
        """The time of the oldest update that waits."""
        return min((feed.queue[0][0] for feed in self.feeds.values() if feed.queue), default=math.inf)

    def reference(self) -> Feed | None:
        """A stream on the clock that most of them share, by preference a Unix clock."""
        heard = self._heard()
        shared = Counter((feed.dated, feed.origin) for feed in heard)
        return max(heard, key=lambda feed: (feed.dated, shared[feed.dated, feed.origin]), default=None)

    def warnings(self, time: float, now: float | None) -> list[str]:
        """What is wrong with the streams at `time` on the axis."""
        clock = time if now is None else now
        self._start = clock if self._start is None else self._start
        warnings = [
            f"The stream {name!r} has no pose, so it is not used. {suggestion(name, self.feeds)}"
            for name in self._strangers
        ]
        reference, head = self.reference(), self.head(now)
        for name, feed in self.feeds.items():
            warnings += _restart_warnings(feed, time)
            if feed.newest is None:
                if clock - self._start > GRACE_S:
                    warnings.append(f"The pose {name!r} has no stream: no update of that name has come.")
            elif feed.state(time) == "silent":
                late = "" if now is not None else ", or its clock is that far behind"
                warnings.append(f"The stream {name!r} has been silent for {head - feed.time:.0f} s{late}.")
            elif now is not None and reference and feed.doubted_since is None:
                warnings += _clock_warnings(feed, reference, feed.time + now - feed.arrival - head)
        running = [name for name, feed in self.feeds.items() if feed.state(time) == "running"]
        if len(running) == 1 and clock - self._start > GRACE_S:
            warnings.append(f"Only one array, {running[0]!r}, is running. A new source needs two.")
        return warnings


def _restart_warnings(feed: Feed, time: float) -> list[str]:
    if len(feed.restarts) == feed.restarts.maxlen and time - feed.restarts[0] < SILENT_S + DOUBT_S:
        return [f"Two services seem to send the stream {feed.stream!r}. Give each its own --stream."]
    recent = feed.restarts and time - feed.restarts[-1] < NOTICE_S
    return [f"The stream {feed.stream!r} has restarted."] if recent else []


def _clock_warnings(feed: Feed, reference: Feed, lead: float) -> list[str]:
    name, other = repr(feed.stream), repr(reference.stream)
    if feed.dated != reference.dated:
        if feed.origin == 0:
            return []
        return [f"The stream {name} has no clock (unix_time), so it is lined up by when its updates arrive."]
    if apart := feed.origin - reference.origin:
        return [
            f"The clock of {name} is {abs(apart):.1f} s {'ahead of' if apart > 0 else 'behind'} that of "
            f"{other}{'' if apart > 0 else ', or it lags that much'}, so it is lined up by when its updates "
            + ("arrive. Synchronise the clocks." if feed.dated else "arrive. They have no unix_time.")
        ]
    if lead < -LAG_S:
        return [f"The stream {name} lags {-lead:.1f} s behind the others, or its clock does."]
    return [f"The clock of {name} is {lead:.1f} s ahead of the others."] if lead > LAG_S else []
