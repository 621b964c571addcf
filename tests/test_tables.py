import math

import pytest

from streamdoa.errors import InputError
from streamdoa.tables import DEGREES, METRES, SECONDS, Column, read_columns

COLUMNS = [
    Column("stream", aliases=("name",)),
    Column("x", METRES),
    Column("y", METRES),
    Column("rotation_deg", DEGREES, aliases=("yaw",)),
]


def read(tmp_path, text, columns=COLUMNS, encoding="utf-8"):
    (tmp_path / "table.csv").write_bytes(text.encode(encoding))
    return [list(row.values.values()) for row in read_columns(tmp_path / "table.csv", columns)]


@pytest.mark.parametrize(
    "text",
    [
        "stream,x,y,rotation_deg\na,1.5,-2,90\n",
        "a,1.5,-2,90",
        "sep=;\r\nName;X (m);Y (m);Yaw (\u00b0);notes\r\na;1,5;\u22122;90;by the door\r\n;;;;\r\n",
        "Arrays, in mm\n\nrotation\tstream\tposX\tposY\n90\u00b0\ta\t1,500.0\t-2000\n",
        f"# stream x y rotation_rad\n# a remark\na 1.5 -2 {math.pi / 2}\n",
        "stream,x,y,rotation\n,cm,cm,deg\na,150,-200,90\n",
        "stream,x,y (cm),rotation\na,150,-2 m,90\nstream,x,y (cm),rotation\n",
        "stream,x,y,unit,rotation\na,150,-200,cm,90\n",
        "| stream | x | y | rotation |\n|---|---|---|---|\n| a | 1.500 | -2.000 | 90 |\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_table_is_read_however_it_was_saved(tmp_path, text, encoding):
    assert read(tmp_path, text, encoding=encoding) == [["a", 1.5, -2.0, pytest.approx(90.0)]]


def test_times_and_optional_columns(tmp_path):
    columns = [Column("t", SECONDS, ("time",)), Column("a", DEGREES), Column("b", DEGREES, required=False)]
    assert read(tmp_path, "Time (ms),a\n250,1\n500,2\n", columns) == [[0.25, 1.0, None], [0.5, 2.0, None]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no header"),
        ("stream,x,y,rotation\n", "no rows"),
        ("stream,x,y\na,1,2\n", "no column rotation_deg"),
        ("stream,x,x,y,rotation\na,1,1,2,3\n", "two columns for x"),
        ("a,1,2,3\nstream,x,y,rotation\nb,1,2,3\n", "rows above it"),
        ("stream,x,y,rotation\na,1,5,2,5,90\n", "line 2 has 6 values"),
        ("stream,x,y,rotation\na,1,,90\n", "line 2: y is empty"),
        ("stream,x,y,rotation\na,1,#REF!,90\n", "not a plain number"),
        ("stream,x,y,rotation\na,1,1e999,90\n", "not a plain number"),
        ("stream,x,y,rotation\na,1,2,90 cm\n", "the unit 'cm'"),
        ("stream;x;y;rotation\na;1,200;2.5;0\n", "thousands mark"),
        ("stream;x (mm);y (mm);rotation\na;1,200;2;0\n", "thousands mark"),
        ("stream,x,y,rotation\na,1,2,3\nTotal,1,2,3\n", "summary"),
        ("stream,x,y,rotation\nk\u00fcche,1,2,3\n", "UTF-8"),
    ],
)
def test_what_is_unclear_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text, encoding="cp1252")
