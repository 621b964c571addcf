"""Where each frame falls in its producer's count: next in line, after a gap, a repeat or a restart."""

from collections import deque
from typing import Literal

from streamdoa.capture.base import Block
from streamdoa.capture.formats import Bytes

REMEMBERED_FRAMES = 16
REPEAT_S = 0.5
CLOCK_SLACK_S = 0.1

Step = Literal["next", "gap", "repeat", "restart"]


class Timeline:
    """Follows one stream's sample indices."""

    def __init__(self) -> None:
        self._next_index: int | None = None
        self._arrival = 0.0
        self._recent: deque[tuple[int, int, float, Bytes]] = deque(maxlen=REMEMBERED_FRAMES)

    def place(self, block: Block, tail: Bytes) -> tuple[Step, int]:
        """What a block that ends in the bytes `tail` is, and how many samples were lost before it.

        A repeat changes nothing.
        """
        index, expected, count = block.sample_index, self._next_index, len(block.samples)
        fingerprint = (index, count, block.sample_rate, tail)
        step: Step = "next"
        lost = 0
        if expected is not None and index > expected:
            step, lost = "gap", index - expected
        elif expected is not None and index < expected:
            # Only the count tells a late copy from a new producer that plays the same recording again.
            is_near = index > 0 and expected - index <= REPEAT_S * block.sample_rate
            if fingerprint in self._recent and (is_near or fingerprint == self._recent[-1]):
                return "repeat", 0
            self._recent.clear()
            # A new producer's first frames go out before we have reconnected. If it can have counted this
            # far from 0 since we last heard anything, they are lost; if not, its count starts elsewhere.
            from_zero = index / block.sample_rate <= block.arrival - self._arrival + CLOCK_SLACK_S
            step, lost = "restart", index if from_zero else 0
        self._next_index, self._arrival = index + count, block.arrival
        self._recent.append(fingerprint)
        return step, lost

    def note_pause(self) -> None:
        """The producer has gone or fallen silent, so what comes next is no repeat."""
        self._recent.clear()
