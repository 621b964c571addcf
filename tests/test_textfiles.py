import codecs

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamdoa import textfiles
from streamdoa.errors import InputError
from streamdoa.textfiles import plain_keys, read_lines, read_text, read_toml

TEXT = 'stream = "Küche"\nwindow = 0.5\n'


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    def save(content):
        path = tmp_path_factory.getbasetemp() / "saved.toml"
        path.write_bytes(content)
        return path

    return save


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_LE, "utf-16-le"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (b"", "utf-16-be"),
        (codecs.BOM_UTF32_LE, "utf-32-le"),
        (codecs.BOM_UTF32_BE, "utf-32-be"),
    ],
)
def test_every_unicode_form_gives_the_same_text(saved, mark, encoding, line_end):
    path = saved(mark + TEXT.replace("\n", line_end).encode(encoding))
    assert read_text(path) == TEXT
    assert list(read_lines(path)) == TEXT.splitlines(keepends=True)
    assert read_toml(path) == {"stream": "Küche", "window": 0.5}


def test_files_joined_end_to_end_lose_the_inner_mark(saved):
    assert list(read_lines(saved(2 * "a\n".encode("utf-8-sig")))) == ["a\n", "a\n"]


def test_a_code_page_is_not_guessed(saved):
    path = saved(("# config\n" + TEXT).encode("cp1252"))
    for read in (read_text, read_toml, lambda path: list(read_lines(path))):
        with pytest.raises(InputError, match=r"line 2 has the byte 0xFC.*Save it as UTF-8"):
            read(path)
    assert read_toml(path, lossy=True) == {"stream": "K\ufffdche", "window": 0.5}


def test_a_code_page_in_a_comment_does_no_harm(saved):
    assert read_toml(saved("hold = 2 # für die Küche".encode("cp1252"))) == {"hold": 2}


def test_what_cannot_be_read_is_named(saved, tmp_path):
    with pytest.raises(InputError, match=r"no file .*absent\.csv"):
        read_text(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="Is a directory"):
        read_text(tmp_path)
    with pytest.raises(InputError, match="not a text file"):
        read_text(saved(b"RIFF\x24\0\0\0WAVEfmt \x10\0\0\0"))
    with pytest.raises(InputError, match="cut short"):
        read_text(saved(TEXT.encode("utf-16")[:-1]))


def test_only_lines_are_limited_in_a_log(saved, monkeypatch):
    monkeypatch.setattr(textfiles, "MAX_CHARACTERS", 100)
    path = saved(b"line\n" * 50)
    assert len(list(read_lines(path))) == 50
    with pytest.raises(InputError, match="too large"):
        read_text(path)
    with pytest.raises(InputError, match="line 2 is over"):
        list(read_lines(saved(b"line\n" + b"x" * 200)))


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("array = \u201cuma-8\u201d", "curly quotes"),
        ("array =\u00a0'uma-8'", "typographic space"),
        ('array = "C:\\Users\\mics.csv"', "single quotes"),
        ("window = 0,5", "decimal point"),
        ("window = .5", "0 before"),
        ("mirror = True", "lower case"),
        ("array = uma-8", '"quotes"'),
        ("Kitchen array", "start a remark with #"),
    ],
)
def test_a_toml_slip_gets_its_line_and_its_fix(saved, line, hint):
    with pytest.raises(InputError, match="line 2") as refusal:
        read_toml(saved(f"hold = 1\n{line}\n".encode()))
    assert hint in str(refusal.value)
    assert line in str(refusal.value)


def test_keys_are_made_plain_but_names_in_nested_tables_are_kept():
    table = {"Sample-Rate": 1, "STREAMS": {"Hall-A": {}}}
    assert plain_keys(table, "f") == {"sample_rate": 1, "streams": {"Hall-A": {}}}
    with pytest.raises(InputError, match="'hold' twice"):
        plain_keys({"hold": 1, "Hold": 2}, "f")


@given(st.sampled_from([b"", codecs.BOM_UTF16_LE, codecs.BOM_UTF32_BE]), st.binary(max_size=40))
def test_any_bytes_give_clean_text_or_an_input_error(saved, mark, content):
    try:
        text = read_text(saved(mark + content), lossy=True)
    except InputError:
        return
    assert not set(text.encode()) & set(b"\0\r")
