"""SigMF recordings: one multichannel dataset, an archive, or a collection with one recording an antenna."""

import warnings
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from streamdoa.capture.base import Expected
from streamdoa.capture.files.stored import Run, StoredSource, check_layout
from streamdoa.capture.formats import FORMATS, Layout, Samples, assumed_rate
from streamdoa.capture.reporting import LASTING
from streamdoa.errors import InputError, missing_package
from streamdoa.settings.inputs import InputSettings

CARRIER_TOLERANCE = 1e-3
"""A retuning by a smaller share than this moves no bearing by a tenth of a degree."""


def _load(path: Path) -> list[Any]:
    """The recordings whose channels, side by side, are the input."""
    try:
        import sigmf
    except ImportError:
        raise missing_package("Reading SigMF", "sigmf") from None
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the path.")
    try:
        with warnings.catch_warnings(action="ignore"):
            loaded = sigmf.sigmffile.fromfile(str(path), skip_checksum=True)
            is_collection = isinstance(loaded, sigmf.SigMFCollection)
            parts = (
                [loaded.get_SigMFFile(stream_index=i) for i in range(len(loaded))]
                if is_collection
                else [loaded]
            )
    except Exception as error:  # the library lets through whatever its parsing and mapping raise
        reason = "its data is not whole samples of every channel" if "reshape" in str(error) else error
        raise InputError(f"Cannot read {path} as SigMF: {str(reason).rstrip('.')}.") from None
    if not parts or any(part.data_file is None and part.data_buffer is None for part in parts):
        raise InputError(
            f"{path} has no samples beside it. Keep the .sigmf-data file with the .sigmf-meta file."
        )
    for part in parts:
        if any(capture.get("core:header_bytes") for capture in part.get_captures()[1:]):
            raise InputError(f"{path} has headers between its captures. Save it as a conforming dataset.")
    return parts


def _stated(part: Any) -> tuple[float | None, float | None, bool]:
    """A recording's sample rate, its carrier, and whether it is complex."""
    rate = part.get_global_field("core:sample_rate")
    carrier = next((c["core:frequency"] for c in part.get_captures() if c.get("core:frequency")), None)
    is_complex = part.get_global_field("core:datatype").startswith("c")
    return (
        None if rate is None else float(rate),
        float(carrier) if carrier and is_complex else None,
        is_complex,
    )


def stated_carrier(path: Path) -> float | None:
    """The centre frequency of a complex recording's first capture, in hertz."""
    try:
        return _stated(_load(path)[0])[1]
    except (TypeError, ValueError) as error:
        raise _damaged(path, error) from None


def _damaged(path: Path, error: Exception) -> InputError:
    return error if isinstance(error, InputError) else InputError(f"{path} has damaged metadata: {error}.")


def _unix_time(text: str | None) -> float | None:
    if text is None:
        return None
    moment = datetime.fromisoformat(text)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


class SigmfSource(StoredSource):
    """Each capture is a run: `core:global_index` gives gaps, and `core:datetime` clock time."""

    def __init__(self, path: Path, settings: InputSettings, expected: Expected) -> None:
        super().__init__(path)
        self._parts = parts = _load(path)
        if len({_stated(part) for part in parts}) > 1:
            raise InputError(
                f"The recordings in {path} differ in rate, carrier or type: they are not one array's."
            )
        rate, carrier, is_complex = _stated(parts[0])
        if rate is None:
            rate = assumed_rate(str(path), settings, expected)
        self.note_carried_rate(str(path), rate, settings.sample_rate)
        channels = sum(int(part.get_global_field("core:num_channels", 1)) for part in parts)
        layout = Layout(FORMATS["complex64" if is_complex else "float32"], channels, rate)
        check_layout(path, layout)
        lengths = [int(part.sample_count) for part in parts]
        if 0 < min(lengths) < max(lengths):
            self.note_cut_short(layout, min(lengths), max(lengths))
        captures = parts[0].get_captures() or [{"core:sample_start": 0}]
        tunings = [float(capture.get("core:frequency") or carrier or 0) for capture in captures]
        if carrier and any(abs(tuning - carrier) > CARRIER_TOLERANCE * carrier for tuning in tunings):
            message = (
                f"{path} is retuned part-way. Bearings are right only while it is at the carrier in use."
            )
            self.warn("carrier", message, LASTING)
        self.start(list(self._runs(captures, layout, min(lengths))), min(lengths))

    def _runs(self, captures: list[dict[str, Any]], layout: Layout, length: int) -> Iterator[Run]:
        offset = int(self._parts[0].get_global_field("core:offset", 0))
        starts = [int(capture["core:sample_start"]) for capture in captures]
        if starts[0] >= offset:  # the standard counts from core:offset, but many writers count from 0
            starts = [start - offset for start in starts]
        if starts != sorted(starts) or starts[0] < 0:
            raise ValueError("its captures are not in order")
        shift, epoch = 0, None
        for capture, start, first, end in zip(
            captures, starts, [0, *starts[1:]], [*starts[1:], length], strict=True
        ):
            shift = int(capture.get("core:global_index", start + shift)) - start
            if (stated := _unix_time(capture.get("core:datetime"))) is not None:
                epoch = stated - (start + shift) / layout.sample_rate
            index = max(0, first + shift)
            unix_time = None if epoch is None else epoch + index / layout.sample_rate
            if first < length:
                yield Run(layout, first, min(end, length) - first, index, unix_time)

    def fetch(self, run: Run, first: int, count: int) -> Samples:
        with np.errstate(over="ignore"):
            columns = [part.read_samples(run.start + first, count).reshape(count, -1) for part in self._parts]
        return np.hstack(columns)

    def close(self) -> None:
        self._parts = []


def open_input(name: str, settings: InputSettings, expected: Expected) -> SigmfSource:
    """Open a SigMF recording by any of its files."""
    try:
        return SigmfSource(Path(name), settings, expected)
    except (TypeError, ValueError, KeyError, OverflowError) as error:
        raise _damaged(Path(name), error) from None
