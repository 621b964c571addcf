"""What the check prints."""

import math
import shlex
import shutil
import sys
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from streamdoa.arrays.geometry import SensorArray
from streamdoa.kernels.lanes import Array
from streamdoa.publish.summary import Source
from streamdoa.service.checkup.listening import Levels
from streamdoa.service.display.rows import angle_text, level_bar
from streamdoa.service.logs import printable

MOST_SOURCES = 8
CLEAR_LINE = "\r\x1b[K"


def say(text: str = "", indent: str = "") -> None:
    width = min(shutil.get_terminal_size().columns, 110) if sys.stdout.isatty() else 10_000
    lines = textwrap.wrap(
        printable(text), width - len(indent), break_on_hyphens=False, break_long_words=False
    )
    print("\n".join(indent + line for line in lines), flush=True)


class Countdown:
    """On a terminal, the seconds left and the level, on a line that is rewritten ten times a second."""

    def __init__(self) -> None:
        self._shown: int | None = None

    def __call__(self, seconds_left: float, samples: Array) -> None:
        if sys.stdout.isatty() and (tenths := round(10 * seconds_left)) != self._shown and len(samples) > 1:
            self._shown, level = tenths, _decibels(float(np.var(samples, axis=0).mean()))
            print(f"{CLEAR_LINE}  {math.ceil(seconds_left):2} s  {level_bar(level)}", end="", flush=True)

    def __enter__(self) -> "Countdown":
        return self

    def __exit__(self, *_: object) -> None:
        if self._shown is not None:
            print(CLEAR_LINE, end="", flush=True)


def _decibels(power: float) -> float:
    return 10 * math.log10(power) if power > 0 else -math.inf


def show_levels(levels: Levels, array: SensorArray) -> None:
    print("\nChannel  Use        Level (dB)  Peak (dB)")
    for channel, (power, peak) in enumerate(zip(levels.powers.tolist(), levels.peaks.tolist(), strict=True)):
        use = "playback" if channel in array.playback else "not used"
        if channel in array.channels:
            use = f"sensor {array.channels.index(channel)}"
        figures = f"{_decibels(power):z10.1f}  {_decibels(peak**2):z9.1f}" if peak else f"{'all zero':>10}"
        print(f"{channel:7}  {use:9}  {figures}")
    print()


def show_sources(sources: Sequence[Source]) -> None:
    say("Sources heard:" if sources else "No source was heard.")
    longest = sorted(sources, key=lambda source: source.start - source.end)[:MOST_SOURCES]
    for source in sorted(longest, key=lambda source: source.start):
        up = "" if source.elevation_deg is None else f", elevation {angle_text(source.elevation_deg)}"
        when = f"from {source.start:.1f} to {source.end:.1f} s{', steady' * source.steady}"
        say(f"azimuth {angle_text(source.azimuth_deg)}{up}, {when}", "  ")
    if len(sources) > len(longest):
        say(f"and {len(sources) - len(longest)} briefer ones", "  ")


def as_settings(flags: str) -> dict[str, Any]:
    """Flags such as `--no-mirror --rotation 90`, as `given` would return them."""
    settings: dict[str, Any] = {}
    for flag in flags.split("--")[1:]:
        name, *value = flag.split()
        settings[name.removeprefix("no-")] = value[0] if value else not name.startswith("no-")
    return settings


def command_line(command: str, inputs: Sequence[str], flags: Mapping[str, Any]) -> str:
    words = ["streamdoa", command, *inputs]
    for name, value in flags.items():
        flag = f"--{'no-' * (value is False)}{name.replace('_', '-')}"
        words += [flag] if isinstance(value, bool) else [flag, str(value)]
    return shlex.join(words)
