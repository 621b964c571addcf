"""Following each stream's `seq`: what was lost, and whether two services share the stream's name."""

import logging
from collections import deque

MOST_COUNTS = 8
"""Of one stream's name. Each restart leaves a count behind, which never goes on."""
CLASH_TURNS = 3
"""Old counts must go on this often. Once could be a restarted service that lost updates up to there."""

log = logging.getLogger(__name__)


class Sequences:
    """`lost` counts the updates that never arrived. `clashes` holds the names that services share."""

    def __init__(self) -> None:
        self.lost = 0
        self.clashes: set[str] = set()
        self._streams: dict[str, _Counts] = {}

    def note(self, stream: str, seq: int) -> None:
        counts = self._streams.get(stream) or self._streams.setdefault(stream, _Counts())
        self.lost -= counts.lost
        counts.note(seq)
        if counts.turns >= CLASH_TURNS:
            counts.lost = 0  # the jumps were between the services, and real ones cannot be told from them
            if stream not in self.clashes:
                self.clashes.add(stream)
                log.warning(
                    "Several services publish a stream named %r, so their tracks are mixed. "
                    "Give each a name of its own with --stream.",
                    stream,
                )
        self.lost += counts.lost


class _Counts:
    def __init__(self) -> None:
        self.lost = self.turns = 0
        self._awaited: deque[int] = deque(maxlen=MOST_COUNTS)
        """The next number of each count that has been seen, the latest last."""

    def note(self, seq: int) -> None:
        awaited = self._awaited
        if awaited and seq == awaited[-1]:
            awaited.pop()
        elif seq in awaited:
            awaited.remove(seq)
            self.turns += 1
        elif awaited:
            # A count that falls means that the service restarted, which loses nothing that we know of.
            self.lost += max(seq - awaited[-1], 0)
        awaited.append(seq + 1)
