"""The TOML geometry file: positions, and optionally units, a baffle, a channel map and a device's format."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, NonNegativeInt, PositiveFloat, PositiveInt

from streamdoa.arrays.formats.lengths import parse_length
from streamdoa.arrays.layout import Layout, metres_per
from streamdoa.errors import InputError
from streamdoa.textfiles import plain_keys, read_toml
from streamdoa.validation import CommaSeparated, Settings

_EXAMPLE = "positions = [[0.05, 0, 0], [-0.05, 0, 0]]"
_ALIASES = {"unit": "units", "mics": "positions", "microphones": "positions", "sensors": "positions"}


def _as_text(value: Any) -> Any:
    return str(value) if isinstance(value, int | float) else value


class GeometryFile(Settings):
    """The keys of the file."""

    positions: list[Any]
    units: str | None = None
    channels: Annotated[tuple[NonNegativeInt, ...], CommaSeparated] | None = None
    device_channels: PositiveInt | None = None
    sample_rate: PositiveFloat | None = None
    baffle: Annotated[Literal["none", "sphere"], BeforeValidator(lambda word: str(word).strip().lower())] = (
        "none"
    )
    name: Annotated[str, BeforeValidator(_as_text)] = Field("", max_length=200)
    description: str = ""


def read(path: Path) -> Layout:
    """The array in a TOML file, at its top level or in its one table, [array]."""
    table = plain_keys(read_toml(path, lossy=True), path)
    if list(table) == ["array"] and isinstance(table["array"], dict):
        table = plain_keys(table["array"], path)
    for alias, key in _ALIASES.items():
        if alias in table and key not in table:
            table[key] = table.pop(alias)
    if "positions" not in table:
        raise InputError(
            f"{path} has no positions. Add a line such as {_EXAMPLE}; a config file goes with --config."
        )
    try:
        file = GeometryFile.parse(table)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    scale = metres_per(file.units, str(path)) if file.units else 1.0
    positions = [_position(row, scale, f"{path}: sensor {index}") for index, row in enumerate(file.positions)]
    if len({len(row) for row in file.positions}) > 1:
        raise InputError(
            f"{path} gives some sensors two coordinates and others three. Give all the same number, "
            "and write decimals with a point."
        )
    mapped_in_full = file.channels is None and file.device_channels is not None
    if mapped_in_full and file.device_channels != len(positions):
        raise InputError(
            f"{path} has {len(positions)} sensors on a device with {file.device_channels} channels. "
            "Say which they are, as in channels = [1, 2, 3, 4]."
        )
    return Layout(
        file.name or path.name,
        positions,
        file.channels,
        file.device_channels,
        file.sample_rate,
        units_fix=None if file.units else 'Give metres, or name the unit, as in units = "mm".',
        baffle=file.baffle,
    )


def _position(row: Any, scale: float, where: str) -> list[float]:
    if isinstance(row, dict):
        named = plain_keys(row, where)
        named.pop("name", None)
        if set(named) not in ({"x", "y"}, {"x", "y", "z"}):
            raise InputError(f"{where} has the keys {', '.join(row)}. Give x, y and optionally z and name.")
        row = [named["x"], named["y"], named.get("z", 0)]
    if not isinstance(row, list) or len(row) not in (2, 3):
        raise InputError(f"{where} is not 2 or 3 coordinates. Write decimals with a point, as in {_EXAMPLE}.")
    return [
        parse_length(str(value), f"{where}: {axis}").metres(scale, where)
        for axis, value in zip("xyz", row, strict=False)
    ]
