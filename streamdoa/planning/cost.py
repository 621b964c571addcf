"""What a plan will take, to a factor of two or three, worked out before anything is built."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from streamdoa.errors import InputError
from streamdoa.kernels.lanes import WIDTH

if TYPE_CHECKING:
    from streamdoa.planning.plan import Plan

VECTOR_OPERATIONS_A_SECOND = 2e9
"""Multiply-adds of eight numbers that one core of a desktop does, with the loads and stores round them."""
MOST_BYTES = 2e9
SNAPSHOT, DIRECTION = 6, 44
"""Multiply-adds for each pair of sensors in each band: for a snapshot, and for a cycle of one direction."""
ROBUST_FIT = 500
"""SNIHT's, for each entry of each snapshot of the 16 steps that it keeps."""
COPIES = 160
"""Bytes for each pair of sensors in each band: the kernels' matrices, and those that they are made from."""
TABLE_NODES = 1550
_REMEDY = "Narrow --band, lengthen --interval or use fewer sensors"


@dataclass(frozen=True)
class Cost:
    cores: float
    bytes: float


def cost_of(plan: "Plan") -> Cost:
    sensors, rank, bands = len(plan.array.channels), plan.region.rank, plan.bands
    pairs, slots = sensors**2, max(5, (plan.sources or 0) + 1)
    if bands is None:
        operations = min(plan.step, plan.window) * pairs / 2
        return Cost(operations / plan.step_s / VECTOR_OPERATIONS_A_SECOND, 0.0)
    points = {
        1: 2 / plan.grid_spacing,
        2: math.pi / plan.grid_spacing**2,
        3: 4 * math.pi / plan.grid_spacing**2,
    }[rank]
    blocks, shots = bands.count / WIDTH, bands.frames * bands.width
    operations = blocks * pairs * (SNAPSHOT * shots + DIRECTION * slots)
    operations += 3 * bands.size * math.log2(bands.size) * math.ceil(bands.frames * sensors / WIDTH)
    memory = bands.count * pairs * (COPIES + 4 * plan.window / plan.step) + 200.0 * bands.size
    if plan.array.body:
        operations += 2 * points * blocks * pairs
        memory += 8 * bands.count * sensors * (points + (1 + rank) * TABLE_NODES)
    else:
        lags = 8 * plan.crossing_s * bands.bins_hz[-1]
        operations += pairs / 2 * (lags * blocks + 2 * points)
        memory += 24 * lags * bands.count + 10 * points * pairs
    if plan.settings.solver in ("iaa", "cl-bcd"):
        operations += 8 * points * pairs
    elif plan.settings.solver == "sniht":
        operations += ROBUST_FIT * 16 * blocks * shots * sensors / 4
    elif plan.settings.solver != "cl-ccd":
        operations *= slots
    return Cost(operations / plan.step_s / VECTOR_OPERATIONS_A_SECOND, memory)


def check_memory(plan: "Plan") -> None:
    if (needed := cost_of(plan).bytes) > MOST_BYTES:
        raise InputError(
            f"{len(plan.array.channels)} sensors and {plan.bands.count if plan.bands else 1} bands would "
            "need "
            f"about {needed / 1e9:.1f} GB of memory. Narrow --band, shorten --window or use fewer sensors."
        )


def cost_warning(plan: "Plan") -> str | None:
    """One stream runs on one core. Half of it is the mark, because the estimate is rough."""
    cores = cost_of(plan).cores
    if cores < 0.5:
        return None
    return (
        f"These settings need about {cores:.1f} times what one core of a desktop can do, so a live input may "
        f"fall behind. {_REMEDY if plan.bands else 'Shorten --window, or lower the sample rate'}."
    )
