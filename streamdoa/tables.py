"""Tables with named columns, such as poses and headings, read as forgivingly as geometry files."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from streamdoa.arrays.formats.columns import Line, split
from streamdoa.arrays.formats.lengths import Length, match_length
from streamdoa.arrays.formats.table import GROUPED_DIGITS, REMARK, SUMMARY, unit_in_remarks
from streamdoa.arrays.layout import METRES_PER_UNIT
from streamdoa.errors import InputError
from streamdoa.textfiles import read_lines

Units = Mapping[str, float]
"""What each spelling of a unit is worth in the unit that the reader returns."""

METRES: Units = METRES_PER_UNIT
DEGREES: Units = dict.fromkeys(["deg", "degree", "degrees"], 1.0) | dict.fromkeys(
    ["rad", "radian", "radians"], 180 / math.pi
)
SECONDS: Units = dict.fromkeys(["s", "sec", "secs", "second", "seconds"], 1.0) | {
    "ms": 1e-3,
    "us": 1e-6,
    "ns": 1e-9,
    "min": 60.0,
}

_DELIMITERS = ";\t|, "
_MAX_TITLE_LINES = 200
_MAX_LINE_LENGTH = 20_000
_FILLER_WORDS = {"in", "pos", "position", "coord", "coordinate"}
# Only where a decimal mark follows them are thousands marks beyond doubt.
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([., '])\d{3}(?:\1\d{3})*(?!\1)[.,]\d+")


@dataclass(frozen=True, eq=False)
class Column:
    """A column to read: numbers in one of `units`, or else text. `aliases` are other headings for it."""

    name: str
    units: Units | None = None
    aliases: tuple[str, ...] = ()
    required: bool = True


@dataclass(frozen=True)
class Row:
    """One row's values by column name. An optional column that is absent or blank gives None."""

    line: int
    values: dict[str, Any]


@dataclass(frozen=True)
class _Header:
    delimiter: str
    width: int
    places: dict[str, int]
    units: dict[str, str]


def read_columns(path: str | PathLike[str], columns: Sequence[Column]) -> list[Row]:
    """The rows of a table, with numbers in metres, degrees or seconds. Raises InputError naming the line.

    Other columns are ignored. A table without a header must have just the required ones, in order.
    """
    lines = _lines(path)
    header, start = _find_header(lines, columns, path)
    body = {line.number: _cells(line, header, path) for line in lines[start:] if not line.remark}
    body = {number: cells for number, cells in body.items() if not _repeats_header(cells, header, columns)}
    present = [column for column in columns if column.name in header.places]
    units = header.units | _take_units_row(body, header, present)
    lengths = [column.name for column in present if column.units is METRES]
    if lengths:
        stated = {units[name] for name in lengths if name in units}
        if len({METRES[unit] for unit in stated}) > 1 and set(lengths) - set(units):
            raise InputError(f"The header of {path} names two units, and none for one axis. Name all three.")
        remarks = [line for line in lines if line.number not in body]
        units = dict.fromkeys(lengths, next(iter(stated), "") or unit_in_remarks(remarks, Path(path))) | units
    if not body:
        raise InputError(f"{path} has a header but no rows. Add them.")
    rows = [Row(number, dict.fromkeys(column.name for column in columns)) for number in body]
    numbers = [cells[header.places[c.name]] for cells in body.values() for c in present if c.units]
    marks = {mark for mark in ",." if any(mark in cell and not _may_group(cell) for cell in numbers)}
    for row, cells in zip(rows, body.values(), strict=True):
        for column in present:
            unit = units.get(column.name, "")
            if column.units is METRES and "unit" in header.places:
                unit = cells[header.places["unit"]].lower() or unit
            where = f"{path}, line {row.line}: {column.name}"
            row.values[column.name] = _value(cells[header.places[column.name]], column, unit, marks, where)
    return rows


def _lines(path: str | PathLike[str]) -> list[Line]:
    lines = []
    for number, text in enumerate(read_lines(path, lossy=True), 1):
        if len(text) > _MAX_LINE_LENGTH:
            raise InputError(f"{path}, line {number} is too long to be a table's row. Check the path.")
        if re.search(r"[^-\s,;:|\"=]", text):
            lines.append(Line(number, text.rstrip("\n"), bool(REMARK.match(text))))
    return lines


def _words(heading: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).replace("\u00b0", " deg").lower()
    return [word for word in re.findall(r"[^\W_]+", spaced) if word not in _FILLER_WORDS]


def _named(heading: str, columns: Sequence[Column]) -> tuple[str, str] | None:
    """The column and unit that a heading such as "Rotation (rad)" names."""
    words = _words(heading)
    if words in (["unit"], ["units"]):
        return "unit", ""
    for column in columns:
        units = column.units or {}
        bare = [word for word in words if word not in units]
        for name in (column.name, *column.aliases):
            if bare == [word for word in _words(name) if word not in units]:
                inches = "in" in units and re.search(r"[(\[_ ]in[)\]]?$", heading.lower())
                return column.name, next((w for w in reversed(words) if w in units), "in" if inches else "")
    return None


def _find_header(
    lines: list[Line], columns: Sequence[Column], path: str | PathLike[str]
) -> tuple[_Header, int]:
    """The header, and where in `lines` the rows begin. What comes before it is a title."""
    names = [column.name for column in columns if column.required]
    fix = f"Start the file with the line {','.join(names)}."
    # A comment serves as the header, as NumPy writes it, only if there is no other.
    best: tuple[tuple[int, bool], int, str, list[str]] = ((1, True), -1, "", [])
    for place, line in enumerate(lines[:_MAX_TITLE_LINES]):
        text = line.text.lstrip("#%/ ") if line.remark else line.text
        for delimiter in _DELIMITERS:
            headings = split(re.sub(r" +(?=[(\[])", "", text) if delimiter == " " else text, delimiter)
            known = {found[0] for heading in headings if (found := _named(heading, columns))} - {"unit"}
            prose = (line.remark or delimiter == " ") and len(headings) > 2 * len(known)
            if not prose and (rank := (len(known), not line.remark)) > best[0]:
                best = (rank, place, delimiter, headings)
    _, place, delimiter, headings = best
    if place < 0:
        for place, line in enumerate(lines[:_MAX_TITLE_LINES]):
            for delimiter in _DELIMITERS:
                header = _Header(delimiter, len(names), {name: i for i, name in enumerate(names)}, {})
                if _is_row(line, header, columns) and all(above.remark for above in lines[:place]):
                    return header, place
        raise InputError(f"{path} has no header that names its columns. {fix}")
    where = f"{path}, line {lines[place].number}"
    named = [(index, *found) for index, heading in enumerate(headings) if (found := _named(heading, columns))]
    places = {name: index for index, name, _ in named}
    if twice := [name for index, name, _ in named if places[name] != index]:
        raise InputError(f"{where} has two columns for {twice[0]}. Keep one.")
    if missing := [column.name for column in columns if column.required and column.name not in places]:
        raise InputError(f"{where} has no column {' or '.join(missing)}. {fix}")
    header = _Header(delimiter, len(headings), places, {name: unit for _, name, unit in named if unit})
    if any(_is_row(line, header, columns) for line in lines[:place]):
        raise InputError(f"{where} is a header, but there are rows above it. Move it to the top.")
    return header, place + 1


def _is_row(line: Line, header: _Header, columns: Sequence[Column]) -> bool:
    cells = split(line.text, header.delimiter)
    numeric = [header.places[c.name] for c in columns if c.units and c.name in header.places]
    return not line.remark and len(cells) == header.width and all(_number(cells[at]) for at in numeric)


def _cells(line: Line, header: _Header, path: str | PathLike[str]) -> list[str]:
    cells = split(line.text, header.delimiter)
    if any(cells[header.width :]) or (header.delimiter == " " and len(cells) < header.width):
        raise InputError(
            f"{path}, line {line.number} has {len(cells)} values for {header.width} columns. Give one for "
            "each column; with decimal commas, separate the columns with semicolons."
        )
    if cells and SUMMARY.fullmatch(cells[0].rstrip(":")):
        raise InputError(
            f"{path}, line {line.number} ({cells[0]}) looks like a summary. Remove or rename it."
        )
    return cells + [""] * (header.width - len(cells))


def _repeats_header(cells: list[str], header: _Header, columns: Sequence[Column]) -> bool:
    """Joined files have a header in the middle. With other units it is left in, to be refused as a row."""
    numeric = [column.name for column in columns if column.units and column.name in header.places]
    return all(
        cells[header.places[name]][:1].isalpha()
        and _named(cells[header.places[name]], columns) == (name, header.units.get(name, ""))
        for name in numeric
    )


def _take_units_row(body: dict[int, list[str]], header: _Header, columns: list[Column]) -> dict[str, str]:
    """Remove and return a first row such as ",mm,mm,mm,deg"."""
    if not body:
        return {}
    first = next(iter(body))
    cells = {c: body[first][header.places[c.name]].strip("()[]").lower() for c in columns if c.units}
    units = {c.name: unit for c, cell in cells.items() if (unit := cell.replace("\u00b0", "deg"))}
    if not units or any(units[c.name] not in (c.units or {}) for c in cells if c.name in units):
        return {}
    del body[first]
    return units


def _number(cell: str) -> Length | None:
    if grouped := _THOUSANDS.match(cell):
        cell = grouped[0].replace(grouped[1], "") + cell[grouped.end() :]
    return match_length(cell.replace("\u00b0", "deg"))


def _may_group(cell: str) -> bool:
    return bool(GROUPED_DIGITS.fullmatch(re.sub(r" ?[^\d]*$", "", cell)))


def _value(cell: str, column: Column, unit: str, decimal_marks: set[str], where: str) -> str | float | None:
    if not cell:
        if column.required:
            raise InputError(
                f"{where} is empty. Fill it in" + (", also if it is 0." if column.units else ".")
            )
        return None
    if column.units is None:
        if "\ufffd" in cell:
            raise InputError(
                f"{where} has a letter in a code page that is not named. Save the file as UTF-8."
            )
        return cell
    if not (number := _number(cell)) or not math.isfinite(value := float(number.digits.replace(",", "."))):
        raise InputError(f"{where} is {cell[:40]!r}, not a plain number. Write it like -1.25.")
    if (unit := number.unit.lower() or unit) and unit not in column.units:
        raise InputError(f"{where} has the unit {unit!r}. Use one of: {', '.join(column.units)}.")
    scale = column.units[unit] if unit else 1.0
    mark = "," if "," in cell else "."
    # Without other numbers to go by, 1,200 is in doubt only as millimetres or milliseconds.
    in_doubt = mark not in decimal_marks if decimal_marks else mark == "," and scale <= 1e-3
    if in_doubt and _may_group(cell):
        raise InputError(
            f"{where} is {cell}, which could have a decimal mark or a thousands mark. "
            "Use one decimal mark throughout, and no thousands marks."
        )
    return value * scale
