"""The settings of `streamdoa locate`, from a TOML file, STREAMDOA_* variables and flags."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from streamdoa.errors import InputError, suggestion
from streamdoa.settings.fields import is_path
from streamdoa.settings.locate import DEFAULT_PUBLISH, LocateSettings
from streamdoa.settings.outputs import STDOUT, OutputSettings
from streamdoa.settings.service import ServiceSettings
from streamdoa.textfiles import plain_keys, read_toml

MODELS = (LocateSettings, OutputSettings, ServiceSettings)
_SHARED = {"jsonl", "http", "http_names", "log_format", "log_level", "display"}
_SOCKET = {"publish", "publish_connect", "publish_key", "publish_allow", "publish_server_key"}
FIELDS = {
    name: field
    for model in MODELS
    for name, field in model.model_fields.items()
    if model is LocateSettings or name in _SHARED | _SOCKET
}


@dataclass(frozen=True)
class LocateConfig:
    """`live` says that the inputs are services, and not logs."""

    inputs: tuple[str, ...]
    live: bool
    locate: LocateSettings
    outputs: OutputSettings
    service: ServiceSettings


def load_locate_config(
    inputs: Sequence[str],
    path: Path | None = None,
    flags: Mapping[str, Any] | None = None,
    variables: Mapping[str, str] = os.environ,
    *,
    demo: bool = False,
) -> LocateConfig:
    """Flags override variables, and those the file. Variables that only `run` knows are left to it."""
    values = _from_file(path) if path else {}
    listed = values.pop("inputs", [])
    values |= {name: value for name in FIELDS if (value := variables.get(f"STREAMDOA_{name.upper()}"))}
    values |= flags or {}
    inputs = tuple(inputs or listed)
    endpoints = [text for text in inputs if _is_endpoint(text)]
    if demo and (inputs or "poses" in values):
        raise InputError("--demo brings its own arrays. Leave out the inputs and --poses, or --demo.")
    if not demo and not (inputs and "poses" in values):
        raise InputError(
            "Give the services' endpoints or their track logs, and --poses FILE with the columns stream, "
            "x, y, z and rotation_deg. `streamdoa locate --demo` needs neither."
        )
    if endpoints and len(endpoints) < len(inputs):
        log = next(text for text in inputs if text not in endpoints)
        raise InputError(f"{endpoints[0]} is a service and {log} is a log. Give only services, or only logs.")
    if endpoints or demo:
        values.setdefault("publish", DEFAULT_PUBLISH)
    own = [{key: values[key] for key in model.model_fields if key in values} for model in MODELS]
    locate = LocateSettings.parse(own[0])
    if len(locate.server_key) not in (0, 1, len(endpoints)):
        raise InputError(
            f"There are {len(locate.server_key)} server keys for {len(endpoints)} services. "
            "Give one for all, or one for each."
        )
    return LocateConfig(
        inputs, bool(endpoints), locate, OutputSettings.parse(own[1]), ServiceSettings.parse(own[2])
    )


def _is_endpoint(text: str) -> bool:
    return "://" in text or (text.rpartition(":")[2].isdecimal() and not os.path.exists(text))


def _from_file(path: Path) -> dict[str, Any]:
    def anchored(value: Any) -> Any:
        if isinstance(value, list):
            return [anchored(item) for item in value]
        is_file = isinstance(value, str) and value not in ("", STDOUT) and not _is_endpoint(value)
        return str(path.parent / os.path.expanduser(value)) if is_file else value

    values = plain_keys(read_toml(path), path)
    for name, value in values.items():
        if name == "inputs":
            values[name] = anchored([str(item) for item in (value if isinstance(value, list) else [value])])
        elif name not in FIELDS:
            raise InputError(f"Unknown setting {name!r} in {path}. {suggestion(name, [*FIELDS, 'inputs'])}")
        elif name == "jsonl" or is_path(FIELDS[name]):
            values[name] = anchored(value)
    return values
