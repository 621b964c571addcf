"""Takes the values out of a received map, each with its type checked."""

from collections.abc import Mapping
from math import isfinite
from typing import Any

VERSION = 1


class Reading:
    """Checks a message's version, and turns whatever goes wrong while reading it into a ValueError."""

    def __init__(self, message: object, what: str) -> None:
        if not isinstance(message, Mapping):
            raise ValueError(f"it is not {what}")
        if message.get("v", VERSION) != VERSION:
            raise ValueError(f"it has version {message['v']!r}, and this release reads version {VERSION}")
        self._what = what

    def __enter__(self) -> None:
        return None

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        if isinstance(error, KeyError):
            raise ValueError(f"it is not {self._what}: the key {error} is missing") from None
        if isinstance(error, TypeError | AttributeError | OverflowError):
            raise ValueError(f"it is not {self._what}: {error}") from None


def typed(entry: Mapping[str, Any], key: str, kind: type) -> Any:
    if not isinstance(value := entry[key], kind):
        raise TypeError(f"{key} is {value!r:.40}, not a {kind.__name__}")
    return value


def count(entry: Mapping[str, Any], key: str) -> int:
    """Languages with one number type write 3 as 3.0."""
    if not isinstance(value := entry[key], int) and not (isinstance(value, float) and value.is_integer()):
        raise TypeError(f"{key} is {value!r:.40}, not a whole number")
    return int(value)


def number(entry: Mapping[str, Any], key: str) -> float:
    if not isinstance(value := entry[key], int | float) or not isfinite(value):
        raise TypeError(f"{key} is {value!r:.40}, not a finite number")
    return float(value)


def optional(entry: Mapping[str, Any], key: str) -> float | None:
    return None if entry.get(key) is None else number(entry, key)
