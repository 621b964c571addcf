"""The one place that decodes users' text files, however their editor or spreadsheet saved them."""

import codecs
import io
import re
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any, TextIO

from streamdoa.errors import InputError, unreadable

MAX_CHARACTERS = 2**24
"""The most that is held at once: a whole geometry or config file, or one line of a track log."""

_SNIFFED_BYTES = 64
# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_UNDECODED = re.compile("[\udc80-\udcff]")
_TOML_HINTS = (
    (r"[\u2018\u2019\u201c\u201d\u201e]", "Replace the curly quotes with straight ones."),
    (r"[\u00a0\u202f\u200b\u2212\u2013]", "Retype the line: it holds a typographic space or dash."),
    (r'"[^"]*\\', "Put a path with backslashes in single quotes."),
    (r"=\s*[-+]?\d+,\d+\s*(#|$)", "Write a decimal point, or put a list in [brackets]."),
    (r"[=\[,]\s*[-+]?\.\d", "Write a 0 before the decimal point."),
    (r"=\s*(True|TRUE|False|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*[^\s\"'\[{]*[A-Za-z:/]", 'Put text in "quotes".'),
    (r"^[^=\[\],]*$", "Write settings as key = value, and start a remark with #."),
)


def read_text(path: str | PathLike[str], *, lossy: bool = False) -> str:
    """A small file's text, with \\n for every line end and no byte-order mark.

    UTF-8, UTF-16 and UTF-32 are recognised. A legacy code page cannot be, so its accented letters are
    an InputError, or U+FFFD if `lossy`: that suits a file in which only the numbers matter.
    """
    return _checked(_whole(path), path, 1, lossy)


def read_lines(path: str | PathLike[str], *, lossy: bool = False) -> Iterator[str]:
    """The lines of a file of any size, each with its \\n if it has one, decoded as by `read_text`."""
    with _opened(path) as file:
        for number, line in enumerate(iter(lambda: file.readline(MAX_CHARACTERS), ""), 1):
            if len(line) == MAX_CHARACTERS:
                raise InputError(f"{path}, line {number} is over {MAX_CHARACTERS >> 20} MB. Check the path.")
            yield _checked(line, path, number, lossy)


def read_toml(path: str | PathLike[str], *, lossy: bool = False) -> dict[str, Any]:
    """A TOML file's tables, or an InputError that quotes the bad line. Comments may be in any code page."""
    raw = _whole(path)
    text = _checked(raw, path, 1, lossy=True)
    try:
        tables = tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} nests its brackets too deeply. Check the path.") from None
    except ValueError as error:
        message = f"{path} is not valid TOML: {error}."
        if place := re.search(r"at line (\d+)", str(error)):
            line = text.split("\n")[int(place[1]) - 1].strip(" \t")[:200]
            hint = next((hint for pattern, hint in _TOML_HINTS if re.search(pattern, line)), "Correct it.")
            message += f" {hint} The line is: {line}"
        raise InputError(message) from None
    if not lossy and "\ufffd" in repr(tables):
        _checked(raw, path, 1, lossy=False)
    return tables


def plain_keys(table: Mapping[str, Any], where: str | PathLike[str]) -> dict[str, Any]:
    """One table with its keys in lower case and with _ for - and spaces. Nested tables stay as they are."""
    plain: dict[str, Any] = {}
    for key, value in table.items():
        name = re.sub(r"[-\s]+", "_", key.strip().lower())
        if name in plain:
            raise InputError(f"{where} sets {name!r} twice, in two spellings. Remove one.")
        plain[name] = value
    return plain


def _whole(path: str | PathLike[str]) -> str:
    with _opened(path) as file:
        text = file.read(MAX_CHARACTERS + 1)
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"{path} is over {MAX_CHARACTERS >> 20} MB, too large for this use. Check the path.")
    return text


@contextmanager
def _opened(path: str | PathLike[str]) -> Iterator[TextIO]:
    try:
        with io.BufferedReader(io.FileIO(Path(path).expanduser())) as raw:
            encoding = _encoding(raw.peek(_SNIFFED_BYTES)[:_SNIFFED_BYTES])
            yield io.TextIOWrapper(raw, encoding, errors="surrogateescape")
    except FileNotFoundError:
        raise InputError(f"There is no file {path}. Check the path.") from None
    except OSError as error:
        raise unreadable(path, error) from None
    except UnicodeError:
        raise InputError(f"{path} is cut short or is not text. Save it again as UTF-8.") from None


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero byte beside most letters, and always on the same side.
    even, odd = start[::2].count(0), start[1::2].count(0)
    if min(even, odd) == 0 and max(even, odd) > len(start) / 4:
        return "utf-16-be" if even else "utf-16-le"
    return "utf-8"


def _checked(text: str, path: str | PathLike[str], first_line: int, lossy: bool) -> str:
    if "\0" in text:
        raise InputError(f"{path} is not a text file. Check the path, or save it as plain text in UTF-8.")
    if not lossy and (bad := _UNDECODED.search(text)):
        line = first_line + text.count("\n", 0, bad.start())
        raise InputError(
            f"{path}, line {line} has the byte 0x{ord(bad[0]) & 0xFF:02X}, whose meaning depends on a code "
            "page that the file does not name. Save it as UTF-8."
        )
    # Joined files have marks in the middle, and DOS tools end a file with Ctrl-Z.
    return _UNDECODED.sub("\ufffd", text).replace("\ufeff", "").removesuffix("\x1a")
