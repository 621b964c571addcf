"""CSV and its relatives, as spreadsheets save them and people type them."""

import logging
import re
from pathlib import Path

from streamdoa.arrays.formats.columns import AXES, Columns, Line, find_columns, is_count, split
from streamdoa.arrays.formats.lengths import Length, match_length, parse_length
from streamdoa.arrays.layout import METRES_PER_UNIT, Layout, metres_per
from streamdoa.errors import InputError
from streamdoa.textfiles import read_text

log = logging.getLogger(__name__)

MAX_LINES = 2000
MAX_LINE_LENGTH = 2000

# A spreadsheet's error (#REF!, #N/A) is a broken row, and "#,x,y" is a header: neither is a comment.
REMARK = re.compile(r'\s*"?(?!#[A-Z/0]+[!?]|#N/?[AV]\b|#+"?[,;\t|]+[^,;\t|])(#|//|%|```)')
_NUMBERED_NAME = re.compile(r'\s*"?#\d+"?[,;\t|]')
SUMMARY = re.compile(r"(grand |sub)?totals?|sum|mean|average|centroid", re.IGNORECASE)
_UNIT_IN_TITLE = re.compile(
    r"(?:\bin\s|\bunits?\b|[(\[]|,(?= ?[mc]m\b))[\s:=,;\"]*(?=([a-z]+)\b(?![-/]))", re.IGNORECASE
)
GROUPED_DIGITS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_UNITS_FIX = "Give metres, or name the unit in the header, as in x (mm),y (mm),z (mm)."

Rows = dict[int, dict[str, str]]
"""By line number, the cell of each known column."""


def read(path: Path) -> Layout:
    """The sensors in a table, one a row."""
    lines = _lines(path)
    columns, start = find_columns(lines, path)
    rows = {line.number: _cells(line, columns, path) for line in lines[start:] if not line.remark}
    axes = [axis for axis in AXES if axis in columns.index]
    units = _take_units_row(rows, axes) or columns.units
    if "z" in axes and not any(cells["z"] for cells in rows.values()):
        axes.remove("z")
    shared_unit = _shared_unit(units, axes, path) or unit_in_remarks(
        [line for line in lines if line.number not in rows], path
    )
    lengths: dict[tuple[int, str], Length] = {}
    for number, cells in rows.items():
        for axis in axes:
            length = parse_length(cells[axis], f"{path}, line {number}: {axis}")
            unit = length.unit or cells.get("unit") or units.get(axis) or shared_unit
            lengths[number, axis] = Length(length.digits, unit)
    _check_marks(lengths, path)
    _check_units(lengths, path)
    _check_unread_columns(lines[start:], columns, path)
    positions = [
        [
            lengths[number, axis].metres(1.0, f"{path}, line {number}") if axis in axes else 0.0
            for axis in AXES
        ]
        for number in rows
    ]
    return Layout(
        path.name,
        positions,
        _channels(rows, path) if "channel" in columns.index else None,
        units_fix=None if any(length.unit for length in lengths.values()) else _UNITS_FIX,
        unlabelled=start == 0,
    )


def _lines(path: Path) -> list[Line]:
    """The lines that hold more than spaces, delimiters and rules."""
    numbered = enumerate(read_text(path, lossy=True).split("\n"), 1)
    texts = {number: text for number, text in numbered if re.search(r"[^-\s,;:|\"=]", text)}
    if len(texts) > MAX_LINES or any(len(text) > MAX_LINE_LENGTH for text in texts.values()):
        raise InputError(f"{path} is too long to be a list of sensors. Check the path.")
    # "#3,0.1,0" is a sensor commented out, unless all of them are named like that.
    hashes_are_names = (
        sum(not REMARK.match(text) and bool(re.search(r"\d", text)) for text in texts.values()) < 2
    )
    return [
        Line(number, text, bool(REMARK.match(text)) and not (hashes_are_names and _NUMBERED_NAME.match(text)))
        for number, text in texts.items()
    ]


def _cells(line: Line, columns: Columns, path: Path) -> dict[str, str]:
    cells, count = split(line.text, columns.delimiter), len(columns.headings)
    where = f"{path}, line {line.number}"
    if re.search(r'(^|[,;\t])"[^"]*$', line.text) and line.text.count('"') % 2:
        raise InputError(f"{where} opens a quote that it does not close. Keep each sensor on one line.")
    if any(cells[count:]) or (columns.delimiter == " " and len(cells) < count):
        raise InputError(
            f"{where} has {len(cells)} values for {count} columns. Give one for each column; "
            "with decimal commas, separate the columns with semicolons."
        )
    if cells and SUMMARY.fullmatch(cells[0].rstrip(":")):
        raise InputError(f"{where} ({cells[0]}) looks like a summary, not a sensor. Remove or rename it.")
    return {name: cells[index] if index < len(cells) else "" for name, index in columns.index.items()}


def _take_units_row(rows: Rows, axes: list[str]) -> dict[str, str]:
    """Remove and return a first row such as "mm,mm,mm"."""
    if rows:
        units = {axis: rows[min(rows)][axis].strip("()[]").lower() for axis in axes}
        if set(units.values()) <= set(METRES_PER_UNIT):
            del rows[min(rows)]
            return units
    return {}


def _shared_unit(units: dict[str, str], axes: list[str], path: Path) -> str:
    """A unit in one heading, as in "x,y,z (mm)", holds for the axes that name none."""
    scales = {metres_per(unit, f"The header of {path}") for unit in units.values()}
    if len(scales) > 1 and set(axes) - set(units):
        raise InputError(f"The header of {path} names two units, and none for one axis. Name one for each.")
    return next(iter(units.values()), "")


def unit_in_remarks(remarks: list[Line], path: Path) -> str:
    """The unit in a title or comment such as "Positions in mm" or "units: cm"."""
    stated = {
        METRES_PER_UNIT[word]: word
        for line in remarks
        for found in _UNIT_IN_TITLE.finditer(line.text)
        # The word "in" is the inch only where nothing follows it: "(in)", but not "(in order)".
        if (word := found[1].lower()) in METRES_PER_UNIT and not re.match(r"in +\w", line.text[found.end() :])
    }
    if len(stated) > 1:
        both = " and ".join(stated.values())
        raise InputError(f"{path} mentions both {both}. Name the unit in the header, as in x (mm).")
    return next(iter(stated.values()), "")


def _check_marks(lengths: dict[tuple[int, str], Length], path: Path) -> None:
    """Refuse a number such as 1,200 where the rest of the file does not show what its mark means."""
    marked = {mark: [(n, v) for (n, _), v in lengths.items() if mark in v.digits] for mark in ",."}
    for mark, other in (",.", ".,"):
        if marked[mark] and all(GROUPED_DIGITS.fullmatch(length.digits) for _, length in marked[mark]):
            number, length = marked[mark][0]
            if marked[other] or (mark == "," and METRES_PER_UNIT.get(length.unit) == METRES_PER_UNIT["mm"]):
                raise InputError(
                    f"{path}, line {number}: {length.digits} could have a decimal mark or a thousands mark. "
                    "Use decimal points throughout, and no thousands marks."
                )


def _check_units(lengths: dict[tuple[int, str], Length], path: Path) -> None:
    if any(length.unit for length in lengths.values()):
        for (number, _), length in lengths.items():
            if not length.unit and length.metres(1.0, str(path)) != 0:
                raise InputError(
                    f"{path}, line {number}: {length.digits} has no unit, though others have. Add it."
                )


def _check_unread_columns(lines: list[Line], columns: Columns, path: Path) -> None:
    """Where an axis is missing, numbers just after the last one may be that axis under another name."""
    missing = next((axis for axis in AXES if axis not in columns.index), None)
    place = 1 + max(columns.index[axis] for axis in AXES if axis in columns.index)
    if missing is None or place in columns.index.values() or place >= len(columns.headings):
        return
    rows = [split(line.text, columns.delimiter) for line in lines if not line.remark]
    cells = [row[place] for row in rows if place < len(row)]
    if all(map(match_length, cells)) and len(set(cells)) > 1 and not is_count(cells):
        raise InputError(
            f"{path} has no column {missing}, but has numbers under {columns.headings[place]!r}. "
            f"If they are {missing}, name them so; if not, add a column {missing} of zeros."
        )


def _channels(rows: Rows, path: Path) -> list[int]:
    channels = []
    for number, cells in rows.items():
        if not (found := re.fullmatch(r"(?:ch[a-z ]*)?(\d{1,6})(?:[.,]0*)?", cells["channel"].lower())):
            raise InputError(
                f"{path}, line {number}: the channel {cells['channel']!r} is not valid. "
                "Give a whole number, counting from 0."
            )
        channels.append(int(found[1]))
    if channels and sorted(channels) == list(range(1, len(channels) + 1)):
        log.warning("%s skips channel 0. Channels count from 0: if the file counts from 1, subtract 1.", path)
    return channels
