"""Where the arrays are in the room."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import combinations
from os import PathLike

from streamdoa.errors import InputError
from streamdoa.tables import DEGREES, METRES, Column, read_columns

LEAST_BASELINE_M = 0.2
"""Closer arrays see a talker at 3 m under angles that differ by less than their errors."""
FARTHEST_M = 1e8
ROOM_M = 200.0
"""Arrays further apart than this hear no sound in common, though antennas may be."""

_COLUMNS = (
    Column("stream", aliases=("name", "array", "stream name", "array name")),
    Column("x", METRES),
    Column("y", METRES),
    Column("z", METRES, aliases=("height",)),
    Column("rotation_deg", DEGREES, aliases=("yaw", "rot", "turn")),
)
_AXIS = Column("axis_deg", DEGREES, required=False)


@dataclass(frozen=True)
class Pose:
    """An array's centroid in metres, and how far its +x is turned counter-clockwise from the room's.

    `axis_deg` is the azimuth along which a line array lies in its own frame, for updates that do not say.
    """

    stream: str
    x: float
    y: float
    z: float = 0.0
    rotation_deg: float = 0.0
    axis_deg: float | None = None

    @property
    def place(self) -> tuple[float, float, float]:
        return self.x, self.y, self.z


PosesSpec = str | PathLike[str] | Iterable[Pose]


def load_poses(spec: PosesSpec) -> tuple[Pose, ...]:
    """The poses in a table, or those given. Raises InputError if they could locate nothing."""
    if isinstance(spec, str | PathLike):
        poses, where = tuple(Pose(**row.values) for row in read_columns(spec, (*_COLUMNS, _AXIS))), str(spec)
    else:
        poses, where = tuple(spec), "The list of poses"
    names = [pose.stream for pose in poses]
    for pose in poses:
        if names.count(pose.stream) > 1:
            raise InputError(f"{where} has two poses for the stream {pose.stream!r}. Keep one.")
        if not all(abs(value) < FARTHEST_M for value in (*pose.place, pose.rotation_deg, pose.axis_deg or 0)):
            raise InputError(f"{where} has a number out of all range for {pose.stream!r}. Correct it.")
    if len(poses) < 2:
        raise InputError(
            f"{where} has {'only one array' if poses else 'no array'}. One array gives a direction but no "
            "distance: positions need at least two."
        )
    if len(_close_pairs(poses)) == math.comb(len(poses), 2):
        raise InputError(
            f"{where} puts all the arrays ({', '.join(names)}) in one place, so their bearings cannot cross. "
            "Give each array's own x, y and z, in metres."
        )
    return poses


def pose_warnings(poses: tuple[Pose, ...]) -> tuple[str, ...]:
    """What is doubtful about poses that can still be used."""
    warnings = [
        f"The arrays {a.stream!r} and {b.stream!r} are in one place, so their bearings cannot cross. "
        "Check their poses."
        for a, b in _close_pairs(poses)
    ]
    if (gap := spacing(poses)) > ROOM_M:
        warnings.append(
            f"The arrays are about {gap:.0f} m apart. If the poses are not in metres, name their unit in "
            "the header, as in x (mm)."
        )
    return tuple(warnings)


def spacing(poses: tuple[Pose, ...]) -> float:
    """The typical distance from an array to the nearest one elsewhere."""
    gaps = ([math.dist(pose.place, other.place) for other in poses] for pose in poses)
    nearest = sorted(min((gap for gap in row if gap >= LEAST_BASELINE_M), default=0.0) for row in gaps)
    return nearest[len(nearest) // 2]


def _close_pairs(poses: tuple[Pose, ...]) -> list[tuple[Pose, Pose]]:
    return [(a, b) for a, b in combinations(poses, 2) if math.dist(a.place, b.place) < LEAST_BASELINE_M]
