"""Finds a table's delimiter, header and first row."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

from streamdoa.arrays.formats.lengths import match_length, plain
from streamdoa.arrays.layout import METRES_PER_UNIT
from streamdoa.errors import InputError

AXES = ("x", "y", "z")

# The comma comes late because it may be the decimal mark, and the space last because it may be padding.
_DELIMITERS = ";\t|, "
_FILLER_WORDS = {"pos", "position", "coord", "coordinate", "coordinates", "axis", "offset", "mic", "sensor"}
_OTHER_COLUMNS = {"channel": "channel", "ch": "channel", "chan": "channel", "unit": "unit", "units": "unit"}
_HEADER_FIX = "Start the file with the line x,y,z and give one row of numbers for each sensor."


@dataclass(frozen=True)
class Line:
    """A line that is not blank. `remark` is true for a comment."""

    number: int
    text: str
    remark: bool


@dataclass(frozen=True)
class Columns:
    """How to cut a row: every heading, the index of each known column, and the units in the headings."""

    delimiter: str
    headings: list[str]
    index: dict[str, int]
    units: dict[str, str]


def find_columns(lines: list[Line], path: Path) -> tuple[Columns, int]:
    """The columns, and where in `lines` the rows begin. What comes before them is a title."""
    headers = [(place, found) for place, line in enumerate(lines) if (found := _header(line))]
    rows = [place for place, line in enumerate(lines) if not line.remark and _coordinates(line.text)]
    # A comment serves as the header, as NumPy writes it, only if it is above the rows and there is no other.
    headers = [(place, found) for place, found in headers if not lines[place].remark] or [
        (place, found) for place, found in headers if rows and place < rows[0]
    ]
    if not headers:
        return _guess_columns(lines, rows, path)
    first_row = next((place for place in rows if place > headers[0][0]), len(lines))
    place, columns = [header for header in headers if header[0] < first_row][-1]
    where = f"{path}, line {lines[place].number}"
    if any(_is_row(lines[row], columns) for row in rows if row < place):
        raise InputError(f"{where} is a header, but there are rows above it. Move it to the top.")
    names = [known[0] for heading in columns.headings if (known := _heading(heading))]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"{where} has two columns for {twice[0]}. Keep one.")
    if "y" not in names and any(map(match_length, columns.headings)):
        raise InputError(f"{where} has x along a row, so the table looks transposed. {_HEADER_FIX}")
    if "y" not in names and "z" in names:
        raise InputError(f"{where} has columns x and z but no y. Add it, also if it is all 0.")
    return columns, place + 1


def split(text: str, delimiter: str) -> list[str]:
    """A line's cells, without padding or a comment at its end."""
    text = re.sub(r"\s#\s.*", "", text)
    if delimiter == " ":
        text = " ".join(text.split())
    return [plain(cell) for cell in next(csv.reader([text], delimiter=delimiter, skipinitialspace=True), [])]


def is_count(cells: list[str]) -> bool:
    """Whether a column numbers its rows, from 0 or from 1."""
    return len(cells) > 1 and any(cells == [str(first + i) for i in range(len(cells))] for first in (0, 1))


def _is_row(line: Line, columns: Columns) -> bool:
    cells = split(line.text, columns.delimiter)
    places = [columns.index[axis] for axis in AXES if axis in columns.index]
    return len(cells) == len(columns.headings) and all(match_length(cells[place]) for place in places)


def _heading(cell: str) -> tuple[str, str] | None:
    """The column and unit that a heading such as "X (mm)", "posX" or "Channel" names."""
    spaced = re.sub(r"(?<=[a-z])(?=[XYZ])|(?<=^[xyz])(?=[A-Z])", " ", cell).lower()
    words = [word for word in re.findall(r"[^-\s_./()\[\]:#%]+", spaced) if word not in _FILLER_WORDS]
    if len(words) == 1 and words[0] in _OTHER_COLUMNS:
        return _OTHER_COLUMNS[words[0]], ""
    if len(words) == 3 and words[1] == "in":
        del words[1]
    if 1 <= len(words) <= 2 and words[0] in AXES:
        return words[0], "".join(words[1:])
    return None


def _header(line: Line) -> Columns | None:
    """The line as a header, cut at the delimiter that reveals the most known columns."""
    text = line.text.lstrip("#%/ ") if line.remark else line.text
    candidates = []
    for delimiter in _DELIMITERS:
        headings = split(re.sub(r" +(?=[(\[])", "", text) if delimiter == " " else text, delimiter)
        named = [(index, *found) for index, heading in enumerate(headings) if (found := _heading(heading))]
        units = {name: unit for _, name, unit in named if unit}
        columns = Columns(delimiter, headings, {name: index for index, name, _ in named}, units)
        # Prose such as "x points forward and y left" must not pass for a header.
        prose = len(headings) > len(named) + 1 or not set(units.values()) <= set(METRES_PER_UNIT)
        if "x" in columns.index and not (prose and (line.remark or delimiter == " ")):
            candidates.append(columns)
    return max(candidates, key=lambda columns: len(columns.index), default=None)


def _coordinates(text: str) -> tuple[str, list[str]] | None:
    """The delimiter and cells, if the line is two or more numbers, perhaps after a name."""
    for delimiter in _DELIMITERS:
        cells = split(text.rstrip().rstrip(delimiter), delimiter)
        numbers = cells[1:] if cells and not match_length(cells[0]) else cells
        if len(numbers) >= 2 and all(map(match_length, numbers)):
            return delimiter, cells
    return None


def _guess_columns(lines: list[Line], rows: list[int], path: Path) -> tuple[Columns, int]:
    """With no header, rows are x, y and perhaps z, after a name at most."""
    found = [row for place in rows if (row := _coordinates(lines[place].text))]
    if not found:
        raise InputError(f"{path} has no coordinates. {_HEADER_FIX}")
    delimiter, cells = found[0]
    for line in lines[: rows[0]]:
        above = split(line.text, delimiter)
        if not line.remark and len(above) == len(cells) and any(above[1:]):
            raise InputError(
                f"{path}, line {line.number} ({line.text.strip()[:80]}) is neither numbers nor a header that "
                f"names x and y. {_HEADER_FIX}"
            )
    first = 0 if match_length(cells[0]) else 1
    if len(cells) - first > len(AXES) or is_count([row[0] for _, row in found]):
        raise InputError(
            f"{path} has no header, and it is not clear which of its {len(cells)} columns are x, y and z. "
            "Add a first line that names each column, such as number,x,y,z."
        )
    headings = ["name"] * first + list(AXES[: len(cells) - first])
    return Columns(delimiter, headings, {h: i for i, h in enumerate(headings) if h in AXES}, {}), rows[0]
