"""What a field's declaration says about how it is written as a flag, a variable or a config key."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from streamdoa.validation import Settings

_PLACEHOLDERS = {Path: "PATH", float: "NUMBER", int: "N"}


class Placeholder(str):
    """In a type's annotations: what stands for a value of that type."""


def _parts(annotation: Any) -> Iterator[Any]:
    """A type, and every type inside it."""
    yield annotation
    if get_origin(annotation) is not Literal:
        for argument in get_args(annotation):
            yield from _parts(argument)


def is_switch(field: FieldInfo) -> bool:
    return any(part is bool for part in _parts(field.annotation))


def is_repeatable(field: FieldInfo) -> bool:
    return any(part is ... for part in _parts(field.annotation))


def is_path(field: FieldInfo) -> bool:
    return any(part is Path for part in _parts(field.annotation))


def choices(field: FieldInfo) -> list[str]:
    """The fixed words that the field accepts."""
    literals = (part for part in _parts(field.annotation) if get_origin(part) is Literal)
    return [str(word) for literal in literals for word in get_args(literal)]


def placeholder(name: str, field: FieldInfo) -> str:
    """What stands for the value in help and docs."""
    parts = list(_parts(field.annotation))
    kinds = [text for kind, text in _PLACEHOLDERS.items() if any(part is kind for part in parts)]
    if any(part == tuple[float, float] for part in parts):
        kinds = ["LO:HI"]
    kinds = [part for part in parts if isinstance(part, Placeholder)] or kinds
    text = "|".join(choices(field) + kinds[:1]) or "TEXT"
    return f"{text},..." if is_repeatable(field) else text


def default_text(field: FieldInfo) -> str:
    """The default as a user would type it, or nothing where it is off or worked out from other things."""
    default = field.default
    if field.is_required() or default is None or default is False or default == ():
        return ""
    if default is True:
        return "on"
    return f"{default:g}" if isinstance(default, float) else str(default)


def group_title(model: type[Settings]) -> str:
    return model.__name__.removesuffix("Settings")
