"""`streamdoa locate`: positions in metres from the tracks of several arrays."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from streamdoa.cli.flags import given, with_flags
from streamdoa.config.locate import FIELDS, MODELS, load_locate_config
from streamdoa.errors import InputError
from streamdoa.settings.locate import DEFAULT_PUBLISH

DEMO_S = 60.0
LEFT_OUT = {name for model in MODELS for name in model.model_fields} - set(FIELDS)
PUBLISH_HELP = f"Bind a PUB socket here, or 'off'. With services or --demo the default is {DEFAULT_PUBLISH}."


@with_flags(*MODELS, without=LEFT_OUT)
def command(
    inputs: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="INPUT", show_default=False, help="The endpoints of services or a proxy, or track logs."
        ),
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A TOML file of `inputs` and these flags.")
    ] = None,
    demo: Annotated[
        bool, typer.Option("--demo", help="Locate synthetic talkers with three simulated arrays.")
    ] = False,
    seconds: Annotated[
        float | None,
        typer.Option(metavar="N", help=f"How long the demo runs; 0 means until Ctrl-C. Default: {DEMO_S:g}."),
    ] = None,
    publish: Annotated[
        str | None, typer.Option(metavar="ENDPOINT", help=PUBLISH_HELP, rich_help_panel="Output")
    ] = None,
    **flags: Any,
) -> None:
    """Find where the sources are, in metres, from the tracks of several arrays."""
    from streamdoa.positions.locator import Locator
    from streamdoa.service.locating.lines import PositionLines
    from streamdoa.service.locating.service import LocateService
    from streamdoa.service.logs import configure_logging

    if seconds is not None and not (demo and seconds >= 0):
        raise InputError("--seconds says how long --demo runs: give it with --demo, and 0 or more.")
    settings = load_locate_config(inputs or (), config, given(flags | {"publish": publish}), demo=demo)
    configure_logging(settings.service.log_format, settings.service.log_level)
    outputs = settings.outputs
    # A pipe that nobody reads would hold a service up, so lines go there only if nothing else is written.
    wanted = demo or sys.stdout.isatty() or not (settings.live or outputs.jsonl or outputs.publish)
    shown = wanted and settings.service.display and not outputs.uses_stdout
    if settings.locate.poses:
        locator = Locator(settings.locate.poses, name=settings.locate.name)
        LocateService(settings, locator, PositionLines() if shown else None).serve()

    from streamdoa.demo import room

    locator = Locator(room.POSES, name=settings.locate.name)
    updates = room.updates(DEMO_S if seconds is None else seconds)
    LocateService(settings, locator, PositionLines(room.truth) if shown else None, updates).serve()
