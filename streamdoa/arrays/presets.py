"""The commercial arrays that ship with the package. Their figures are in presets.toml."""

import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np

from streamdoa.arrays.bodies.ambisonics import Ambisonics
from streamdoa.arrays.layout import Layout


@dataclass(frozen=True)
class Preset:
    """`evidence` says where the figures come from, and `note` what an owner should watch for."""

    layout: Layout
    hardware: str
    evidence: str
    note: str


@cache
def presets() -> Mapping[str, Preset]:
    """Every preset, by name."""
    tables = tomllib.loads(files("streamdoa.arrays").joinpath("presets.toml").read_text(encoding="utf-8"))
    return {
        name: Preset(_layout(name, table), table["hardware"], table["evidence"], table["note"])
        for name, table in tables.items()
    }


def _layout(name: str, table: dict[str, Any]) -> Layout:
    body = Ambisonics(name) if table.get("ambisonic") else None
    if "angles" in table:
        azimuth, elevation = np.radians(table["angles"]).T
        level = np.cos(elevation)
        positions = (
            table["radius"] * np.c_[level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)]
        )
    else:
        positions = np.zeros((len(body.labels), 3)) if body else table["positions"]
    return Layout(
        name,
        positions,
        table.get("channels", range(len(positions))),
        table["device_channels"],
        table.get("sample_rate"),
        playback=table.get("playback", ()),
        baffle=table.get("baffle", "none"),
        body=body,
    )


def find_preset(name: str) -> Preset | None:
    """The preset of that name, in any letter case and with or without its hyphens."""
    return next((preset for known, preset in presets().items() if _bare(known) == _bare(name)), None)


def _bare(name: str) -> str:
    return re.sub(r"[-_\s]", "", name.lower())
