"""Decides when a live stream skips the solver to catch up, so that it need not lose samples."""

MAX_DELAY_S = 0.1
LONGEST_SKIP_S = 0.5
"""A stream that can never catch up still solves this often."""
SMOOTHING = 0.25


class Pace:
    """A burst, or a pause of the process, is no reason to skip if the solver can clear the queue quickly."""

    __slots__ = ("_last_solve", "_load")

    def __init__(self) -> None:
        self._load = 0.0
        self._last_solve = 0.0

    def has_time(self, now: float, arrival: float, backlog: float) -> bool:
        """Whether to solve for a block that came at `arrival`, with `backlog` seconds queued behind it."""
        time_to_clear = max(backlog, now - arrival) * self._load
        return backlog == 0 or time_to_clear < MAX_DELAY_S or now - self._last_solve > LONGEST_SKIP_S

    def solved(self, now: float, load: float) -> None:
        """Note a solve that took the share `load` of its interval."""
        self._last_solve = now
        self._load += SMOOTHING * (load - self._load)
