"""Reads back the track files that `--jsonl` and `--csv` write, also after an editor has saved them."""

import logging
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, islice
from os import PathLike
from typing import Any, TypeVar

import orjson

from streamdoa.errors import InputError
from streamdoa.publish.messages import update_from_map
from streamdoa.publish.tracktable import find_header, read_table
from streamdoa.results import Update
from streamdoa.textfiles import read_lines

MAX_TITLE_LINES = 50
LATEST_UNIX_TIME = 1e11
_FIX = "Give a file that `streamdoa run --jsonl` or `--csv` wrote."
_Message = TypeVar("_Message")

log = logging.getLogger(__name__)


def read_updates(path: str | PathLike[str]) -> Iterator[Update]:
    """The updates in a JSON Lines or CSV file, told apart by content. Raises InputError naming the line."""
    warned = False
    for update in _read(path):
        if not warned and (update.unix_time or 0.0) > LATEST_UNIX_TIME:
            warned = True
            log.warning(
                "%s has unix_time %.0f, which looks like milliseconds: seconds are due.",
                path,
                update.unix_time,
            )
        yield update


def _read(path: str | PathLike[str]) -> Iterator[Update]:
    lines = enumerate(read_lines(path), 1)
    written = ((number, line) for number, line in lines if line.strip())
    number = 0
    for number, line in islice(written, MAX_TITLE_LINES):
        if line.lstrip().startswith("{"):
            yield from read_json_lines(chain([(number, line)], written), path, update_from_map, _FIX)
            return
        if line.strip() == "[" or line.lstrip().startswith("[{"):
            raise InputError(f"{path} is one JSON list, not an update a line. Convert it with: jq -c '.[]'")
        if header := find_header(line, f"{path}, line {number}"):
            yield from read_table(header, (text for _, text in lines), number, path)
            return
    if number:
        raise InputError(f"{path} has neither JSON lines nor a header with t and azimuth_deg. {_FIX}")


def read_json_lines(
    lines: Iterable[tuple[int, str]], path: str | PathLike[str], decode: Callable[[Any], _Message], fix: str
) -> Iterator[_Message]:
    """What `decode` makes of each numbered line. `fix` tells the user what kind of file is due."""
    for number, line in lines:
        if line.lstrip().startswith(("#", "//")):
            continue
        try:
            message = orjson.loads(line.strip())
        except orjson.JSONDecodeError as error:
            if line.strip() == "{":
                raise InputError(
                    f"{path}, line {number} spreads an object over several lines, as ODAS and formatters do. "
                    f"{fix} `jq -c .` undoes a formatter's work."
                ) from None
            if line.endswith("\n") or line.rstrip().endswith("]}"):
                raise InputError(
                    f"{path}, line {number} is not JSON: {error.msg}. Mend or delete it."
                ) from None
            log.warning("%s ends in the middle of line %d, which was left out.", path, number)
            return
        try:
            yield _decoded(message, decode)
        except ValueError as error:
            raise InputError(f"{path}, line {number}: {error}. {fix}") from None


def _decoded(message: Any, decode: Callable[[Any], _Message]) -> _Message:
    try:
        return decode(message)
    except ValueError:
        return decode(_lower_keys(message))


def _lower_keys(value: Any, depth: int = 3) -> Any:
    if depth and isinstance(value, dict):
        return {key.strip().lower(): _lower_keys(item, depth - 1) for key, item in value.items()}
    return [_lower_keys(item, depth - 1) for item in value] if depth and isinstance(value, list) else value
