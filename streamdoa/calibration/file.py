"""The calibration file: what it holds, how it is written and read, and which arrays it suits."""

from pathlib import Path
from typing import Any, Self

import numpy as np
from pydantic import Field, NonNegativeFloat, NonNegativeInt, model_validator

from streamdoa.arrays.geometry import SensorArray
from streamdoa.errors import InputError
from streamdoa.kernels.lanes import Array
from streamdoa.textfiles import plain_keys, read_toml
from streamdoa.validation import Settings

FORMAT, VERSION = "streamdoa-calibration", 1
MOST_GAIN_DB = 60.0
POSITION_TOLERANCE = 0.005
"""Of the array's width."""
CARRIER_TOLERANCE = 0.001
AGAIN = "run `streamdoa calibrate` again"


class SensorResponse(Settings):
    """One channel against the array's typical one: a delay, and then a gain and a phase at each frequency."""

    channel: NonNegativeInt
    position: tuple[float, float, float]
    delay_us: float = Field(ge=-1e6, le=1e6)
    gain_db: tuple[float, ...]
    phase_deg: tuple[float, ...]


class Calibration(Settings):
    """For IQ, the one frequency is the carrier."""

    iq: bool
    frequencies_hz: tuple[NonNegativeFloat, ...] = Field(min_length=1)
    sensors: tuple[SensorResponse, ...] = Field(min_length=2)

    @model_validator(mode="after")
    def _check_lists(self) -> Self:
        count = len(self.frequencies_hz)
        if (np.diff(self.frequencies_hz) <= 0).any() or (self.iq and count > 1):
            raise ValueError("Bad frequencies_hz: they must rise, and IQ has only its carrier")
        for sensor in self.sensors:
            if not len(sensor.gain_db) == len(sensor.phase_deg) == count:
                raise ValueError(f"Channel {sensor.channel} needs {count} values in gain_db and in phase_deg")
            if max(map(abs, sensor.gain_db)) > MOST_GAIN_DB:
                raise ValueError(f"Channel {sensor.channel} has a gain beyond {MOST_GAIN_DB:g} dB")
        return self

    def corrections(self, frequencies_hz: Array) -> Array:
        """What undoes each channel's response, shape (sensors, frequencies)."""
        logarithms = [
            np.interp(frequencies_hz, self.frequencies_hz, sensor.gain_db) * np.log(10) / 20
            + 1j * np.radians(np.interp(frequencies_hz, self.frequencies_hz, sensor.phase_deg))
            - 2j * np.pi * frequencies_hz * sensor.delay_us * 1e-6
            for sensor in self.sensors
        ]
        return np.asarray(np.exp(-np.array(logarithms)))


def save_calibration(calibration: Calibration, path: Path) -> None:
    lines = [
        "# Written by `streamdoa calibrate`. Use it with --calibration.",
        f'format = "{FORMAT}"',
        f"version = {VERSION}",
        f"iq = {str(calibration.iq).lower()}",
        f"frequencies_hz = {list(calibration.frequencies_hz)}",
    ]
    for sensor in calibration.sensors:
        lines += ["", "[[sensors]]", *(f"{k} = {v}" for k, v in sensor.model_dump(mode="json").items())]
    try:
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another path.") from None


def read_calibration(path: Path) -> Calibration:
    table: dict[str, Any] = plain_keys(read_toml(path), path)
    if str(table.pop("format", "")).strip().lower() != FORMAT:
        raise InputError(f"{path} is not a calibration file. Give one that `streamdoa calibrate` wrote.")
    version = table.pop("version", None)
    if str(version) not in (f"{VERSION}", f"{VERSION}.0"):
        raise InputError(
            f"{path} has version {version!r}, but this release reads version {VERSION}: "
            f"upgrade streamdoa, or {AGAIN}."
        )
    try:
        if isinstance(sensors := table.get("sensors"), list):
            table["sensors"] = [
                _complete(SensorResponse, plain_keys(sensor, path)) if isinstance(sensor, dict) else sensor
                for sensor in sensors
            ]
        return _complete(Calibration, table)  # type: ignore[return-value]
    except InputError as error:
        raise InputError(f"{path} is damaged. {error} Correct it, or {AGAIN}.") from None


def _complete(model: type[Settings], table: dict[str, Any]) -> Settings:
    if missing := [key for key in model.model_fields if key not in table]:
        raise InputError(f"It lacks {', '.join(missing)}.")
    return model.parse(table)


def load_calibration(path: Path, array: SensorArray, carrier: float | None) -> Calibration:
    """The file, if it was made for this array. Turning or mirroring an array does not change its channels."""
    calibration = read_calibration(path)
    made_for = calibration.frequencies_hz[0] if calibration.iq else 0.0
    if abs(made_for - (carrier or 0.0)) > CARRIER_TOLERANCE * made_for:
        then, now = (
            f"a carrier of {hertz / 1e6:g} MHz" if hertz else "audio" for hertz in (made_for, carrier)
        )
        raise InputError(f"{path} was made for {then}, not {now}: check --carrier, or {AGAIN}.")
    positions = np.array([sensor.position for sensor in calibration.sensors])
    if len(positions) != len(array.positions):
        raise InputError(
            f"{path} was made for {len(positions)} sensors, but the array has {len(array.positions)}: "
            f"check --array, or {AGAIN}."
        )
    distances = np.linalg.norm(positions[:, None] - positions, axis=-1)
    if abs(distances - array.distances).max() > POSITION_TOLERANCE * array.distances.max():
        raise InputError(f"{path} was made for an array of another shape or size: check --array, or {AGAIN}.")
    channels = tuple(sensor.channel for sensor in calibration.sensors)
    if channels != array.channels:
        then, now = (",".join(map(str, each)) for each in (channels, array.channels))
        raise InputError(
            f"{path} was made for channels {then}, not {now}: give --channels {then}, or {AGAIN}."
        )
    return calibration
