"""Tracks as CSV: one row a track, with no cell that a spreadsheet would run as a formula."""

import re
from functools import lru_cache
from typing import Any

from streamdoa.publish.messages import update_to_map
from streamdoa.results import Update

UPDATE_COLUMNS = ("stream", "seq", "sample_index", "t", "unix_time")
TRACK_COLUMNS = (
    "id",
    "azimuth_deg",
    "elevation_deg",
    "azimuth_std_deg",
    "elevation_std_deg",
    "azimuth_rate_deg_s",
    "level_db",
    "confidence",
    "active",
    "steady",
    "source_id",
)
TRUTH_COLUMNS = ("active", "steady")
COUNT_COLUMNS = ("seq", "sample_index", "id", "source_id")
_DECIMALS = {"t": 6, "unix_time": 6}
_USUAL_DECIMALS = 4

# A spreadsheet set to split on semicolons or tabs starts a new cell there, inside our quotes or not,
# so a mark goes after those as well. Marking the mark itself makes the change reversible.
_CELL_START = r"(^|[,;\t\r\n])"
_RISKY = r"""(?=[\s"]*[=+\-@'\uff1d\uff0b\uff0d\uff20])"""
_UNMARKED, _MARKED = re.compile(_CELL_START + _RISKY), re.compile(_CELL_START + "'")


def guard_text(text: str) -> str:
    """`text` with an apostrophe wherever a formula could begin."""
    return _UNMARKED.sub(r"\1'", text)


def unguard_text(cell: str) -> str:
    """The text that `guard_text` was given."""
    return _MARKED.sub(r"\1", cell)


class CsvEncoder:
    """Writes the header before the first update. An update without tracks is a row with empty track cells."""

    def __init__(self) -> None:
        self._header = ",".join(UPDATE_COLUMNS + TRACK_COLUMNS) + "\n"

    def __call__(self, update: Update) -> bytes:
        message = update_to_map(update)
        start = ",".join([_text_cell(message["stream"]), *(_cell(k, message[k]) for k in UPDATE_COLUMNS[1:])])
        rows = [
            ",".join([start, *(_cell(k, track[k]) for k in TRACK_COLUMNS)]) for track in message["tracks"]
        ]
        header, self._header = self._header, ""
        return (header + "\n".join(rows or [start + "," * len(TRACK_COLUMNS)]) + "\n").encode()


@lru_cache(maxsize=4096)
def _text_cell(text: str) -> str:
    cell = guard_text(text)
    plain = cell == cell.strip() and not any(char in cell for char in ',;"\t\r\n')
    return cell if plain else '"' + cell.replace('"', '""') + '"'


def _cell(column: str, value: Any) -> str:
    if value is None:
        return ""
    if column in TRUTH_COLUMNS:
        return "true" if value else "false"
    if column in COUNT_COLUMNS:
        return str(value)
    return f"{value:.{_DECIMALS.get(column, _USUAL_DECIMALS)}f}"
