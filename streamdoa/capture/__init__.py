"""Inputs: each kind of name opens a `Source` that yields timestamped blocks.

A kind's module loads only when it is opened, so that a file needs no PortAudio and a socket no libsndfile.
"""

from importlib import import_module
from pathlib import Path

from streamdoa.capture.base import Block, EndOfInput, Expected, Source
from streamdoa.errors import InputError
from streamdoa.settings.inputs import InputSettings

__all__ = [
    "Block",
    "EndOfInput",
    "Expected",
    "Source",
    "default_stream_name",
    "is_live",
    "open_source",
    "recorded_carrier",
]

LIVE_PREFIXES = {"mic:": "devices.device", "tcp://": "sockets.zeromq", "ipc://": "sockets.zeromq"}
"""The module whose `open_input` serves names that start so."""

SIGMF_SUFFIXES = (
    ".sigmf",
    ".sigmf-meta",
    ".sigmf-data",
    ".sigmf-collection",
    ".sigmf.gz",
    ".sigmf.xz",
    ".sigmf.zip",
)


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


def default_stream_name(name: str) -> str:
    """A file's stem; "default" for a live input."""
    if is_live(name):
        return "default"
    stem = Path(name).stem
    return stem.removesuffix(".sigmf") if _kind(name) == "files.sigmf" else stem


def recorded_carrier(name: str) -> float | None:
    """The carrier in hertz that a SigMF recording states; None for every other input."""
    if _kind(name) != "files.sigmf":
        return None
    from streamdoa.capture.files.sigmf import stated_carrier

    return stated_carrier(Path(name))


def open_source(name: str, settings: InputSettings, expected: Expected) -> Source:
    """Open the input called `name`, paced and recorded as `settings` ask. Raises InputError."""
    kind = _kind(name)
    if kind == "files.recordings" and "://" in name:
        raise InputError(f"Cannot read {name}: an input is a file, mic:NAME, tcp://..., ipc://... or -.")
    source: Source = import_module(f"streamdoa.capture.{kind}").open_input(name, settings, expected)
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
