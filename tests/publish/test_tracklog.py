import re
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamdoa import InputError
from streamdoa.publish.spreadsheet import CsvEncoder
from streamdoa.publish.text import json_line
from streamdoa.publish.tracklog import read_updates
from tests.support.messages import track, update

SENT = [
    update(0, []),
    update(1, [track(1), track(2, -45.125, None, active=False)], unix_time=1797000000.25),
    update(1999, [track(2, 179.5)]),
]
WITHOUT_DETECTIONS = [replace(item, detections=()) for item in SENT]
JSONL = b"".join(map(json_line, SENT)).decode()
CSV = b"".join(map(CsvEncoder(), SENT)).decode()
EUROPEAN = CSV.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", newline="\n"):
        (tmp_path / "hall.txt").write_text(text, encoding, newline=newline)
        return list(read_updates(tmp_path / "hall.txt"))

    return read


def each_line(text, change):
    return "".join(change(index, line) + "\n" for index, line in enumerate(text.splitlines()))


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_both_formats_in_any_encoding(read, encoding, newline):
    assert read(JSONL, encoding, newline) == SENT
    assert read(CSV, encoding, newline) == WITHOUT_DETECTIONS


SAVED_TABLES = {
    "semicolons and decimal commas": EUROPEAN,
    "tabs": CSV.replace(",", "\t"),
    "quoted decimal commas": each_line(EUROPEAN, lambda _, line: '"' + line.replace(";", '","') + '"'),
    "spaces": CSV.replace(",", " , "),
    "title": "sep=;\nTracks, Tuesday\n;;;\n" + EUROPEAN,
    "blank rows": CSV.replace("\n", "\n\n,,,,\n"),
    "upper case": CSV.upper().replace("HALL", "hall"),
    "units in headings": CSV.replace(",t,", ",Time (s),").replace("azimuth_deg", "Azimuth [degrees]"),
    "a name column": each_line(CSV, lambda index, line: ("Ann," if index else "name,") + line),
    "other order": each_line(CSV, lambda _, line: ",".join(line.split(",")[::-1])),
    "no stream column": each_line(CSV, lambda _, line: line.partition(",")[2]),
    "no trailing cells": each_line(CSV, lambda _, line: line.rstrip(",")),
    "German": EUROPEAN.replace("true", "WAHR").replace("false", "FALSCH").replace("1024000", "1.024.000"),
    "thousands": EUROPEAN.replace(";1999;", ";1.999;"),
    "pandas": CSV.replace(",2,", ",2.0,").replace(",,", ",NaN,").replace("true", "True"),
    "scientific and typographic": CSV.replace("1024000", "1.024E+06").replace("-", "\u2212"),
    "joined": CSV + CSV.splitlines()[0],
}


@pytest.mark.parametrize("text", SAVED_TABLES.values(), ids=SAVED_TABLES)
def test_a_table_as_spreadsheets_save_it(read, text):
    assert read(text) == WITHOUT_DETECTIONS


def test_json_lines_with_a_title_blank_lines_and_other_case(read):
    shouted = re.sub(r'"\w+":', lambda key: key[0].upper(), JSONL)
    assert read("Tuesday\n\n" + shouted.replace("\n", "\n \n# checked\n").rstrip()) == SENT


def test_whole_numbers_may_have_a_point_and_milliseconds_draw_a_warning(read, caplog):
    assert read(re.sub(r":(\d+),", r":\1.0,", JSONL)) == SENT
    assert not caplog.text
    read(JSONL.replace("1797000000.25", "1797000000250"))
    assert "milliseconds" in caplog.text


def test_the_torn_last_line_of_a_killed_run_is_left_out_with_a_warning(read, caplog):
    assert read(JSONL[:-40]) == SENT[:-1]
    assert "middle of line 3" in caplog.text


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        (JSONL.replace("]}\n", "]\n", 1), "line 1 is not JSON"),
        (JSONL + '{"v": 1, "state": "running"}\n', "line 4: it is not an update"),
        ('{\n    "timeStamp": 1\n}\n', "several lines"),
        ("[\n{}\n]\n", "one JSON list"),
        ("x,y,z\n0,0,0\n", "neither JSON lines nor a header"),
        (CSV.replace(".", ","), "line 3 has 25 cells"),
        (CSV.replace("azimuth_deg", "azimuth (rad)"), "seconds and degrees"),
        (CSV.replace("level_db", "T"), "two columns for t"),
        (CSV.replace("level_db", "loudness"), "lacks the columns level_db"),
        (CSV.replace("179.5000", ""), "line 5 has no azimuth_deg"),
        (CSV.replace("179.5000", "1e999"), "line 5: azimuth_deg is '1e999'"),
        (CSV.replace("false", "maybe"), "neither true nor false"),
        (EUROPEAN.replace("179,5000", "179.5"), "file's decimal mark"),
        (EUROPEAN.splitlines()[0] + "\nhall;1;512;1,024", "decimal mark or a thousands mark"),
    ],
)
def test_what_cannot_be_read_is_named(read, text, reason):
    with pytest.raises(InputError, match=reason):
        read(text)


def test_an_empty_file_has_no_updates(read):
    assert read("") == []


@given(st.text("=+-@'\",;\t#a é", min_size=1))
def test_any_stream_name_comes_back_from_csv(tmp_path_factory, name):
    path = tmp_path_factory.getbasetemp() / "names.csv"
    path.write_bytes(CsvEncoder()(update(stream=f"{name}x")))
    assert [item.stream for item in read_updates(path)] == [f"{name}x".strip()]


@given(
    st.sampled_from([CSV, JSONL]),
    st.integers(0, len(CSV)),
    st.integers(0, 9),
    st.text('",;\n{[.e9', max_size=4),
)
def test_a_damaged_file_is_read_or_refused_but_never_a_crash(tmp_path_factory, text, place, cut, junk):
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_text(text[:place] + junk + text[place + cut :])
    try:
        assert len(list(read_updates(path))) <= len(CSV.splitlines())
    except InputError as error:
        assert str(path) in str(error)  # noqa: PT017
