"""Flags generated from the settings models, so that each option is declared once."""

from collections.abc import Callable, Collection
from inspect import Parameter, signature
from typing import Annotated, Any

import typer
from pydantic.fields import FieldInfo

from streamdoa.settings.fields import default_text, group_title, is_repeatable, is_switch, placeholder
from streamdoa.validation import Settings

Command = Callable[..., None]


def with_flags(*models: type[Settings], without: Collection[str] = ()) -> Callable[[Command], Command]:
    """Give a command a flag for each field of `models`, grouped by model in its help.

    The command receives them in its `**flags`, as text. Pass those through `given`, then to `Model.parse`.
    """

    def decorate(command: Command) -> Command:
        own = [p for p in signature(command).parameters.values() if p.kind is not Parameter.VAR_KEYWORD]
        generated = [
            _parameter(name, field, group_title(model))
            for model in models
            for name, field in model.model_fields.items()
            if name not in without and name not in {p.name for p in own}
        ]
        command.__signature__ = signature(command).replace(parameters=own + generated)  # type: ignore[attr-defined]
        command.__annotations__ = {p.name: p.annotation for p in own + generated}
        return command

    return decorate


def given(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that the user typed. A repeated flag's values are joined by commas."""
    typed = {name: value for name, value in flags.items() if value is not None and value != []}
    return {name: ",".join(value) if isinstance(value, list) else value for name, value in typed.items()}


def _parameter(name: str, field: FieldInfo, panel: str) -> Parameter:
    flag = name.replace("_", "-")
    default = default_text(field)
    help_text = f"{field.description} Default: {default}." if default else field.description
    kind: Any
    if is_switch(field):
        kind, spelling, metavar = bool | None, f"--{flag}/--no-{flag}", None
    else:
        kind = list[str] | None if is_repeatable(field) else str | None
        spelling, metavar = f"--{flag}", placeholder(name, field)
    option = typer.Option(
        spelling, metavar=metavar, help=help_text, rich_help_panel=panel, show_default=False
    )
    return Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind, option])
