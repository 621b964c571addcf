"""What the settings models share: strictness, readable errors and the compact text forms."""

from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from streamdoa.errors import InputError, suggestion


class Settings(BaseModel):
    """A frozen group of options. A field `some_name` is the flag `--some-name`, with its description."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @classmethod
    def parse(cls, values: dict[str, Any]) -> Self:
        """Validate `values`, or raise an InputError that names each bad one."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise InputError(" ".join(dict.fromkeys(cls._explain(e) for e in error.errors()))) from None

    @classmethod
    def _explain(cls, problem: Any) -> str:
        reason = str(problem["msg"]).removeprefix("Value error, ").rstrip(".")
        if not problem["loc"]:
            return f"{reason}."
        key = str(problem["loc"][0])
        if problem["type"] == "extra_forbidden":
            return f"Unknown setting {key!r}. {suggestion(key, cls.model_fields)}"
        return f"Bad {key} {problem['input']!r}: {reason[:1].lower()}{reason[1:]}."


def _split_span(value: Any) -> Any:
    parts = value.split(":") if isinstance(value, str) else value
    if not hasattr(parts, "__len__") or len(parts) != 2:
        raise ValueError("write it as LO:HI")
    return tuple(parts)


def _split_commas(value: Any) -> Any:
    return [part.strip() for part in value.split(",") if part.strip()] if isinstance(value, str) else value


Span = Annotated[tuple[float, float], BeforeValidator(_split_span)]
"""Two numbers, as a pair or as "LO:HI"."""

CommaSeparated = BeforeValidator(_split_commas)
"""Lets a tuple field take "a,b,c" as well as a list."""
