"""From a preset's name, a file or bare positions to a checked, centred and turned array."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamdoa.arrays import checks
from streamdoa.arrays.bodies.base import Body
from streamdoa.arrays.bodies.sphere import Sphere
from streamdoa.arrays.formats import read_layout
from streamdoa.arrays.geometry import DECIMALS, SensorArray
from streamdoa.arrays.layout import Layout
from streamdoa.arrays.presets import find_preset, presets
from streamdoa.arrays.steering import HIGHEST_HZ, SOUND_SPEED
from streamdoa.errors import InputError, suggestion

ArraySpec: TypeAlias = str | PathLike[str] | ArrayLike | SensorArray


def load_array(
    spec: ArraySpec,
    *,
    channels: Sequence[int] | None = None,
    rotation: float = 0.0,
    mirror: bool = False,
    wavelength: float | None = None,
    baffle: str | None = None,
    speed: float = SOUND_SPEED,
    highest_hz: float = HIGHEST_HZ,
) -> SensorArray:
    """The array that `spec` names: a preset, a file, or (sensors, 2 or 3) positions in metres.

    `channels` replaces the channel map, and `baffle` the array's own. `mirror` negates y, and `rotation` then
    turns the array counter-clockwise about +z, in degrees. What size is plausible follows from `wavelength`,
    in metres, for antennas, and otherwise from `speed` and `highest_hz`. What cannot work raises InputError.
    """
    layout = _layout(spec, speed)
    positions = checks.positions_of(layout)
    if layout.body is None:
        checks.check_spacing(layout, positions, wavelength, speed / highest_hz)
    if channels is not None:
        layout = replace(layout, channels=channels, device_channels=None)
    used, turn = checks.channels_of(layout, len(positions)), turning(rotation, mirror)
    body, before = _body(layout, positions, baffle), spec if isinstance(spec, SensorArray) else None
    return SensorArray(
        name=layout.name,
        positions=_placed(positions, turn),
        channels=used,
        mapped=layout.channels is not None,
        device_channels=layout.device_channels,
        usual_rate=layout.usual_rate,
        playback=tuple(channel for channel in layout.playback if channel not in used),
        body=body,
        turn=turn @ before.turn if before and body is before.body else turn,
        notes=before.notes if before else checks.reading_notes(layout, positions),
    )


def _body(layout: Layout, positions: NDArray[np.float64], baffle: str | None) -> Body | None:
    if baffle not in (None, "none", "sphere"):
        raise InputError(f"Unknown baffle {baffle!r}. Choose none or sphere.")
    if layout.body and not isinstance(layout.body, Sphere):
        if baffle == "sphere":
            raise InputError(
                f"The array {layout.name!r} has responses of its own, so it takes no baffle: drop --baffle."
            )
        return layout.body
    if (baffle or layout.baffle) == "none":
        return None
    return layout.body or Sphere(layout.name, positions)


def _layout(spec: ArraySpec, speed: float) -> Layout:
    if isinstance(spec, SensorArray):
        return Layout(
            spec.name,
            spec.positions,
            spec.channels if spec.mapped else None,
            spec.device_channels,
            spec.usual_rate,
            playback=spec.playback,
            baffle="sphere" if isinstance(spec.body, Sphere) else "none",
            body=spec.body,
        )
    if isinstance(spec, str):
        if preset := find_preset(spec):
            return preset.layout
        if not any(mark in spec for mark in "./\\") and not _is_file(spec):
            raise InputError(
                f"Unknown array {spec!r}: no preset or file has that name. {suggestion(spec, presets())} "
                "`streamdoa arrays` describes the presets; other hardware needs a CSV file with x,y,z."
            )
    if isinstance(spec, str | PathLike):
        return read_layout(Path(spec), speed)
    fix = 'Give metres. If it really is that size, put it in a TOML file with units = "m".'
    return Layout("custom", spec, units_fix=fix, unlabelled=True)


def _is_file(name: str) -> bool:
    try:
        return Path(name).is_file()
    except OSError:
        return False


def turning(rotation: float, mirror: bool) -> NDArray[np.float64]:
    """The matrix that negates y if `mirror`, and then turns about +z."""
    if not np.isfinite(rotation):
        raise InputError(f"Bad rotation {rotation!r}: give an angle in degrees.")
    cos, sin = np.cos(np.radians(rotation)), np.sin(np.radians(rotation))
    return np.asarray(np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]) * (1, -1 if mirror else 1, 1))


def _placed(positions: NDArray[np.float64], turn: NDArray[np.float64]) -> NDArray[np.float64]:
    turned = (positions - positions.mean(axis=0)) @ turn.T
    placed: NDArray[np.float64] = np.round(turned, DECIMALS) + 0.0  # adding 0 clears -0.0
    placed.flags.writeable = False
    return placed
