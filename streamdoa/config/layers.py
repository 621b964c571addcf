"""Reads the three places that settings come from: a TOML file, STREAMDOA_* variables and flags."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from streamdoa.arrays.presets import find_preset
from streamdoa.capture import LIVE_PREFIXES
from streamdoa.errors import InputError, suggestion
from streamdoa.settings.fields import choices, is_path, is_switch
from streamdoa.settings.inputs import InputSettings
from streamdoa.settings.localizer import LocalizerSettings, file_or_endpoint
from streamdoa.settings.outputs import OutputSettings
from streamdoa.settings.service import ServiceSettings, StreamSettings
from streamdoa.textfiles import plain_keys, read_toml
from streamdoa.validation import Settings

FORMAT_VERSION = 1
PREFIX = "STREAMDOA_"
CONFIG_VARIABLE = f"{PREFIX}CONFIG"

STREAM_MODELS: tuple[type[Settings], ...] = (StreamSettings, InputSettings, LocalizerSettings)
MODELS: tuple[type[Settings], ...] = (*STREAM_MODELS, OutputSettings, ServiceSettings)
FIELDS = {name: info for model in MODELS for name, info in model.model_fields.items()}
STREAM_KEYS = {name for model in STREAM_MODELS for name in model.model_fields}

_SERVICE_LINK = re.compile(r"_(SERVICE_(HOST|PORT\w*)|PORT_\d+_(TCP|UDP|SCTP)\w*)$")
"""Variables that Kubernetes sets in every pod for a Service whose name starts with streamdoa."""


class Entry(NamedTuple):
    """A value, and where the user wrote it."""

    value: Any
    origin: str


Layer = dict[str, Entry]


@dataclass(frozen=True)
class FileLayers:
    """A config's top level, and its `[streams.NAME]` tables."""

    shared: Layer = field(default_factory=dict)
    streams: dict[str, Layer] = field(default_factory=dict)


def from_flags(flags: Mapping[str, Any]) -> Layer:
    return {name: _entry(name, value, f"--{name.replace('_', '-')}") for name, value in flags.items()}


def from_variables(variables: Mapping[str, str]) -> Layer:
    """The STREAMDOA_* variables. An empty one counts as unset."""
    layer = {}
    for variable, value in variables.items():
        if not variable.startswith(PREFIX) or variable == CONFIG_VARIABLE or not value:
            continue
        name = variable.removeprefix(PREFIX).lower()
        if name in FIELDS:
            layer[name] = _entry(name, value, variable)
        elif not _is_service_link(variable, value):
            hint = re.sub(r"'(\w+)'", lambda match: PREFIX + match[1].upper(), _hint(name))
            raise InputError(f"Unknown variable {variable}. {hint}")
    return layer


def from_file(path: Path) -> FileLayers:
    table = plain_keys(read_toml(path), str(path))
    version = table.pop("version", FORMAT_VERSION)
    if str(version) != str(FORMAT_VERSION):
        raise InputError(
            f"{path} has version {version!r}, and this streamdoa reads version {FORMAT_VERSION}. "
            "Upgrade streamdoa, or correct the version."
        )
    tables = table.pop("streams", {})
    if not isinstance(tables, dict) or not all(isinstance(entry, dict) for entry in tables.values()):
        raise InputError(f"In {path}, write each stream as a table of its own, headed [streams.NAME].")
    streams = {}
    for name, values in tables.items():
        origin = f"[streams.{name}] of {path}"
        layer = _from_table(plain_keys(values, origin), origin, path.parent)
        if misplaced := [key for key in layer if key not in STREAM_KEYS]:
            raise InputError(
                f"{misplaced[0]!r} in {origin} applies to all streams. Move it above the first table."
            )
        if "stream" in layer:
            raise InputError(f"Remove 'stream' from {origin}: the table's heading names the stream.")
        streams[name] = layer | {"stream": Entry(name, origin)}
    return FileLayers(_from_table(table, str(path), path.parent), streams)


def _is_service_link(variable: str, value: str) -> bool:
    return bool(_SERVICE_LINK.search(variable)) or (variable.endswith("_PORT") and "://" in value)


def _hint(name: str) -> str:
    hint = suggestion(name, FIELDS)
    return hint if hint.endswith("?") else "`streamdoa run --help` lists the settings."


def _entry(name: str, value: Any, origin: str) -> Entry:
    info = FIELDS[name]
    if isinstance(value, bool) and not is_switch(info):
        raise InputError(f"{name!r} in {origin} takes a value, not true or false. Give one, or leave it out.")
    if isinstance(value, str) and (name == "solver" or value.strip().lower() in choices(info)):
        value = value.strip().lower()
    return Entry(value, origin)


def _from_table(table: dict[str, Any], origin: str, folder: Path) -> Layer:
    layer = {}
    for name, value in table.items():
        if isinstance(value, dict):
            raise InputError(
                f"Unknown table [{name}] in {origin}. Put settings at the top level or under [streams.NAME]."
            )
        if name not in FIELDS:
            raise InputError(f"Unknown setting {name!r} in {origin}. {_hint(name)}")
        layer[name] = _entry(name, _anchored(name, value, folder), origin)
    return layer


def _anchored(name: str, value: Any, folder: Path) -> Any:
    """`value`, made relative to the config's folder if it is a path."""
    if isinstance(value, list):
        return [_anchored(name, item, folder) for item in value]
    if not isinstance(value, str) or value in ("", "-"):
        return value
    if name == "input":
        names_file = not value.startswith(tuple(LIVE_PREFIXES)) and "://" not in value
    elif name == "array":
        names_file = not find_preset(value) and (bool(Path(value).suffix) or (folder / value).is_file())
    elif name in ("jsonl", "csv"):
        names_file = True
    elif name in ("odas_tracks", "odas_potentials", "odas_audio"):
        names_file = ":" not in value and not value.replace(".", "").isdecimal()
    elif name == "heading":
        names_file = isinstance(file_or_endpoint(value), Path)
    else:
        names_file = is_path(FIELDS[name])
    return str(folder / os.path.expanduser(value)) if names_file else value
