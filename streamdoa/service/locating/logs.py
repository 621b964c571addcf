"""Track logs as one run of updates in the order of time."""

import heapq
import logging
import math
import pickle
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import pairwise
from statistics import median
from typing import IO

from streamdoa.errors import InputError, suggestion
from streamdoa.positions.poses import Pose
from streamdoa.positions.timeline import APART_S
from streamdoa.publish.tracklog import read_updates
from streamdoa.results import Update

log = logging.getLogger(__name__)


@dataclass
class _Stored:
    """One stream, set aside on disk: a log may hold several one after another, and be hours long."""

    path: str
    spool: IO[bytes]
    first: Update
    last: Update
    count: int = 0

    def timed(self, epoch: float) -> Iterator[tuple[float, Update]]:
        self.spool.seek(0)
        latest, shift = -math.inf, 0.0
        for _ in range(self.count):
            update: Update = pickle.load(self.spool)
            time = _time(update, epoch) + shift
            if time < latest - APART_S:  # the service restarted
                shift, time = shift + latest - time, latest
            latest = max(latest, time)
            yield latest, update


def merge_logs(paths: Sequence[str], poses: Sequence[Pose], stack: ExitStack) -> Iterator[Update]:
    """Read and check every log, then give their updates. `stack` closes the temporary files."""
    streams: dict[str, _Stored] = {}
    for path in dict.fromkeys(paths):
        empty = True
        for update in read_updates(path):
            empty = False
            if (stored := streams.get(update.stream)) is None:
                spool = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
                stored = streams[update.stream] = _Stored(path, spool, update, update)
            elif stored.path != path and _time(update, 0) <= _time(stored.last, 0):
                raise InputError(
                    f"{stored.path} and {path} both hold a stream named {update.stream!r}. Give each array's "
                    "run its own --stream, or the parts of one stream's log in order."
                )
            pickle.dump(update, stored.spool)
            stored.path, stored.last, stored.count = path, update, stored.count + 1
        if empty:
            log.warning("%s holds no updates.", path)
    streams = _with_poses(streams, [pose.stream for pose in poses])
    dated = [stored.first for stored in streams.values() if stored.first.unix_time is not None]
    earliest = min(dated, key=lambda update: _time(update, 0), default=None)
    epoch = _time(earliest, 0) - earliest.t if earliest else 0.0
    _check_clocks(streams, epoch)
    merged = heapq.merge(*(stored.timed(epoch) for stored in streams.values()), key=lambda entry: entry[0])
    return (update for _, update in merged)


def _time(update: Update, epoch: float) -> float:
    return update.t if update.unix_time is None else update.unix_time - epoch


def _with_poses(streams: dict[str, _Stored], posed: list[str]) -> dict[str, _Stored]:
    unheard = [name for name in posed if name not in streams]
    faults = [
        f"The stream {name!r} of {stored.path} has no pose, so it is not used. "
        f"{suggestion(name, unheard or posed)}"
        for name, stored in streams.items()
        if name not in posed
    ] + [f"The pose {name!r} has no stream in the logs." for name in unheard]
    usable = {name: streams[name] for name in posed if name in streams}
    if len(usable) < 2:
        left = f"Only one array, {next(iter(usable))!r}, has" if usable else "No array has"
        raise InputError(" ".join([*faults, f"{left} both a log and a pose. Positions need at least two."]))
    for fault in faults:
        log.warning("%s", fault)
    return usable


def _check_clocks(streams: dict[str, _Stored], epoch: float) -> None:
    """A log that both starts and ends later than the others, or earlier, may have a wrong clock."""
    spans = {name: (_time(s.first, epoch), _time(s.last, epoch)) for name, s in streams.items()}
    middle = sorted(spans.values())[(len(spans) - 1) // 2]
    faults = []
    for name, span in spans.items():
        leads = [own - usual for own, usual in zip(span, middle, strict=True)]
        if min(leads) > APART_S or max(leads) < -APART_S:
            faults.append(
                f"The log of {name!r} starts and ends about {abs(median(leads)):.1f} s "
                f"{'after' if leads[0] > 0 else 'before'} the others'. If they were recorded together, the "
                "clocks are that far apart: correct its unix_time, or remove it to line the logs up by t."
            )
    ordered = sorted(spans.values())
    if faults and all(end < start for (_, end), (start, _) in pairwise(ordered)):
        raise InputError(" ".join(["No two logs overlap in time.", *faults]))
    for fault in faults:
        log.warning("%s", fault)
    undated = [name for name, stored in streams.items() if stored.first.unix_time is None]
    if 0 < len(undated) < len(streams):
        log.warning("Without unix_time, %s can only be lined up by t.", " and ".join(map(repr, undated)))
