"""The heading at any time of a stream, from readings at some times."""

from bisect import bisect_left

STALE_S = 1.5
"""A heading that is held for longer is a fault. A satellite receiver gives one a second."""
LOOK_BACK_S, LONGEST_GUESS_S = 0.1, 0.15
"""Until the next reading is overdue, a live heading goes on at its recent rate."""
MOST_READINGS = 8192


class Compass:
    """Times are the stream's `t`. Headings are in degrees, and count whole turns."""

    def __init__(self, live: bool = True) -> None:
        self.times: list[float] = []
        self._headings: list[float] = []
        self._live = live

    def note(self, time: float, heading: float) -> None:
        """Add a reading, by the shorter way round. It replaces any that are not earlier."""
        if self._headings:
            heading = self._headings[-1] + (heading - self._headings[-1] + 180) % 360 - 180
        kept = bisect_left(self.times, time)
        self.times[kept:], self._headings[kept:] = [time], [heading]
        if self._live and len(self.times) > MOST_READINGS:
            del self.times[: MOST_READINGS // 2], self._headings[: MOST_READINGS // 2]

    def covers(self, time: float) -> bool:
        """Whether the heading at `time` is known, and not just held."""
        return bool(self.times) and self.times[0] - STALE_S <= time <= self.times[-1] + STALE_S

    def at(self, time: float) -> float:
        """Linear between readings, held beyond them, and 0 if there are none."""
        times, headings = self.times, self._headings
        after = bisect_left(times, time)
        if after == 0:
            return headings[0] if headings else 0.0
        if after < len(times):
            share = (time - times[after - 1]) / (times[after] - times[after - 1])
            return headings[after - 1] + share * (headings[after] - headings[after - 1])
        late = time - times[-1]
        if self._live and len(times) > 1 and max(late, times[-1] - times[-2]) <= LONGEST_GUESS_S:
            return headings[-1] + late * (headings[-1] - self.at(times[-1] - LOOK_BACK_S)) / LOOK_BACK_S
        return headings[-1]
