"""`streamdoa check`: levels, wiring and directions, with a verdict."""

import logging
import math
from pathlib import Path
from typing import Annotated, Any

import typer

from streamdoa.cli.flags import given, with_flags
from streamdoa.config.streams import load_config
from streamdoa.errors import InputError
from streamdoa.settings.inputs import InputSettings
from streamdoa.settings.localizer import ARRAY_OPTIONS, LocalizerSettings

FAULT_STATUS, INTERRUPTED_STATUS = 3, 130
OPTIONS = ARRAY_OPTIONS | {"band", "azimuth", "elevation", "calibration", "reference"}

log = logging.getLogger(__name__)


@with_flags(
    InputSettings, LocalizerSettings, without=set(LocalizerSettings.model_fields) - OPTIONS | {"record"}
)
def command(
    inputs: Annotated[
        list[str] | None,
        typer.Argument(metavar="INPUT", show_default=False, help="As for `run`: a file, mic:NAME and so on."),
    ] = None,
    array: Annotated[str | None, typer.Option(metavar="NAME", help="A preset or a geometry file.")] = None,
    seconds: Annotated[
        float | None, typer.Option(metavar="N", help="How long to listen. Default: 10, or a file's first 60.")
    ] = None,
    config: Annotated[Path | None, typer.Option(metavar="FILE", help="A TOML file, as for `run`.")] = None,
    **flags: Any,
) -> None:
    """Check an array's levels, wiring and directions. Exits with 3 on a fault."""
    from streamdoa.service.checkup.procedure import check
    from streamdoa.service.checkup.report import command_line, say

    if seconds is not None and not 0 < seconds < math.inf:
        raise InputError(f"Bad seconds {seconds:g}: give how long to listen, such as 10.")
    typed = given({"array": array} | flags)
    stream, *others = load_config(inputs or (), config, typed).streams
    if others:
        raise InputError(
            f"That makes {1 + len(others)} streams, but a check takes one array's. Give one input."
        )
    try:
        findings = check(stream, seconds)
    except KeyboardInterrupt:
        log.warning("The check was interrupted, so there is no verdict.")
        raise typer.Exit(INTERRUPTED_STATUS) from None

    say()
    say("Verdict: something is wrong." if findings.faults else "Verdict: the array looks right.")
    for fault in findings.faults:
        say(fault, "  ")
    for part in findings.unchecked:
        say(f"Not checked: {part}.", "  ")
    if findings.fix or not findings.faults:
        print(
            "Check again with these flags, and then give them to `run`:" if findings.fix else "Run it with:"
        )
        words = given({"config": config}) | typed | findings.fix
        print(" ", command_line("check" if findings.fix else "run", inputs or (), words))
    if findings.faults:
        raise typer.Exit(FAULT_STATUS)
