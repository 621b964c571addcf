import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from streamdoa.arrays import load_array
from streamdoa.errors import InputError

POSITIONS = [[0.03, 0, 0], [-0.01, 0.025, 0], [-0.02, -0.025, 0]]
METRES = "0.03,0,0\n-0.01,0.025,0\n-0.02,-0.025,0\n"
MILLIMETRES = "30,0,0\n-10,25,0\n-20,-25,0\n"
EUROPEAN = METRES.replace(",", ";").replace(".", ",")


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    def load(text, encoding="utf-8"):
        path = tmp_path_factory.getbasetemp() / "mics.csv"
        path.write_bytes(text.encode(encoding))
        return load_array(path)

    return load


FORMS = {
    "clean": "x,y,z\n" + METRES,
    "no header": METRES,
    "capitals and padding": " X , Y , Z \r\n" + METRES.replace(",", " , ").replace("\n", "\r\n"),
    "semicolons and decimal commas": "x;y;z\n" + EUROPEAN,
    "decimal commas with no header": EUROPEAN,
    "decimal commas between spaces": EUROPEAN.replace(";", "  "),
    "quoted decimal commas": 'x,y\n"0,03",0\n"-0,01","0,025"\n"-0,02","-0,025"',
    "Excel's sep line": "sep=;\nx;y;z\n" + EUROPEAN,
    "tabs": ("x,y,z\n" + METRES).replace(",", "\t"),
    "spaces": "x [mm]  y [mm]  z [mm]\n" + MILLIMETRES.replace(",", "   "),
    "Markdown": "| x | y |\n|--:|--:|\n| 0.03 | 0 |\n| -0.01 | 0.025 |\n| -0.02 | -0.025 |",
    "blank rows": "\n,,\nx,y,z\n\n" + METRES.replace("\n", "\n,,\n"),
    "title": "Desk array in room 2,,\nx,y,z\n" + METRES,
    "title with numbers": "Revision 2 2024\nx,y,z\n" + METRES,
    "title that names x": "Sensor X, desk\nx,y,z\n" + METRES,
    "title with no header": "Desk array\n" + METRES,
    "NumPy's header": "# y x\n0e0 3e-2\n2.5e-2 -1e-2\n-2.5E-02 -2e-2",
    "prose in comments": "# x points forward, y left\n# x forward, y left, z up\n" + METRES,
    "comment after the header": "x,y,z\n# y, x\n" + METRES + "# the end",
    "row commented out": "n,x,y\n0,0.03,0\n#1,0.5,0.5\n2,-0.01,0.025 # moved\n3,-0.02,-0.025",
    "names with a hash": "#,x,y\n#1,0.03,0\n#2,-0.01,0.025\n#3,-0.02,-0.025",
    "name column": 'Name,x,y\n"front, top",0.03,0\nleft,-0.01,0.025\nright,-0.02,-0.025',
    "name column with no header": "front,0.03,0\nleft,-0.01,0.025\nright,-0.02,-0.025",
    "pandas index": ",x,y\n0,0.03,0\n1,-0.01,0.025\n2,-0.02,-0.025",
    "other order": "pos_y,posX,mic\n0,0.03,1\n0.025,-0.01,2\n-0.025,-0.02,3",
    "empty z": "x,y,z\n" + METRES.replace(",0\n", ",\n"),
    "trailing delimiters": ("x,y,z\n" + METRES).replace("\n", ",\n"),
    "typographic minus": "x,y,z\n" + METRES.replace("-", "\u2212"),
    "units in brackets": "X (mm),Y (mm),Z (mm)\n" + MILLIMETRES,
    "units as suffixes": "x_cm,y/mm,z in m\n"
    + MILLIMETRES.replace("0,", ",", 1).replace("-10", "-1").replace("-20", "-2"),
    "unit in the last heading": "x,y,z [mm]\n" + MILLIMETRES,
    "unit in the title": "Positions in millimetres\nx,y,z\n" + MILLIMETRES,
    "unit in a comment": "# units: mm (in order of channel)\n" + MILLIMETRES,
    "units row": "x,y,z\nmm,mm,mm\n" + MILLIMETRES,
    "unit column": "x,y,unit\n30,0,mm\n-1,2.5,cm\n-0.02,-0.025,m",
    "units in the cells": "x,y\n30 mm,0\n-1cm,25 mm\n-20 mm,-25 mm",
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_as_people_save_it_gives_the_clean_result(load, form):
    array = load(FORMS[form])
    assert_allclose(array.positions, POSITIONS, atol=1e-12)
    assert not array.mapped


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_encoding_does_not_matter(load, encoding):
    assert_allclose(load("Mikrofone Küche\nx;y;z\n" + EUROPEAN, encoding).positions, POSITIONS)


def test_one_column_is_a_line_and_inches_are_converted(load):
    assert_allclose(load("x (in)\n-1\n1").positions, [[-0.0254, 0, 0], [0.0254, 0, 0]])


def test_a_stated_unit_vouches_for_a_large_array(load):
    assert load("x (m),y (m)\n" + "0,0\n40,0").distances.max() == 40


def test_a_channel_column_is_the_map(load, caplog):
    array = load("Channel,x,y\n4,0.03,0\nch0,-0.01,0.025\n2.0,-0.02,-0.025")
    assert (array.channels, array.mapped, caplog.text) == ((4, 0, 2), True, "")
    assert load("ch,x,y\n1,0,0\n2,0.1,0").channels == (1, 2)
    assert "Channels count from 0" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no coordinates"),
        ("x,y,z\n", "0 sensors"),
        ("x,y,z\n" + MILLIMETRES, r"millimetres.*x \(mm\)"),
        ("x,y,z\n" + METRES.replace(".", ","), "line 2 has 4 values for 3 columns.*semicolons"),
        ("x,y,z\n0.1,,0\n0,0,0", "line 2: y is empty"),
        ("x,y,z\n0,0,0.1\n0.1,0\n", "line 3: z is empty"),
        ("x,y\n0,0\n0.1,nan", "line 3: y is 'nan'"),
        ("x,y\n0,0\n#REF!,0.1\n0.1,0", "line 3: x is '#REF!'"),
        ("x,y\n0,0\n#N/A,0.1\n0.1,0", "line 3: x is '#N/A'"),
        ("0.1,O.2,0\n" + METRES, "line 1 .* neither numbers nor a header"),
        ("0.1,0.2,0\nx,y,z\n" + METRES, "line 2 is a header, but there are rows above"),
        ("radius,angle\n0.05,0\n0.05,90", "names x and y"),
        ("1,0.03,0\n2,-0.01,0.025\n3,-0.02,-0.025", "not clear which of its 3 columns"),
        ("x,0.03,-0.01,-0.02\ny,0,0.025,-0.025", "transposed"),
        ("x,y,x\n" + METRES, "two columns for x"),
        ("x,z\n0,0\n0.1,0.1", "no y"),
        ("x,y,height\n0,0,0.1\n0.1,0,0", "no column z, but has numbers under 'height'"),
        ("name,x,y\na,0.1,0\nb,0,0.2\nTotal,0.1,0.2", "line 4 .* summary"),
        ('name,x,y\n"a\nb",0.1,0\nc,0,0', "line 2 opens a quote"),
        ("x (px),y (px)\n0,0\n1,2", "unknown unit 'px'"),
        ("x (mm),y (cm),z\n" + MILLIMETRES, "two units"),
        ("# in mm\n# was in cm\n" + MILLIMETRES, "both mm and cm"),
        ("x,y\n30 mm,0\n-10,0", "line 3: -10 has no unit"),
        ("x (mm);y (mm)\n1.200;0\n32,5;0", "line 2: 1.200 could have a decimal mark or a thousands mark"),
        ('x (mm),y (mm)\n"1,200",0\n32,0', "line 2: 1,200 could have"),
        ("channel,x,y\nleft,0,0\nright,0.1,0", "line 2: the channel 'left'"),
        ("0.1,0\n" * 3000, "too long"),
    ],
    ids=lambda value: value[:24],
)
def test_an_ambiguous_or_broken_table_names_its_defect(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


@given(
    seed=st.integers(0, 1000),
    dialect=st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", "."), (" ", ",")]),
    unit=st.sampled_from([("m", 1), ("cm", 100), ("mm", 1000)]),
    order=st.permutations(range(3)),
)
def test_any_dialect_unit_and_column_order_round_trips(load, seed, dialect, unit, order):
    positions = np.random.default_rng(seed).uniform(-0.2, 0.2, (2 + seed % 63, 3))
    rows = [[f"{'xyz'[axis]}_{unit[0]}" for axis in order]]
    rows += [[f"{value:.7f}".replace(".", dialect[1]) for value in row[order] * unit[1]] for row in positions]
    array = load("\n".join(map(dialect[0].join, rows)))
    assert_allclose(array.positions, positions - positions.mean(axis=0), atol=1e-6)


@settings(max_examples=400)
@example(["x", "\n", '"', "\n"])
@given(st.lists(st.sampled_from([*'xyz,,;; \t\n\n\n"#-()', "0", "1", "0.1", "1e999", "mm", "ch", "unit"])))
def test_any_text_gives_an_array_or_an_input_error(load, pieces):
    try:
        array = load("".join(pieces))
    except InputError:
        return
    assert np.isfinite(array.positions).all()
