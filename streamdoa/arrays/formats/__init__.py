"""Geometry files. Each format is a module with a function `read(path) -> Layout`."""

from importlib import import_module
from pathlib import Path

from streamdoa.arrays.layout import Layout
from streamdoa.arrays.steering import SOUND_SPEED
from streamdoa.errors import InputError

_MODULES = {".toml": "toml", ".cfg": "odas", ".xml": "acoular"}
_OTHER_FORMATS = {".xlsx", ".xls", ".ods", ".numbers", ".json", ".yaml", ".yml", ".npy", ".mat"}


def read_layout(path: Path, speed: float = SOUND_SPEED) -> Layout:
    """Read a geometry file in the format that its suffix names; an unknown suffix means a table.

    Measured responses hold delays, so their positions depend on the wave's `speed`.
    """
    suffix = path.suffix.lower()
    if suffix in _OTHER_FORMATS:
        raise InputError(
            f"{path}: a {suffix} file cannot describe an array. Save it as CSV with columns x,y,z."
        )
    if suffix == ".sofa":
        from streamdoa.arrays.formats import sofa

        return sofa.read(path, speed)
    layout: Layout = import_module(f"{__name__}.{_MODULES.get(suffix, 'table')}").read(path)
    return layout
