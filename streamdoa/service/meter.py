"""One stream's counters: plain numbers that its thread adds to and other threads only read."""

from bisect import bisect_left
from dataclasses import dataclass, field

BUCKETS_S = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5)


@dataclass(slots=True)
class Histogram:
    """How many durations fell at or below each of BUCKETS_S and above the one before, then the rest."""

    counts: list[int] = field(default_factory=lambda: [0] * (len(BUCKETS_S) + 1))
    total: float = 0.0

    def add(self, seconds: float, times: int) -> None:
        self.counts[bisect_left(BUCKETS_S, seconds)] += times
        self.total += seconds * times


@dataclass(slots=True)
class Meter:
    """Totals since the start. Frames and samples that are `refused` did not suit the array."""

    samples: int = 0
    signal_seconds: float = 0.0
    busy_seconds: float = 0.0
    updates: int = 0
    solves_skipped: int = 0
    frames_refused: int = 0
    samples_refused: int = 0
    recording_failed: bool = False
    tracks: int = 0
    worst_latency: float = 0.0
    """Since the last status message."""
    solver_time: Histogram = field(default_factory=Histogram)
    latency: Histogram = field(default_factory=Histogram)

    def sent(self, updates: int, tracks: int, latency: float) -> None:
        self.updates += updates
        self.tracks = tracks
        self.latency.add(latency, updates)
        if latency > self.worst_latency:
            self.worst_latency = latency
