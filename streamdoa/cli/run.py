"""`streamdoa run`: the service."""

from pathlib import Path
from typing import Annotated, Any

import typer

from streamdoa.cli.flags import given, with_flags
from streamdoa.config.layers import MODELS
from streamdoa.config.streams import load_config

Inputs = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="INPUT",
        show_default=False,
        help="Audio or .npy files; mic:NAME; tcp://HOST:PORT or ipc://PATH (ZeroMQ); or - (raw PCM).",
    ),
]
ConfigFile = Annotated[
    Path | None,
    typer.Option(
        metavar="FILE", help="A TOML file of settings. STREAMDOA_* variables and flags override it."
    ),
]


@with_flags(*MODELS, without={"input"})
def command(inputs: Inputs = None, config: ConfigFile = None, **flags: Any) -> None:
    """Track the sources in files, a sound device, ZeroMQ frames or standard input."""
    from streamdoa.service.display import display_for_run
    from streamdoa.service.inputs import check_before_start
    from streamdoa.service.logs import configure_logging
    from streamdoa.service.supervisor import Service

    settings = load_config(inputs or (), config, given(flags), on_logging=configure_logging)
    check_before_start(settings)
    Service(settings, display_for_run(settings), live=settings.live).serve()
