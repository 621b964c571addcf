"""The geometry and channel map in an odaslive configuration (libconfig syntax)."""

import logging
import re
from pathlib import Path
from typing import Any

import libconf

from streamdoa.arrays.layout import Layout
from streamdoa.errors import InputError
from streamdoa.textfiles import read_text

log = logging.getLogger(__name__)


def read(path: Path) -> Layout:
    """`general.mics[].mu`, `mapping.map`, `raw.nChannels` and `raw.fS`. ODAS's tuning is not read."""
    config = _parse(path)
    mics = _setting(config, "general", "mics")
    if not isinstance(mics, tuple | list):
        raise InputError(f"{path} has no list general.mics, so it describes no array. Use odaslive's .cfg.")
    positions = [_position(mic, number, path) for number, mic in enumerate(mics, 1)]
    device_channels = _positive(config, "nChannels", path)
    device_channels = None if device_channels is None else int(device_channels)
    channels = None
    if (entries := _setting(config, "mapping", "map")) is not None:
        _check_map(entries, len(mics), device_channels, path)
        if 0 in entries:
            log.warning(
                "%s maps %d microphones to 0, ODAS's silent channel: left out.", path, entries.count(0)
            )
        positions = [position for position, entry in zip(positions, entries, strict=True) if entry]
        channels = [entry - 1 for entry in entries if entry]
    elif device_channels not in (None, len(mics)):
        raise InputError(
            f"{path} does not say which of its {device_channels} channels are microphones. Add mapping.map."
        )
    fix = "Give each mu in metres."
    return Layout(path.name, positions, channels, device_channels, _positive(config, "fS", path), fix)


def _parse(path: Path) -> Any:
    text = read_text(path, lossy=True)
    try:
        return libconf.loads(text, filename=path.name, includedir=str(path.parent))
    except (libconf.ConfigParseError, ValueError, RecursionError) as error:
        reason = re.sub(r"\s+", " ", str(error))[:200]
        raise InputError(f"{path} is not a valid ODAS configuration: {reason}. Correct its syntax.") from None


def _setting(group: Any, *keys: str) -> Any:
    for key in keys:
        group = group.get(key) if isinstance(group, dict) else None
    return group


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _positive(config: Any, key: str, path: Path) -> float | None:
    value = _setting(config, "raw", key)
    if value is None:
        return None
    if not _is_number(value) or not 1 <= value < 2**31:
        raise InputError(f"{path} has raw.{key} = {value!r}. Give a positive whole number.")
    return float(value)


def _position(mic: Any, number: int, path: Path) -> list[float]:
    mu = _setting(mic, "mu")
    if not isinstance(mu, tuple | list) or len(mu) != 3 or not all(map(_is_number, mu)):
        raise InputError(
            f"{path}: microphone {number} of general.mics has no position. Give it mu = (x, y, z)."
        )
    return list(mu)


def _check_map(entries: Any, mics: int, device_channels: int | None, path: Path) -> None:
    if not isinstance(entries, tuple | list) or not all(isinstance(e, int) and e >= 0 for e in entries):
        raise InputError(f"{path}: mapping.map is not a list of channels. Write it like map: (1, 2, 3, 4).")
    if len(entries) != mics:
        raise InputError(
            f"{path} has {len(entries)} entries in mapping.map but {mics} microphones in general.mics. "
            "Give one channel for each microphone."
        )
    if repeated := [entry for entry in entries if entry and entries.count(entry) > 1]:
        raise InputError(f"{path}: mapping.map repeats channel {repeated[0]}. Give each microphone its own.")
    if device_channels is not None and max(entries, default=0) > device_channels:
        raise InputError(
            f"{path}: mapping.map uses channel {max(entries)}, but raw.nChannels is {device_channels}. "
            "Correct one of them."
        )
