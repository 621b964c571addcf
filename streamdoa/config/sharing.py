"""Which streams of a config read one input between them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from streamdoa.errors import InputError

if TYPE_CHECKING:
    from streamdoa.config.streams import StreamConfig


def mark_shared(streams: "Sequence[StreamConfig]") -> "tuple[StreamConfig, ...]":
    """Streams share an input that they open alike, if they take different channels or it is a KrakenSDR.

    Other streams with one ZeroMQ input take a topic each.
    """
    groups = defaultdict(list)
    for stream in streams:
        if stream.localizer.carrier:
            groups[stream.opening].append(stream)
    shared = {
        stream.name
        for group in groups.values()
        for stream in group
        if len({each.localizer.band for each in group}) > 1 or (len(group) > 1 and stream.tuned)
    }
    firsts: dict[str, StreamConfig] = {}
    for stream in streams:
        first = firsts.setdefault(stream.input, stream)
        if stream.tuned and stream.capture != first.capture:
            raise InputError(
                f"{stream.input} serves one client, so the streams {first.name!r} and {stream.name!r} must "
                "read it alike. Give record and the other input settings once, above the [streams] tables."
            )
    return tuple(replace(stream, shared=stream.name in shared) for stream in streams)
