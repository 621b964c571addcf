"""One mono file for each sensor, read side by side as one recording."""

import logging
import os
import re
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from itertools import combinations, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from streamdoa.capture import is_live, open_source, recorded_carrier
from streamdoa.capture.base import Block, EndOfInput, Expected
from streamdoa.capture.files.stored import StoredSource
from streamdoa.capture.reporting import LASTING, ReportingSource
from streamdoa.errors import InputError
from streamdoa.settings.inputs import MAX_CHANNELS, InputSettings

log = logging.getLogger(__name__)

_LAST_NUMBER = re.compile(r"\d+(?=\D*$)")
_CHANNEL_LABEL = re.compile(r"[\W_]*(?:(?<![a-z])(?:ch|chan|channel|mic|rx)[\W_]*)?\d*$", re.IGNORECASE)


def shared_name(names: Sequence[str]) -> str:
    """What the files' stems have in common: `meeting` for meeting.CH1.wav and meeting.CH2.wav."""
    stems = [Path(name).stem for name in names]
    common = os.path.commonprefix(stems)  # noqa: RUF071  # by characters is what we want
    return common if len(set(stems)) == 1 else _CHANNEL_LABEL.sub("", common) or stems[0]


def group_files(names: Sequence[str], settings: InputSettings, expected: Expected) -> list[tuple[str, ...]]:
    """The recordings that these inputs make up: each input alone, unless all are mono files."""
    if len(names) < 2 or not all(_is_mono(name, settings, expected) for name in names):
        return [(name,) for name in names]
    takes: dict[tuple[Path, str], list[str]] = {}
    for name in names:
        takes.setdefault((Path(name).parent, _LAST_NUMBER.sub("", Path(name).stem)), []).append(name)
    if all(expected.fits(len(take)) for take in takes.values()):
        return [tuple(take) for take in takes.values()]
    _check_count(names, expected)
    return [tuple(names)]


def _check_count(names: Sequence[str], expected: Expected) -> None:
    if not expected.fits(len(names)) or len(names) > MAX_CHANNELS:
        raise InputError(
            f"There are {len(names)} mono files, but the array needs {expected.needed} channels. Give one "
            "file for each channel, or say which files are the sensors, counting from 0, with --channels."
        )


def _is_mono(name: str, settings: InputSettings, expected: Expected) -> bool:
    if is_live(name):
        return False
    package_log = logging.getLogger("streamdoa.capture")
    level = package_log.level
    package_log.setLevel(logging.ERROR)  # the file's faults are told when it is opened for good
    try:
        with closing(_open_part(name, settings, expected)) as part:
            return part.channels == 1
    except InputError:
        return False
    finally:
        package_log.setLevel(level)


def _open_part(name: str, settings: InputSettings, expected: Expected) -> StoredSource:
    part = open_source(name, settings.model_copy(update={"realtime": False, "record": None}), expected)
    assert isinstance(part, StoredSource)
    return part


class JoinedFiles(ReportingSource):
    """The nth file is channel n. All start together, and the recording ends with the shortest."""

    live = False

    def __init__(self, names: Sequence[str], settings: InputSettings, expected: Expected) -> None:
        super().__init__()
        _check_count(names, expected)
        if len({os.path.realpath(name) for name in names}) < len(names):
            raise InputError(f"A file is named twice among {', '.join(names)}. Give one for each channel.")
        if len(set(map(recorded_carrier, names))) > 1:
            raise InputError(f"{', '.join(names)} differ in carrier, so they are not one array's channels.")
        with ExitStack() as on_failure:
            self._parts = []
            for name in names:
                part = None if is_live(name) else _open_part(name, settings, expected)
                if part is None or on_failure.enter_context(closing(part)).channels != 1:
                    raise InputError(f"{name} is not a mono file, so it cannot be one channel of several.")
                self._parts.append(part)
            self._files = on_failure.pop_all()
        log.info("The channels, from 0, are %s.", ", ".join(names))
        self._check_order(names)
        lengths = [part.total_samples for part in self._parts if part.total_samples is not None]
        self.total_samples = min(lengths, default=None)
        self._ended = False

    def _check_order(self, names: Sequence[str]) -> None:
        """A shell sorts ch10 before ch2. Any other order, such as ch3 before ch2, was chosen on purpose."""
        for first, second in combinations(names, 2):
            if first < second and _by_number(first) > _by_number(second):
                message = (
                    f"{first} comes before {second}, so the channels are probably in the wrong order. "
                    "List the files in the sensors' order, as in ch?.wav ch??.wav."
                )
                self.warn("order", message, LASTING)
                return

    def read(self, timeout: float) -> Block:
        if self._ended:
            raise EndOfInput
        blocks = [_next_block(part) for part in self._parts]
        counts = [len(block.samples) if block else 0 for block in blocks]
        self.samples_lost = max(part.samples_lost for part in self._parts)
        present = [(part, block) for part, block in zip(self._parts, blocks, strict=True) if block]
        for (one, first), (other, second) in pairwise(present):
            if _timing(first) != _timing(second):
                raise InputError(
                    f"{one.path} and {other.path} differ in sample rate, type or gaps, so they are not "
                    "channels of one recording."
                )
        if min(counts) < max(counts):
            self._end_early(counts, present[0][1].sample_rate)
        if not min(counts):
            raise EndOfInput
        self.state = "running"
        samples: Any = np.hstack([block.samples[: min(counts)] for _, block in present])
        return replace(present[0][1], samples=samples)

    def _end_early(self, counts: list[int], rate: float) -> None:
        left = [
            count + sum(len(block.samples) for block in part.blocks())
            for count, part in zip(counts, self._parts, strict=True)
        ]
        shortest, longest = (self._parts[left.index(pick(left))].path for pick in (min, max))
        spare, self._ended = max(left) - min(left), True
        self.samples_lost = max(self.samples_lost, spare)
        message = (
            f"{shortest} is {spare} samples ({spare / rate:g} s) shorter than {longest}, and the recording "
            "ends with it. The directions are right only if all files start at the same sample."
        )
        self.warn("lengths", message, LASTING)

    @property
    def warnings(self) -> tuple[str, ...]:
        return (*(warning for part in self._parts for warning in part.warnings), *super().warnings)

    def close(self) -> None:
        self._files.close()


def _next_block(part: StoredSource) -> Block | None:
    with suppress(EndOfInput):
        return part.read(0.0)
    return None


def _timing(block: Block) -> tuple[object, ...]:
    return block.sample_rate, block.sample_index, block.samples.dtype


def _by_number(name: str) -> list[str | int]:
    return [int(piece) if place % 2 else piece for place, piece in enumerate(re.split(r"(\d+)", name))]
