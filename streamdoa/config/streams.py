"""Everything that one run needs to know. Flags override variables, which override the file."""

import os
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

from streamdoa.capture import KRAKEN, Expected, default_stream_name, is_live, recorded_carrier
from streamdoa.config import layers
from streamdoa.config.layers import Entry, Layer
from streamdoa.config.sharing import mark_shared
from streamdoa.errors import InputError, suggestion
from streamdoa.names import file_name
from streamdoa.settings.inputs import InputSettings
from streamdoa.settings.localizer import LocalizerSettings
from streamdoa.settings.outputs import OutputSettings
from streamdoa.settings.service import ServiceSettings, StreamSettings
from streamdoa.validation import Settings

S = TypeVar("S", bound=Settings)


@dataclass(frozen=True)
class StreamConfig:
    name: str
    input: str
    array: str
    capture: InputSettings
    localizer: LocalizerSettings
    files: tuple[str, ...] = ()
    """Where each channel is a mono file: all of them, of which `input` is the first."""
    shared: bool = False
    """Whether it reads its input together with the other streams that have the same `opening`."""

    @property
    def opening(self) -> tuple[str, InputSettings]:
        return self.input, self.capture

    @property
    def tuned(self) -> bool:
        """Whether the input's blocks give the carrier, in place of the settings."""
        return self.input.startswith(KRAKEN)

    @property
    def expected(self) -> Expected:
        return Expected.of(self.localizer.load_array(self.array), self.localizer.carrier is not None)

    @cached_property
    def live(self) -> bool:
        return is_live(self.input)

    @property
    def networked(self) -> bool:
        return "://" in self.input and not self.input.startswith("mic:")


@dataclass(frozen=True)
class Config:
    streams: tuple[StreamConfig, ...]
    outputs: OutputSettings
    service: ServiceSettings
    path: Path | None = None

    @property
    def live(self) -> bool:
        return any(stream.live for stream in self.streams)


def load_config(
    inputs: Sequence[str] = (),
    path: Path | str | None = None,
    flags: Mapping[str, Any] | None = None,
    variables: Mapping[str, str] = os.environ,
    on_logging: Callable[[str, str], None] | None = None,
) -> Config:
    """Merge the command line's `inputs` and `flags`, the STREAMDOA_* `variables` and the file at `path`.

    `on_logging` gets the log format and level as soon as they are known, so that later errors follow them.
    """
    named = path or variables.get(layers.CONFIG_VARIABLE)
    path = Path(named).expanduser() if named else None
    file = layers.from_file(path) if path else layers.FileLayers()
    overrides = layers.from_variables(variables) | layers.from_flags(flags or {})
    shared = file.shared | overrides
    service = parse(ServiceSettings, shared)
    if on_logging:
        on_logging(service.log_format, service.log_level)
    outputs = parse(OutputSettings, shared)

    if len(file.streams) > 1 and (inputs or {"input", "stream"} & overrides.keys()):
        raise InputError(
            f"{path} holds several streams, so one input or stream name cannot override it. Edit the file."
        )
    tables = [file.shared | table | overrides for table in file.streams.values()] or [shared]
    streams = tuple(stream for table in tables for stream in _streams(table, inputs, outputs.needs_audio))
    streams = mark_shared(streams)
    _check_names(streams, outputs)
    return Config(_kept_apart(streams), outputs, service, path)


def parse(model: type[S], layer: Layer) -> S:
    """The settings of `model` in `layer`. An error says where the bad value was written."""
    try:
        return model.parse({name: entry.value for name, entry in layer.items() if name in model.model_fields})
    except InputError as error:
        bad = [name for name in re.findall(r"\bBad (\w+)", str(error)) if name in layer]
        origins = dict.fromkeys(layer[name].origin for name in bad)
        raise InputError(f"{error} Correct {' and '.join(origins)}." if origins else str(error)) from None


def _streams(table: Layer, inputs: Sequence[str], needs_audio: bool) -> list[StreamConfig]:
    streams = [_stream(layer, needs_audio) for layer in _for_each_input(table, inputs)]
    if len(streams) > 1 and not any(stream.live for stream in streams):
        streams = _with_mono_files_joined(streams, named="stream" in table)
    if len(streams) > 1 and "stream" in table:
        raise InputError("Several inputs cannot share one stream name. Drop it: files go by their stems.")
    return streams


def _with_mono_files_joined(streams: list[StreamConfig], named: bool) -> list[StreamConfig]:
    from streamdoa.capture.files.joined import group_files

    try:
        expected = streams[0].expected
    except InputError:
        return streams  # a bad array is refused later
    by_input, joined = {stream.input: stream for stream in streams}, []
    for files in group_files([stream.input for stream in streams], streams[0].capture, expected):
        stream = by_input[files[0]]
        if len(files) > 1:
            stream = replace(stream, files=files, name=stream.name if named else default_stream_name(files))
        joined.append(stream)
    return joined


def _for_each_input(layer: Layer, inputs: Sequence[str]) -> list[Layer]:
    if inputs:
        entry = Entry(list(inputs), "the command line")
    elif not (entry := layer.get("input", Entry([], ""))).value:
        where = f" in {layer['stream'].origin}" if "stream" in layer else ""
        raise InputError(
            f"There is no input{where}. Name a file, mic:NAME, tcp://HOST:PORT or - after `streamdoa run`, "
            "or set `input` in a config. `streamdoa demo` needs none."
        )
    names = entry.value if isinstance(entry.value, list) else [entry.value]
    return [layer | {"input": Entry(name, entry.origin)} for name in names]


def _stream(layer: Layer, needs_audio: bool) -> StreamConfig:
    stream = parse(StreamSettings, layer)
    if not stream.input:
        raise InputError("An input's name is empty. Name a file, mic:NAME, tcp://HOST:PORT or -.")
    if not stream.array:
        raise InputError(
            f"Which array is {stream.input} from? Give --array with a preset (`streamdoa arrays` lists them) "
            "or a geometry file."
        )
    name = stream.stream or default_stream_name(stream.input) or stream.input
    parse(StreamSettings, {"stream": Entry(name, "the file's name, or give --stream")})
    if "carrier" not in layer and (carrier := recorded_carrier(stream.input)):
        layer = layer | {"carrier": Entry(carrier, stream.input)}
    if needs_audio:
        layer = layer | {"beamform": Entry(True, "an audio output")}
    return StreamConfig(
        name, stream.input, stream.array, parse(InputSettings, layer), parse(LocalizerSettings, layer)
    )


def _kept_apart(streams: Sequence[StreamConfig]) -> tuple[StreamConfig, ...]:
    """Streams that share a recording's path, or a ZeroMQ input, tell their parts apart by their names."""
    readers = {stream.opening if stream.shared else stream.name: stream for stream in streams}
    recordings = Counter(stream.capture.record for stream in readers.values())
    inputs = Counter(stream.input for stream in readers.values())

    def apart(stream: StreamConfig) -> StreamConfig:
        changes: dict[str, Any] = {}
        name = readers[stream.opening].name if stream.shared else stream.name
        if (path := stream.capture.record) and recordings[path] > 1:
            changes["record"] = path.parent / f"{path.stem}-{file_name(name)}{path.suffix}"
        if stream.networked and inputs[stream.input] > 1 and not (stream.capture.gnuradio or stream.shared):
            changes["input_stream"] = stream.capture.input_stream or stream.name
        return replace(stream, capture=stream.capture.model_copy(update=changes))

    return tuple(map(apart, streams))


def _check_names(streams: Sequence[StreamConfig], outputs: OutputSettings) -> None:
    names = Counter(stream.name for stream in streams)
    if outputs.odas_stream and outputs.odas_stream not in names:
        raise InputError(f"Bad odas_stream {outputs.odas_stream!r}. {suggestion(outputs.odas_stream, names)}")
    if len(names) > 1 and (outputs.odas_tracks or outputs.odas_potentials) and not outputs.odas_stream:
        raise InputError("ODAS's format carries one array. Choose its stream with --odas-stream.")
    name, count = names.most_common(1)[0]
    if count > 1:
        first, second, *_ = (stream.input for stream in streams if stream.name == name)
        raise InputError(
            f"{first} and {second} would both be the stream {name!r}. "
            "Give each a [streams.NAME] table in a config, or run them one at a time."
        )
    if len({s.opening if s.shared else s.name for s in streams if s.input == "-"}) > 1:
        raise InputError("Only one stream can read standard input. Give the others another input.")
