"""Which way the array faces, from a person who speaks in front of it and then on its left.

No blind test can find a turned or mirrored array, since every sound still fits some direction.
"""

import math
import os
import sys
import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from streamdoa.arrays.geometry import SensorArray
from streamdoa.arrays.region import UPRIGHT, make_region
from streamdoa.calibration.measurement import Measurement, measure
from streamdoa.calibration.placement import Placement, likely_placements
from streamdoa.capture import Source
from streamdoa.config.streams import StreamConfig
from streamdoa.errors import InputError
from streamdoa.kernels.lanes import Array
from streamdoa.localizer import Localizer
from streamdoa.localizer.samples import SensorColumns
from streamdoa.planning.plan import make_plan
from streamdoa.publish.summary import Tally
from streamdoa.service.checkup.listening import READ_TIMEOUT_S, blocks_for

TAKE_S = 4.0
STANCE_DEG = 20.0
"""How far from the place asked for a person may well stand."""
BETTER_FIT = 0.02
"""What two changes to the array must gain over one."""
ELEVATIONS_DEG = (0.0, 20.0, 40.0)
"""Of the speaker's mouth: people seldom stoop to an array on a table."""


@dataclass(frozen=True)
class Take:
    """`samples` has a column for each sensor. `heard_deg` is the azimuth of the longest track, if any."""

    asked_deg: float
    heard_deg: float | None
    samples: Array
    rate: float

    @property
    def right(self) -> bool:
        return (
            self.heard_deg is not None
            and abs(math.remainder(self.heard_deg - self.asked_deg, 360)) <= STANCE_DEG
        )


def places(array: SensorArray) -> list[tuple[str, float]]:
    """Where to speak from, in words and as an azimuth. Nowhere for an upright line, which has no front."""
    axes = make_region(array).axes
    if array.rank == 1 and abs(axes[0, 2]) > UPRIGHT:
        return []
    # A line, or a flat array on a wall, sees one half of the room, and is poor at that half's edges.
    one_sided = array.rank < 3 and abs(axes[array.rank, 2]) < UPRIGHT
    front = round(math.degrees(math.atan2(axes[array.rank, 1], axes[array.rank, 0]))) if one_sided else 0
    if one_sided:
        left = "halfway between its front and its left (your right as you face it)", front + 45
    else:
        left = "its left (a quarter turn counter-clockwise, seen from above)", front + 90
    return [("the array's front", front), (left[0], math.remainder(left[1], 360))]


def wait_for_enter(source: Source) -> bool:
    """Whether the person goes on. Meanwhile the input is drained, so that no old sound waits in it."""
    lines: list[bytes] = []
    threading.Thread(target=lambda: lines.append(os.read(sys.stdin.fileno(), 4096)), daemon=True).start()
    while not lines:
        if not any(True for _ in blocks_for(source, READ_TIMEOUT_S)):
            return False
    return lines[0] != b"" and not lines[0].strip()


def record(
    source: Source, localizer: Localizer, asked_deg: float, show: Callable[[float, Array], None]
) -> Take:
    localizer.reset()
    columns, tally, parts, seconds = SensorColumns(localizer.array, False), Tally(), [], 0.0
    for block in blocks_for(source, TAKE_S):
        for update in localizer.process(block.samples):
            tally.add(update)
        parts.append(columns.take(block.samples, "The input"))
        seconds += len(block.samples) / block.sample_rate
        show(TAKE_S - seconds, parts[-1])
    if not parts:
        raise InputError("The input stopped before the check was over.")
    voices = [heard for heard in tally.sources if not heard.steady] or tally.sources
    longest = max(voices, key=lambda heard: (round(heard.end - heard.start), heard.level_db), default=None)
    return Take(
        asked_deg, longest.azimuth_deg if longest else None, np.concatenate(parts), localizer.sample_rate
    )


def best_placement(takes: Sequence[Take], stream: StreamConfig) -> Placement | None:
    """The simplest change to the array that fits the takes, or None. An unclear take is an InputError."""
    rate = takes[0].rate
    plan = make_plan(stream.localizer, stream.localizer.load_array(stream.array, rate), rate)
    if plan.array.coincident:
        return None
    parts = [
        measure(take.samples, np.zeros(3), plan, f"the take at {take.asked_deg:g} degrees") for take in takes
    ]
    found = []
    for up in np.radians(ELEVATIONS_DEG):
        for take, part in zip(takes, parts, strict=True):
            around = math.radians(take.asked_deg)
            part.directions[:] = (
                math.cos(around) * math.cos(up),
                math.sin(around) * math.cos(up),
                math.sin(up),
            )
        found += likely_placements(Measurement.joined(parts), plan)[:1]
    return max(found, key=lambda placement: placement.fit, default=None)
