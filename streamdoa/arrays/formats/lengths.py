"""Lengths as people write them: with a decimal point or comma, a typographic minus, or a unit."""

import re
import unicodedata
from dataclasses import dataclass

from streamdoa.arrays.layout import metres_per
from streamdoa.errors import InputError

_LENGTH = re.compile(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?) ?([^\W\d_]*)", re.IGNORECASE)
_DASHES = str.maketrans("\u2212\u2013\u2010\u2011", "----", "\u200b\u200e\u200f")


@dataclass(frozen=True)
class Length:
    """A number's digits as they were written, and its unit if it had one."""

    digits: str
    unit: str

    def metres(self, default_scale: float, where: str) -> float:
        scale = metres_per(self.unit, where) if self.unit else default_scale
        return float(self.digits.replace(",", ".")) * scale


def plain(text: str) -> str:
    """Text without padding, typographic spaces and dashes, or a spreadsheet's "keep as text" marks."""
    return unicodedata.normalize("NFKC", text).translate(_DASHES).strip().lstrip("=").strip("'\" \t")


def match_length(text: str) -> Length | None:
    """The length that `text` spells, if it spells one."""
    found = _LENGTH.fullmatch(plain(text))
    return Length(found[1], found[2]) if found else None


def parse_length(text: str, where: str) -> Length:
    """The length that `text` must spell."""
    if length := match_length(text):
        return length
    if not plain(text):
        raise InputError(f"{where} is empty. Write the coordinate, also if it is 0.")
    shown = text.strip()[:40]
    raise InputError(
        f"{where} is {shown!r}, not a plain number. Write it like -0.032, with no thousands marks."
    )
