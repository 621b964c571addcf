"""The timing file beside a recording: what WAV cannot say about gaps, restarts, clock time and IQ.

It is JSON Lines. Each line starts a run of samples at a byte `offset` into the WAV file's data.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field, NonNegativeInt, ValidationError

from streamdoa.capture.files.stored import Run
from streamdoa.capture.files.wav import WavHeader
from streamdoa.capture.formats import FORMATS, Layout
from streamdoa.errors import InputError

VERSION: Literal[1] = 1


class Mark(BaseModel):
    """One line of the file."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    v: Literal[1]
    offset: NonNegativeInt
    sample_index: int = Field(ge=0, lt=1 << 63)
    sample_rate: float
    channels: int = Field(ge=1)
    dtype: Literal["float32", "complex64"]
    unix_time: float | None

    def as_wav(self) -> Layout:
        """What the WAV header says if this is the first line. I and Q are a channel each."""
        channels = self.channels * (2 if self.dtype == "complex64" else 1)
        return Layout(FORMATS["float32"], channels, round(self.sample_rate))


def path_for(recording: Path) -> Path:
    """Where a recording's timing file is."""
    return recording.with_name(f"{recording.name}.timing")


def read_runs(path: Path, header: WavHeader, size: int) -> Iterator[Run]:
    """The runs of a recording with this header and `size` bytes of samples."""
    marks = _read_marks(path)
    mark = next(marks, None)
    if mark is None or header.layout != mark.as_wav():
        raise InputError(
            f"{path} does not describe the WAV file beside it. Delete it, or bring the right one."
        )
    while mark is not None and mark.offset < size:
        following = next(marks, None)
        layout = Layout(FORMATS[mark.dtype], mark.channels, mark.sample_rate)
        end = size if following is None else min(following.offset, size)
        count = max(0, end - mark.offset) // layout.row_bytes
        yield Run(layout, header.start + mark.offset, count, mark.sample_index, mark.unix_time)
        mark = following


def _read_marks(path: Path) -> Iterator[Mark]:
    with path.open("rb") as file:
        for number, line in enumerate(file, 1):
            try:
                yield Mark.model_validate_json(line)
            except ValidationError as error:
                if not line.endswith(b"\n"):
                    return  # the recorder was killed here, before it wrote the samples that the line is about
                if error.errors()[0]["loc"] == ("v",):
                    raise InputError(f"{path} is not of version {VERSION}. Upgrade streamdoa.") from None
                raise InputError(
                    f"Line {number} of {path} is damaged. Delete the file to play the samples without gaps."
                ) from None
