"""From a preset's name, a file or bare positions to a checked, centred and turned array."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamdoa.arrays import checks
from streamdoa.arrays.formats import read_layout
from streamdoa.arrays.geometry import DECIMALS, SensorArray
from streamdoa.arrays.layout import Layout
from streamdoa.arrays.presets import find_preset, presets
from streamdoa.errors import InputError, suggestion

ArraySpec: TypeAlias = str | PathLike[str] | ArrayLike | SensorArray


def load_array(
    spec: ArraySpec,
    *,
    channels: Sequence[int] | None = None,
    rotation: float = 0.0,
    mirror: bool = False,
    wavelength: float | None = None,
) -> SensorArray:
    """The array that `spec` names: a preset, a geometry file, or (sensors, 2 or 3) positions in metres.

    `channels` replaces the channel map. `mirror` negates y, and `rotation` then turns the array
    counter-clockwise about +z, in degrees. `wavelength`, in metres, sets the scale on which the size of
    an antenna array is plausible. Whatever cannot work raises InputError.
    """
    layout = _layout(spec)
    positions = checks.positions_of(layout)
    checks.check_spacing(layout, positions, wavelength)
    if channels is not None:
        layout = replace(layout, channels=channels, device_channels=None)
    return SensorArray(
        name=layout.name,
        positions=placed(positions, rotation, mirror),
        channels=checks.channels_of(layout, len(positions)),
        mapped=layout.channels is not None,
        device_channels=layout.device_channels,
        usual_rate=layout.usual_rate,
    )


def _layout(spec: ArraySpec) -> Layout:
    if isinstance(spec, SensorArray):
        channels = spec.channels if spec.mapped else None
        return Layout(spec.name, spec.positions, channels, spec.device_channels, spec.usual_rate)
    if isinstance(spec, str):
        if preset := find_preset(spec):
            return preset.layout
        if not any(mark in spec for mark in "./\\") and not _is_file(spec):
            raise InputError(
                f"Unknown array {spec!r}: no preset or file has that name. {suggestion(spec, presets())} "
                "`streamdoa arrays` describes the presets; other hardware needs a CSV file with x,y,z."
            )
    if isinstance(spec, str | PathLike):
        return read_layout(Path(spec))
    fix = 'Give metres. If it really is that size, put it in a TOML file with units = "m".'
    return Layout("custom", spec, units_fix=fix)


def _is_file(name: str) -> bool:
    try:
        return Path(name).is_file()
    except OSError:
        return False


def placed(positions: NDArray[np.float64], rotation: float, mirror: bool) -> NDArray[np.float64]:
    if not np.isfinite(rotation):
        raise InputError(f"Bad rotation {rotation!r}: give an angle in degrees.")
    cos, sin = np.cos(np.radians(rotation)), np.sin(np.radians(rotation))
    turn = np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])
    centred = (positions - positions.mean(axis=0)) * (1, -1 if mirror else 1, 1)
    placed: NDArray[np.float64] = np.round(centred @ turn.T, DECIMALS) + 0.0  # adding 0 clears -0.0
    placed.flags.writeable = False
    return placed
