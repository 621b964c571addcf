"""How the options of a device that talks and listens are read."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator

from streamdoa.errors import InputError
from streamdoa.settings.fields import Placeholder

if TYPE_CHECKING:
    from streamdoa.arrays import SensorArray

MAX_BEAMS = 64


def _none_is_empty(value: Any) -> Any:
    if isinstance(value, str):
        return () if value.strip().lower() == "none" else value
    return value if hasattr(value, "__iter__") else (value,)


NoneIsEmpty = BeforeValidator(_none_is_empty)
"""Lets a tuple field take the word none, or one bare entry."""


def _beams(value: Any) -> Any:
    """From "AZ[:EL],...", one number, or a list of texts, numbers and pairs."""
    value = _none_is_empty(value)
    entries = [part for part in value.split(",") if part.strip()] if isinstance(value, str) else value
    beams = []
    for entry in entries:
        try:
            parts = entry.split(":") if isinstance(entry, str) else _none_is_empty(entry)
            angles = tuple(float(part) for part in parts if not isinstance(part, bool))
        except (TypeError, ValueError):
            angles = ()
        if len(angles) not in (1, 2) or not all(
            abs(a) <= most for a, most in zip(angles, (360, 90), strict=False)
        ):
            raise ValueError("write each as AZ or AZ:EL in degrees, with AZ within 360 of 0 and EL within 90")
        beams.append(angles)
    if len(beams) > MAX_BEAMS:
        raise ValueError(f"give at most {MAX_BEAMS}")
    return tuple(beams)


Beams = Annotated[tuple[Annotated[tuple[float, ...], Placeholder("AZ[:EL]")], ...], BeforeValidator(_beams)]
"""Each is (azimuth,) or (azimuth, elevation)."""


def with_reference(array: "SensorArray", reference: tuple[int, ...]) -> "SensorArray":
    """The array with these playback channels in place of its own."""
    for channel in reference:
        if channel in array.channels:
            raise InputError(
                f"Channel {channel} cannot be the reference, because it is one of the sensors "
                f"({','.join(map(str, array.channels))}). Check --reference and --channels."
            )
    if not reference:
        return replace(array, playback=())
    channels = max(array.device_channels or 0, max(array.channels + reference) + 1)
    return replace(array, playback=tuple(dict.fromkeys(reference)), mapped=True, device_channels=channels)
