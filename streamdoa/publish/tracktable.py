"""Reads the CSV of `--csv` after a spreadsheet, in any locale, has saved it again."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, groupby, islice
from math import isfinite
from os import PathLike
from pathlib import Path
from typing import Any

from streamdoa.errors import InputError
from streamdoa.publish.messages import update_from_map
from streamdoa.publish.spreadsheet import (
    COUNT_COLUMNS,
    TRACK_COLUMNS,
    TRUTH_COLUMNS,
    UPDATE_COLUMNS,
    unguard_text,
)
from streamdoa.results import Update

ROWS_SNIFFED = 500

_COLUMNS = UPDATE_COLUMNS + TRACK_COLUMNS
_OPTIONAL = ("stream", "unix_time", "elevation_deg", "elevation_std_deg", "steady", "source_id")
_NUMERIC = tuple(column for column in _COLUMNS if column not in ("stream", *TRUTH_COLUMNS))
_SPELLINGS = {
    "s": "s sec seconds",
    "deg": "deg degree degrees",
    "db": "db dbfs",
    "foreign": "ms us min rad radians",
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_BLANKS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-"}
_TRUTH = dict.fromkeys(["true", "1", "yes", "y", "t", "wahr", "vrai", "verdadero", "vero", "waar"], True)
_TRUTH |= dict.fromkeys(["false", "0", "no", "n", "f", "falsch", "faux", "falso", "onwaar"], False)
_PADDING = str.maketrans({"\u2212": "-", "\u2013": "-"} | dict.fromkeys(" \u00a0\u202f\u2009'\u2019\u00b0"))
_COULD_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")

Row = tuple[int, dict[str, str]]


@dataclass(frozen=True)
class Header:
    """How to cut a row, and the place of each known column."""

    delimiter: str
    width: int
    places: dict[str, int]


def find_header(line: str, where: str) -> Header | None:
    """The header that `line` is, or None if it is something else, such as a title."""
    for delimiter in ",;\t|":
        cells = next(csv.reader([line[: csv.field_size_limit()]], delimiter=delimiter, skipinitialspace=True))
        named = [(_BY_WORDS.get(_words(cell)), place, cell) for place, cell in enumerate(cells)]
        places = {column: place for column, place, _ in named if column}
        if not {"t", "azimuth_deg"} <= places.keys():
            continue
        for column, place, cell in named:
            if column and places[column] != place:
                raise InputError(f"{where} has two columns for {column}. Keep one.")
            if column and "foreign" in map(_UNITS.get, re.findall("[a-z]+", cell.lower())):
                raise InputError(f"{where} has the column {cell!r}. Give seconds and degrees.")
        if missing := [column for column in _COLUMNS if column not in places and column not in _OPTIONAL]:
            raise InputError(f"{where} lacks the columns {', '.join(missing)}. Keep all that --csv writes.")
        return Header(delimiter, len(cells), places)
    return None


def read_table(
    header: Header, lines: Iterable[str], header_line: int, path: str | PathLike[str]
) -> Iterator[Update]:
    """The updates in the lines below a header. Rows that follow each other with one `seq` make an update."""
    rows = _rows(header, lines, header_line, path)
    first = list(islice(rows, ROWS_SNIFFED))
    mark = _decimal_mark(first)
    parsed = (_values(cells, mark, f"{path}, line {number}") for number, cells in chain(first, rows))
    for _, group in groupby(parsed, key=lambda values: [values.get(key) for key in UPDATE_COLUMNS]):
        entries = list(group)
        tracks = [entry for entry in entries if entry["id"] is not None]
        yield update_from_map({"stream": Path(path).stem} | entries[0] | {"tracks": tracks})


def _words(heading: str) -> tuple[str, ...]:
    """A heading's words without its unit, so that "Azimuth (deg)" is azimuth_deg."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", heading)
    return tuple(word for word in re.findall(r"[a-z0-9]+", spaced.lower()) if word not in _UNITS)


_BY_WORDS = {_words(column): column for column in _COLUMNS} | {("time",): "t", ("track", "id"): "id"}


def _rows(header: Header, lines: Iterable[str], header_line: int, path: str | PathLike[str]) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True)
    needed = max(header.places.values()) + 1
    try:
        for row in reader:
            number, filled = header_line + reader.line_num, [cell for cell in row if cell.strip()]
            if not filled or (len(filled) == 1 and row[0].startswith("#")):
                continue
            if any(cell.strip() for cell in row[header.width :]):
                raise InputError(
                    f"{path}, line {number} has {len(row)} cells for {header.width} columns. With decimal "
                    "commas, separate the cells with semicolons."
                )
            row += [""] * (needed - len(row))
            cells = {column: row[place] for column, place in header.places.items()}
            if _words(cells["azimuth_deg"]) != ("azimuth",):  # joined files repeat the header
                yield number, cells
    except csv.Error as error:
        raise InputError(
            f"{path}, line {header_line + reader.line_num}: {error}. Check its quotes."
        ) from None


def _decimal_mark(rows: list[Row]) -> str | None:
    """The mark of the first number that can be read in one way only."""
    for _, cells in rows:
        for column in _NUMERIC:
            text = cells.get(column, "").translate(_PADDING)
            marks = re.findall("[.,]", text)
            if marks and marks.count(marks[-1]) == 1 and not _COULD_BE_THOUSANDS.fullmatch(text):
                return str(marks[-1])
    return None


def _values(cells: dict[str, str], mark: str | None, where: str) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for column, cell in cells.items():
        try:
            values[column] = _value(column, cell, mark)
        except ValueError as error:
            raise InputError(f"{where}: {column} is {cell!r}, which {error}.") from None
    has_track = any(values.get(column) is not None for column in TRACK_COLUMNS)
    for column in _COLUMNS if has_track else UPDATE_COLUMNS:
        if column not in _OPTIONAL and values[column] is None:
            raise InputError(f"{where} has no {column}. Fill it in, or delete the row.")
    return values


def _value(column: str, cell: str, mark: str | None) -> Any:
    if column == "stream":
        return unguard_text(cell.strip()).strip()
    text = cell.strip().lower()
    if text in _BLANKS:
        return None
    if column in TRUTH_COLUMNS:
        if text not in _TRUTH:
            raise ValueError("is neither true nor false. Write one of those")
        return _TRUTH[text]
    digits = _plain_digits(text.translate(_PADDING), mark)
    if column not in COUNT_COLUMNS:
        return float(digits)
    if not float(digits).is_integer():
        raise ValueError("is not a whole number. Correct it")
    return int(digits) if digits.isdecimal() else int(float(digits))


def _plain_digits(text: str, mark: str | None) -> str:
    if mark is None and _COULD_BE_THOUSANDS.fullmatch(text):
        raise ValueError("could have a decimal mark or a thousands mark. Save it without thousands marks")
    decimal, thousands = (",", ".") if mark == "," else (".", ",")
    whole = rf"[1-9]\d{{0,2}}(\{thousands}\d{{3}})+|\d*"
    if re.fullmatch(rf"[-+]?(?=\{decimal}?\d)({whole})(\{decimal}\d*)?(e[-+]?\d+)?", text):
        digits = text.replace(thousands, "").replace(decimal, ".")
        if isfinite(float(digits)):
            return digits
    raise ValueError(f"is not a number with the file's decimal mark ({decimal}). Correct it")
