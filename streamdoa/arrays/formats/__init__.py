"""Geometry files. Each format is a module with a function `read(path) -> Layout`."""

from importlib import import_module
from pathlib import Path

from streamdoa.arrays.layout import Layout
from streamdoa.errors import InputError

_MODULES = {".toml": "toml", ".cfg": "odas", ".xml": "acoular"}
_OTHER_FORMATS = {".xlsx", ".xls", ".ods", ".numbers", ".json", ".yaml", ".yml", ".npy", ".mat"}


def read_layout(path: Path) -> Layout:
    """Read a geometry file in the format that its suffix names; an unknown suffix means a table."""
    suffix = path.suffix.lower()
    if suffix in _OTHER_FORMATS:
        raise InputError(
            f"{path}: a {suffix} file cannot describe an array. Save it as CSV with columns x,y,z."
        )
    layout: Layout = import_module(f"{__name__}.{_MODULES.get(suffix, 'table')}").read(path)
    return layout
