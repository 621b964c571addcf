"""`streamdoa listen`: shows, or saves, what a service publishes."""

import logging
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer

from streamdoa.cli.flags import given, with_flags
from streamdoa.errors import InputError
from streamdoa.network.sockets import DEFAULT_ENDPOINT
from streamdoa.positions.results import Positions
from streamdoa.publish import Outputs
from streamdoa.publish.subscriber import Subscriber
from streamdoa.results import Status, Update
from streamdoa.service.display import Display, table_or_lines
from streamdoa.service.display.plain import Lines
from streamdoa.service.locating.lines import PositionLines
from streamdoa.settings.locate import DEFAULT_PUBLISH
from streamdoa.settings.outputs import OutputSettings

SILENCE_S = 3.0
"""A service sends a status every second, so this much silence means that none is there."""

ENDPOINT_HELP = (
    f"Where the service publishes. Default: {DEFAULT_ENDPOINT}, or {DEFAULT_PUBLISH} for positions."
)

log = logging.getLogger(__name__)


@with_flags(OutputSettings, without=set(OutputSettings.model_fields) - {"jsonl", "csv"})
def command(
    endpoint: Annotated[str | None, typer.Argument(help=ENDPOINT_HELP, show_default=False)] = None,
    stream: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Only this stream. May be repeated.")
    ] = None,
    count: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Exit after this many updates.")
    ] = None,
    positions: Annotated[
        bool, typer.Option("--positions", help="Take the positions of `streamdoa locate` instead of tracks.")
    ] = False,
    key: Annotated[Path | None, typer.Option(metavar="PATH", help="Your secret key file, for CURVE.")] = None,
    server_key: Annotated[
        Path | None, typer.Option(metavar="PATH", help="The service's public key file, for CURVE.")
    ] = None,
    **flags: Any,
) -> None:
    """Show the tracks that a running service publishes."""
    settings = OutputSettings.parse(given(flags))
    if positions and settings.csv:
        raise InputError("--csv holds tracks. Save positions with --jsonl.")
    endpoint = endpoint or (DEFAULT_PUBLISH if positions else DEFAULT_ENDPOINT)
    with ExitStack() as stack:
        subscriber = stack.enter_context(
            Subscriber(endpoint, stream=stream, key=key, server_key=server_key, positions=positions)
        )
        outputs = stack.enter_context(Outputs(settings, live=False, paced=True))
        display = None if settings.uses_stdout else Lines() if positions else table_or_lines()
        if display:
            stack.enter_context(display.showing())
        _relay(subscriber, outputs, display, count, positions)
    if outputs.failed:
        raise typer.Exit(1)


def _relay(
    subscriber: Subscriber, outputs: Outputs, display: Display | None, count: int | None, positions: bool
) -> None:
    show_positions = PositionLines()
    received = lost = 0
    silent = False
    while received != count and not outputs.all_failed:
        message = subscriber.receive(SILENCE_S)
        if isinstance(message, Positions):
            received += 1
            outputs.send_positions(message)
            if display:
                show_positions(message)
        elif isinstance(message, Update) and not positions:
            received += 1
            outputs.send_update(message)
            if display:
                display.send_update(message)
        elif isinstance(message, Status) and display:
            display.send_status(message)
        elif message is None and not silent:
            log.warning(
                "Nothing comes from %s. Still waiting; check the address, the stream's name and any keys.",
                subscriber.endpoint,
            )
        silent = message is None
        if subscriber.lost > lost:
            lost = subscriber.lost
            log.warning("%d updates have been lost on the way here.", lost)
