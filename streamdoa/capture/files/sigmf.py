"""SigMF recordings: one multichannel dataset, an archive, or a collection with one recording an antenna."""

from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from streamdoa.capture.base import Expected
from streamdoa.capture.files.sigmf_parts import load_parts
from streamdoa.capture.files.stored import MAX_BLOCK_VALUES, Run, StoredSource, check_layout
from streamdoa.capture.formats import FORMATS, Layout, Samples, assumed_rate
from streamdoa.capture.reporting import LASTING
from streamdoa.errors import InputError
from streamdoa.settings.inputs import InputSettings

CARRIER_TOLERANCE = 1e-3
"""A retuning by a smaller share than this moves no bearing by a tenth of a degree."""

CU8_STEP = 1 / 128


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
        return _stated(load_parts(path)[0])[1]
    except (TypeError, ValueError) as error:
        raise _damaged(path, error) from None


def _damaged(path: Path, error: Exception) -> InputError:
    return error if isinstance(error, InputError) else InputError(f"{path} has damaged metadata: {error}.")


def _unix_time(text: str | None) -> float | None:
    if text is None:
        return None
    moment = datetime.fromisoformat(text)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def _zero_of(part: Any) -> complex:
    """What the library reads where the signal is zero. A constant left over would pass for a source.

    The library puts the zero of cu8 at code 128, as some writers do. An RTL-SDR has it near 127.5. The
    metadata does not tell, but the mean does: it is the same in I and Q of every channel, unlike a signal's.
    """
    if not part.get_global_field("core:datatype").startswith("cu8") or not part.sample_count:
        return 0
    count = min(part.sample_count, MAX_BLOCK_VALUES // part.num_channels)
    codes = part.read_samples(0, count).view(np.float32) / CU8_STEP
    mean, error = float(codes.mean(dtype=float)), float(codes.std(dtype=float)) / codes.size**0.5
    if error > 0.25:  # too few samples to tell half a code, here or in the estimator
        return 0
    usual = -0.5 if mean < -0.25 else 0.0
    zero = mean if -1.25 < mean < 0.25 and abs(mean - usual) > 3 * error else usual
    return complex(zero, zero) * CU8_STEP


class SigmfSource(StoredSource):
    """Each capture is a run: `core:global_index` gives gaps, and `core:datetime` clock time."""

    def __init__(self, path: Path, settings: InputSettings, expected: Expected) -> None:
        super().__init__(path)
        self._parts = parts = load_parts(path)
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
        self._zeros = [_zero_of(part) for part in parts]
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
            columns = [
                part.read_samples(run.start + first, count).reshape(count, -1) - zero
                for part, zero in zip(self._parts, self._zeros, strict=True)
            ]
        return np.hstack(columns)

    def close(self) -> None:
        self._parts = []


def open_input(name: str, settings: InputSettings, expected: Expected) -> SigmfSource:
    """Open a SigMF recording by any of its files."""
    try:
        return SigmfSource(Path(name), settings, expected)
    except (TypeError, ValueError, KeyError, OverflowError) as error:
        raise _damaged(Path(name), error) from None
