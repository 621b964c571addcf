"""Sources that say what is wrong with their input, and sources that pass on another's report."""

import logging
import math
import time

from streamdoa.capture.base import Source
from streamdoa.capture.formats import Samples, zero_unusable

log = logging.getLogger(__name__)

PASSING_S = 10.0
"""How long a passing fault stays in the status, and the least time between two log lines of one kind."""

LASTING = math.inf


class ReportingSource(Source):
    """A source with current warnings, at most one of each kind, which it also logs."""

    def __init__(self) -> None:
        self._warnings: dict[str, tuple[str, float]] = {}
        self._logged: dict[str, tuple[str, float]] = {}

    def warn(self, kind: str, message: str, seconds: float = PASSING_S) -> None:
        """Show `message` for `seconds`, in place of the last of its kind."""
        now = time.monotonic()
        self._warnings = {**self._warnings, kind: (message, now + seconds)}  # other threads read the old one
        last, when = self._logged.get(kind, ("", -math.inf))
        if now - when >= PASSING_S and not (seconds == LASTING and message == last):
            self._logged[kind] = (message, now)
            log.warning("%s", message)

    def withdraw(self, kind: str) -> None:
        """The fault of this kind is over."""
        if kind in self._warnings:
            self._warnings = {name: entry for name, entry in self._warnings.items() if name != kind}
            self._logged.pop(kind, None)

    def note_carried_rate(self, what: str, carried: float, given: float | None) -> None:
        """Say so if the user gave a sample rate and the input carries another."""
        if given is not None and given != carried:
            message = f"{what} says {carried:g} Hz, which is used instead of --sample-rate {given:g}."
            self.warn("rate", message, LASTING)

    @property
    def warnings(self) -> tuple[str, ...]:
        now = time.monotonic()
        return tuple(message for message, until in self._warnings.values() if until > now)


class WrappingSource(ReportingSource):
    """A source that reads another, and shows its state, counts and warnings as its own."""

    def __init__(self, source: Source) -> None:
        super().__init__()
        self.source = source
        self.live = source.live
        self.total_samples = source.total_samples
        self._mirror()

    def _mirror(self) -> None:
        source = self.source
        self.state = source.state
        self.samples_lost = source.samples_lost
        self.frames_rejected = source.frames_rejected

    def close(self) -> None:
        self.source.close()

    @property
    def backlog(self) -> float:
        return self.source.backlog

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.source.warnings + super().warnings


class CleanedSource(ReportingSource):
    """A source with no frames to reject: NaN and the like become zeros, and a warning counts them."""

    _zeroed = 0

    def clean(self, what: object, samples: Samples) -> Samples:
        """The samples, all finite."""
        samples, count = zero_unusable(samples)
        if count:
            self._zeroed += count
            message = (
                f"{what} holds NaN, infinite or absurdly large values: {self._zeroed} so far, read as 0."
            )
            self.warn("values", message, LASTING)
        return samples
