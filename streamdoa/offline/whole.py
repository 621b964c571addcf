"""`localize`: one Localizer over all of a file or of an array of samples."""

import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from os import PathLike
from time import monotonic
from typing import Any, TypeGuard, cast

import numpy as np
from numpy.typing import ArrayLike

from streamdoa import capture
from streamdoa.arrays import ArraySpec
from streamdoa.capture.base import Block
from streamdoa.capture.formats import converter_bits
from streamdoa.errors import InputError
from streamdoa.localizer import Localizer
from streamdoa.localizer.samples import check_block
from streamdoa.offline.result import Result
from streamdoa.results import Update
from streamdoa.settings.localizer import LocalizerSettings

Paths = str | PathLike[str] | Sequence[str | PathLike[str]]
LEAST_BLOCK = 1000
"""More than any array has channels, so that transposed samples are seen whole, and named."""

log = logging.getLogger(__name__)


def localize(
    recording: Paths | ArrayLike,
    array: ArraySpec,
    sample_rate: float | None = None,
    *,
    stream: str | None = None,
    **settings: Any,
) -> Result:
    """Track the sources in a file, in a list of mono files, or in samples of shape (n, channels).

    Samples need their `sample_rate`, and so do files that do not hold it. `array` and the other keywords
    are those of `Localizer`. Warnings are logged, and kept in the result.
    """
    if _names_files(recording):
        result = _from_files(recording, array, sample_rate, stream, settings)
    elif sample_rate is None:
        raise InputError("Samples do not say how fast they were taken: give sample_rate=, in hertz.")
    else:
        result = _track(
            _blocks(cast(ArrayLike, recording), sample_rate), array, stream or "default", settings
        )
    for warning in result.warnings:
        log.warning("%s", warning)
    return result


def _names_files(recording: object) -> TypeGuard[Paths]:
    first = recording[0] if isinstance(recording, list | tuple) and recording else recording
    return isinstance(first, str | PathLike)


def _from_files(
    paths: Paths, array: ArraySpec, sample_rate: float | None, stream: str | None, settings: dict[str, Any]
) -> Result:
    if settings.get("carrier") is None:
        settings = settings | {"carrier": capture.recorded_carrier(paths)}
    parsed = LocalizerSettings.parse(settings)
    sensors, is_complex = parsed.load_array(array), parsed.carrier is not None
    with closing(capture.open_recording(paths, sensors, sample_rate, is_complex)) as source:
        result = _track(source.blocks(), array, stream or capture.default_stream_name(paths), settings)
        return Result(result.updates, (*source.warnings, *result.warnings))


def _blocks(recording: ArrayLike, rate: float) -> Iterator[Block]:
    """A second at a time, as from a file, so that a warning is seen even if it passes."""
    try:
        samples = np.atleast_1d(recording)
    except ValueError:
        raise InputError(
            "The samples' rows differ in length: give an array of shape (samples, channels)."
        ) from None
    if samples.dtype.name == "int64":
        samples = samples / 2.0 ** (converter_bits(int(abs(samples).max(initial=0))) - 1)
    size = max(round(rate), LEAST_BLOCK) if 0 < rate < math.inf else LEAST_BLOCK
    for start in range(0, max(len(samples), 1), size):
        yield Block(samples[start : start + size], rate, start, None, monotonic())


def _track(blocks: Iterable[Block], array: ArraySpec, stream: str, settings: dict[str, Any]) -> Result:
    localizer = None
    updates: list[Update] = []
    warnings: dict[str, None] = {}
    for block in blocks:
        if localizer is None:
            parsed = LocalizerSettings.parse(settings)
            check_block(block.samples, parsed.load_array(array), parsed.carrier is not None, "The input")
            localizer = Localizer(array, block.sample_rate, stream=stream, **settings)
        elif block.sample_rate != localizer.sample_rate:
            localizer.set_sample_rate(block.sample_rate)
        updates += localizer.process(
            block.samples, sample_index=block.sample_index, unix_time=block.unix_time
        )
        warnings |= dict.fromkeys(localizer.warnings)
    if not updates:
        warnings["The input ended before its first update."] = None
    return Result(tuple(updates), tuple(warnings))
