"""Finding NamedTuples of constants by name, and running with other values in them."""

from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import streamdoa


class Constant(NamedTuple):
    owner: type
    field: str

    @property
    def value(self):
        return self.owner._field_defaults[self.field]

    def __str__(self):
        return f"{self.owner.__name__}.{self.field}"


def _find_class(name):
    root = Path(streamdoa.__file__).parent
    paths = [path for path in root.rglob("*.py") if f"\nclass {name}(NamedTuple):" in path.read_text()]
    modules = [import_module(".".join(path.relative_to(root.parent).with_suffix("").parts)) for path in paths]
    owners = [owner for module in modules if (owner := getattr(module, name))._field_defaults]
    if len(owners) != 1:
        raise SystemExit(
            f"streamdoa has {len(owners)} NamedTuples of constants called {name}; one is needed."
        )
    return owners[0]


def find(names):
    """`Worth` stands for all its fields whose default is a float other than 0, and `Worth.chance` for one."""
    found = []
    for name in names:
        title, _, field = name.partition(".")
        owner = _find_class(title)
        fields = [key for key, value in owner._field_defaults.items() if isinstance(value, float) and value]
        if field and field not in fields:
            raise SystemExit(f"{title} has no constant {field}. It has {', '.join(fields)}.")
        found += [Constant(owner, key) for key in ([field] if field else fields)]
    return found


@contextmanager
def replaced(constants, values):
    """Within this context, the tuples are made with these defaults. Nothing needs compiling again."""
    before = {constant.owner: constant.owner.__new__.__defaults__ for constant in constants}
    for owner in before:
        own = {c.field: float(value) for c, value in zip(constants, values, strict=True) if c.owner is owner}
        owner.__new__.__defaults__ = tuple((owner._field_defaults | own).values())
    try:
        yield
    finally:
        for owner, defaults in before.items():
            owner.__new__.__defaults__ = defaults
