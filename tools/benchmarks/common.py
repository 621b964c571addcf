"""What the benchmarks share: their command line, their scene and their table."""

import argparse
import os
import platform
import re
from pathlib import Path

from tools.scenes.plan import Plan, Room, Talker, ring
from tools.scenes.scene import load_plan
from tools.scenes.voices import SHARED

SCENE_S = 60.0
FRAME_S = 0.016


def parser(method, scene=False):
    """A command line whose help is the benchmark's `method`, with the flags of `two_talkers` if asked."""
    flags = argparse.ArgumentParser(description=method, formatter_class=argparse.RawDescriptionHelpFormatter)
    if scene:
        flags.add_argument("--cache", type=Path, help="a folder that keeps rendered scenes between runs")
        flags.add_argument("--shared", type=Path, default=SHARED, help="holds speech/ (default ../shared)")
    return flags


def option(flags, name, default, meaning, **details):
    """Add a flag whose type, number of values and help follow from its default."""
    several = isinstance(default, list)
    shown = " ".join(map(str, default)) if several else default
    details = {"type": type(default[0] if several else default), "nargs": "+" if several else None} | details
    flags.add_argument(name, default=default, help=f"{meaning} (default {shown})", **details)


def ring_radius(mics):
    """36 mm at 4 mics, 51 mm at 8, and 72 mm at 16."""
    return 0.018 * mics**0.5


def two_talkers(args, mics, rate=16000, seconds=SCENE_S):
    """Two talkers, one walking slowly, round a ring in a room of RT60 0.4 s, at an SNR of 20 dB."""
    talkers = (Talker(40.0, 15.0, 1.5), Talker(130.0, 10.0, 1.8, speed_deg_s=2.0))
    room = Room((6.0, 5.0, 2.8), 0.4, (2.8, 2.4, 1.1))
    positions = ring(mics, ring_radius(mics))
    plan = Plan(0, "flat", "moving", positions, room, talkers, snr_db=20.0, seconds=seconds, rate=rate)
    return load_plan(plan, f"two-talkers-{mics}-{rate}-{seconds:g}", args.cache, args.shared)


class Table:
    """Prints the machine and a header, then each row as it comes. Columns are (title, format) pairs."""

    def __init__(self, *columns):
        self._columns = columns
        model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
        name = model[1] if model else platform.machine()
        print(f"{name}, {os.cpu_count()} cores, load {os.getloadavg()[0]:.1f}")
        self._print([title for title, _ in columns])

    def row(self, *values):
        pairs = zip(values, self._columns, strict=True)
        self._print(["-" if value is None else format(value, spec) for value, (_, spec) in pairs])

    def _print(self, cells):
        aligned = (
            cell.ljust(int(spec[1:])) if spec.startswith("<") else cell.rjust(max(len(title), 6))
            for cell, (title, spec) in zip(cells, self._columns, strict=True)
        )
        print("  ".join(aligned).rstrip(), flush=True)
