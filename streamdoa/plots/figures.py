"""The look that the plots share, and saving them. Nothing here needs a display."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from streamdoa.errors import InputError

FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
DOTS_PER_INCH = 150
INK = "#18202e"
MUTED = "#5d6980"
ACCENT = "#0e8fa3"
TRACK_COLOURS = ("#2569d0", "#d2560b", "#178652", "#b93a9b", "#7451d6", "#937100")
"""As on the live page: source 1 has the first."""


class Picture(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        return _render(self, "png")


@contextmanager
def styled() -> Iterator[None]:
    """Build a figure inside this; the caller's own matplotlib settings stay as they were."""
    with matplotlib.rc_context():
        style = matplotlib.rcParams
        style["text.parse_math"] = False  # a $ in a name is a dollar sign
        style["figure.constrained_layout.use"] = style["axes.grid"] = style["axes.axisbelow"] = True
        style["axes.spines.top"] = style["axes.spines.right"] = style["legend.frameon"] = False
        style["axes.edgecolor"] = style["xtick.color"] = style["ytick.color"] = MUTED
        style["axes.labelcolor"] = style["text.color"] = INK
        style["figure.constrained_layout.h_pad"] = style["figure.constrained_layout.w_pad"] = 0.09
        style["grid.color"] = "#e3e7ee"
        yield


def image_format(path: Path) -> str:
    """The format that a file's suffix asks for."""
    suffix = path.suffix.lower().removeprefix(".")
    if suffix not in FORMATS:
        raise InputError(
            f"Cannot tell what kind of picture {path} is. End its name in .png, .svg, .pdf or .jpg."
        )
    return suffix


def _render(figure: Figure, kind: str) -> bytes:
    picture = io.BytesIO()
    with styled(), matplotlib.rc_context({"agg.path.chunksize": 10_000}):  # hours of track exceed one path
        figure.savefig(picture, format=kind, dpi=DOTS_PER_INCH)
    return picture.getvalue()


def save(figure: Figure, path: Path) -> None:
    """Write the figure. It is drawn first, so a failure in drawing leaves an older file whole."""
    picture = _render(figure, image_format(path))
    try:
        path.write_bytes(picture)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another place with -o.") from None
