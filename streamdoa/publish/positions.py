"""Positions as the map that travels in msgpack and JSON, and back."""

from collections.abc import Iterator, Mapping
from os import PathLike
from typing import Any

from streamdoa.positions.results import Bearing, PlacedArray, Position, Positions
from streamdoa.publish.messages import Map, encodable
from streamdoa.publish.reading import VERSION, Reading, count, number, optional, typed

_DECIMALS = 4


def positions_to_map(positions: Positions) -> Map:
    """The positions as they are sent, to a tenth of a millimetre."""
    return {
        "v": VERSION,
        "name": encodable(positions.name),
        "seq": positions.seq,
        "t": positions.t,
        "unix_time": positions.unix_time,
        "sources": [
            {
                "id": source.id,
                **{key: _rounded(getattr(source, key)) for key in ("x", "y", "z", "x_std", "y_std", "z_std")},
                "xy_correlation": _rounded(source.xy_correlation),
                "active": source.active,
                "tracks": source.tracks,
            }
            for source in positions.sources
        ],
        "arrays": [
            {
                **{key: getattr(array, key) for key in ("stream", "x", "y", "z", "rotation_deg", "state")},
                "bearings": [
                    {"track_id": own.track_id, "azimuth_deg": own.azimuth_deg, "active": own.active}
                    for own in array.bearings
                ],
            }
            for array in positions.arrays
        ],
    }


def positions_from_map(message: Mapping[str, Any]) -> Positions:
    """The positions that a map holds, ignoring unknown keys. Raises ValueError if it holds none."""
    with Reading(message, "a set of positions"):
        return Positions(
            name=typed(message, "name", str),
            seq=count(message, "seq"),
            t=number(message, "t"),
            unix_time=optional(message, "unix_time"),
            sources=tuple(map(_source, typed(message, "sources", list))),
            arrays=tuple(map(_array, message.get("arrays", ()))),
        )


def holds_positions(path: str | PathLike[str]) -> bool:
    """Whether a file begins as those that `streamdoa locate --jsonl` writes."""
    from streamdoa.textfiles import read_lines

    first = next((line for line in read_lines(path) if line.strip()[:1] not in ("", "#", "/")), "")
    return first.lstrip().startswith("{") and '"sources"' in first.lower()


def read_positions(path: str | PathLike[str]) -> Iterator[Positions]:
    """The lines of such a file. Raises InputError naming the line."""
    from streamdoa.publish.tracklog import read_json_lines
    from streamdoa.textfiles import read_lines

    lines = ((at, line) for at, line in enumerate(read_lines(path), 1) if line.strip())
    return read_json_lines(
        lines, path, positions_from_map, "Give a file that `streamdoa locate --jsonl` wrote."
    )


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, _DECIMALS)


def _source(entry: Mapping[str, Any]) -> Position:
    tracks = typed(entry, "tracks", dict)
    return Position(
        id=count(entry, "id"),
        x=number(entry, "x"),
        y=number(entry, "y"),
        z=optional(entry, "z"),
        x_std=number(entry, "x_std"),
        y_std=number(entry, "y_std"),
        z_std=optional(entry, "z_std"),
        active=typed(entry, "active", bool),
        tracks={str(stream): count(tracks, stream) for stream in tracks},
        xy_correlation=optional(entry, "xy_correlation") or 0.0,
    )


def _array(entry: Mapping[str, Any]) -> PlacedArray:
    x, y, z, rotation = (number(entry, key) for key in ("x", "y", "z", "rotation_deg"))
    bearings = tuple(
        Bearing(count(own, "track_id"), number(own, "azimuth_deg"), typed(own, "active", bool))
        for own in typed(entry, "bearings", list)
    )
    return PlacedArray(typed(entry, "stream", str), x, y, z, rotation, typed(entry, "state", str), bearings)
