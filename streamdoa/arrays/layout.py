"""An array as its source describes it, before any check, and the units that it may be in."""

from collections.abc import Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike

from streamdoa.arrays.bodies.base import Body
from streamdoa.errors import InputError

_UNIT_NAMES = {
    1.0: "m metre metres meter meters",
    0.01: "cm centimetre centimetres centimeter centimeters",
    0.001: "mm millimetre millimetres millimeter millimeters",
    0.0254: "in inch inches",
    0.3048: "ft foot feet",
}
METRES_PER_UNIT = {name: metres for metres, names in _UNIT_NAMES.items() for name in names.split()}


@dataclass(frozen=True)
class Layout:
    """`positions` has a row of metres for each sensor.

    `units_fix` tells the user how to put the unit right. It is None where the source states its unit,
    and the array's size is then taken on trust. A `body` is given where the positions do not make the
    response. `unlabelled` positions came with nothing to say which way round the table is.
    """

    name: str
    positions: ArrayLike
    channels: Sequence[int] | None = None
    device_channels: int | None = None
    usual_rate: float | None = None
    units_fix: str | None = None
    playback: Sequence[int] = ()
    baffle: str = "none"
    body: Body | None = None
    unlabelled: bool = False


def metres_per(unit: str, where: str) -> float:
    """The length of a unit, by any of its names."""
    try:
        return METRES_PER_UNIT[unit.strip().lower().rstrip(".")]
    except KeyError:
        raise InputError(f"{where} has the unknown unit {unit!r}. Use m, cm, mm, in or ft.") from None
