"""Inputs: each kind of name opens a `Source` that yields timestamped blocks.

A kind's module loads only when it is opened, so that a file needs no PortAudio and a socket no libsndfile.
"""

import os
import select
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from streamdoa.capture.base import Block, EndOfInput, Expected, Source
from streamdoa.errors import InputError
from streamdoa.settings.inputs import InputSettings

if TYPE_CHECKING:
    from streamdoa.arrays.geometry import SensorArray

__all__ = [
    "KRAKEN",
    "Block",
    "EndOfInput",
    "Expected",
    "Source",
    "default_stream_name",
    "is_live",
    "open_recording",
    "open_source",
    "recorded_carrier",
]

KRAKEN = "kraken://"
STAND_IN_CARRIER = 1e8
"""It stands in until a KrakenSDR says its own. Any array that one can serve is plausible at it."""

LIVE_PREFIXES = {
    KRAKEN: "sockets.kraken",
    "mic:": "devices.device",
    "tcp://": "sockets.zeromq",
    "ipc://": "sockets.zeromq",
}
"""The module whose `open_input` serves names that start so."""

POSIX_ONLY = {"devices.device": "A sound device", "files.pipe": "A pipe"}
"""These wait on pipes, which Windows cannot do."""

Names = str | os.PathLike[str] | Sequence[str | os.PathLike[str]]
"""One input, or a mono file for each channel."""

SIGMF_SUFFIXES = (
    ".sigmf",
    ".sigmf-meta",
    ".sigmf-data",
    ".sigmf-collection",
    ".sigmf.gz",
    ".sigmf.xz",
    ".sigmf.zip",
)


def _listed(names: Names) -> list[str]:
    if isinstance(names, str | os.PathLike):
        return [os.fspath(names)]
    if not names:
        raise InputError("The list of files is empty. Give a file, or a mono file for each channel.")
    return [os.fspath(name) for name in names]


def _kind(name: str) -> str:
    for prefix, module in LIVE_PREFIXES.items():
        if name.startswith(prefix):
            return module
    try:
        if name == "-" or Path(name).is_fifo():
            return "files.pipe"
    except (OSError, ValueError):
        pass  # opening it as a file says what is wrong
    return "files.sigmf" if name.lower().endswith(SIGMF_SUFFIXES) else "files.recordings"


def is_live(name: str) -> bool:
    """Whether the input is a device, a socket or a pipe rather than a file."""
    return _kind(name) not in ("files.recordings", "files.sigmf")


def default_stream_name(names: Names) -> str:
    """A file's stem, or what several have in common; "default" for a live input."""
    name, *others = _listed(names)
    if others:
        from streamdoa.capture.files.joined import shared_name

        return shared_name([name, *others])
    if is_live(name):
        return "default"
    stem = Path(name).stem
    return stem.removesuffix(".sigmf") if _kind(name) == "files.sigmf" else stem


def recorded_carrier(names: Names) -> float | None:
    """The carrier in hertz that a SigMF recording states, or a KrakenSDR's stand-in; else None."""
    name = _listed(names)[0]
    if name.startswith(KRAKEN):
        return STAND_IN_CARRIER
    if _kind(name) != "files.sigmf":
        return None
    from streamdoa.capture.files.sigmf import stated_carrier

    return stated_carrier(Path(name))


def open_recording(
    paths: Names, array: "SensorArray", sample_rate: float | None = None, is_complex: bool = False
) -> Source:
    """Open a file, or a mono file for each channel. `sample_rate` serves a file that does not state one."""
    if live := next(filter(is_live, _listed(paths)), None):
        raise InputError(f"{live} is a live input, which has no end. Give a file, or use `streamdoa run`.")
    settings = InputSettings.parse({"sample_rate": sample_rate})
    return open_source(paths, settings, Expected.of(array, is_complex))


def open_source(names: Names, settings: InputSettings, expected: Expected) -> Source:
    """Open an input, paced and recorded as `settings` ask. Raises InputError."""
    name, *others = _listed(names)
    kind = _kind(name)
    if kind == "files.recordings" and "://" in name:
        raise InputError(
            f"Cannot read {name}: an input is a file, mic:NAME, tcp://..., ipc://..., kraken://... or -."
        )
    if kind in POSIX_ONLY and not hasattr(select, "poll"):
        raise InputError(
            f"{POSIX_ONLY[kind]} cannot be an input on Windows. Record to a file, or let a producer send "
            "the samples to a tcp:// input."
        )
    source: Source
    if others:
        from streamdoa.capture.files.joined import JoinedFiles

        source = JoinedFiles([name, *others], settings, expected)
    else:
        source = import_module(f"streamdoa.capture.{kind}").open_input(name, settings, expected)
    if settings.realtime and kind not in LIVE_PREFIXES.values():
        from streamdoa.capture.files.paced import PacedSource

        source = PacedSource(source)
    if settings.record:
        from streamdoa.capture.files.recorder import RecordingSource

        try:
            source = RecordingSource(source, settings.record)
        except InputError:
            source.close()
            raise
    return source
