"""Headings from a file: a table with the columns `t` and `heading_deg`."""

from pathlib import Path

from streamdoa.errors import InputError
from streamdoa.heading.compass import Compass
from streamdoa.heading.message import MOST_DEGREES
from streamdoa.tables import DEGREES, SECONDS, Column, read_columns

COLUMNS = Column("t", SECONDS, aliases=("time",)), Column("heading_deg", DEGREES, aliases=("yaw",))
LATEST_START_S = 1e8
"""Three years. A later time is a date."""


def read_headings(path: Path) -> Compass:
    """The rows may be in any order."""
    rows, compass = sorted(read_columns(path, COLUMNS), key=lambda row: row.values["t"]), Compass(live=False)
    if rows[0].values["t"] > LATEST_START_S:
        raise InputError(
            f"{path}, line {rows[0].line}: t looks like a date. Give seconds from the input's first sample."
        )
    for before, row in zip([None, *rows], rows, strict=False):
        time, heading = row.values["t"], row.values["heading_deg"]
        if not abs(heading) < MOST_DEGREES:
            raise InputError(f"{path}, line {row.line}: {heading:g} is no heading. Give degrees.")
        if before and before.values["t"] == time and (before.values["heading_deg"] - heading) % 360:
            raise InputError(
                f"{path}, lines {before.line} and {row.line} give two headings for t = {time:g}. "
                "Remove one, or write t with more decimals."
            )
        compass.note(time, heading)
    return compass
