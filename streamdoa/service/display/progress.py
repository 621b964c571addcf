"""How far a run of files got before it was stopped."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from streamdoa.service.stream import Stream


def how_far(streams: "Sequence[Stream]") -> str | None:
    """None if every file was read to its end. A live input has no end to fall short of."""
    files = [stream for stream in streams if not stream.config.live]
    left = [stream for stream in files if stream.cut_short or not stream.finished]
    if not left:
        return None
    places = [_place(stream) for stream in left if stream.meter.samples]
    where = f"at {' and '.join(places)}" if places else f"before any result for {left[0].config.input}"
    count = f" {len(files) - len(left)} of {len(files)} files were finished." if len(files) > 1 else ""
    return f"Stopped {where}.{count}"


def _place(stream: "Stream") -> str:
    seconds, samples, total = stream.meter.signal_seconds, stream.meter.samples, stream.total_samples
    whole = f" of {seconds * total / samples:.1f} s ({100 * samples // total}%)" if total else ""
    return f"{seconds:.1f} s{whole} in {stream.config.input}"
