"""`streamdoa send`: a recording as sample frames, in real time."""

import logging
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from streamdoa.errors import InputError

log = logging.getLogger(__name__)

LINGER_S = 2.0


def command(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="A recording, or a mono file for each channel.")
    ],
    endpoint: Annotated[str, typer.Argument(metavar="ENDPOINT", help="Such as tcp://127.0.0.1:5555.")],
    stream: Annotated[str, typer.Option(metavar="NAME", help="The topic is samples/NAME/.")] = "default",
    sample_rate: Annotated[float | None, typer.Option(metavar="HZ", help="If the file does not say.")] = None,
    loop: Annotated[bool, typer.Option("--loop", help="Play it again and again.")] = False,
    wait: Annotated[bool, typer.Option(help="Start only once a receiver is there.")] = True,
    push: Annotated[bool, typer.Option("--push", help="Use PUSH, for --input-socket pull.")] = False,
    connect: Annotated[bool, typer.Option("--connect", help="Connect, for --input-bind.")] = False,
    key: Annotated[Path | None, typer.Option(help="This side's secret key file: use CURVE.")] = None,
    allow: Annotated[
        list[Path] | None, typer.Option(help="A receiver's public key file, or a folder.")
    ] = None,
    server_key: Annotated[
        Path | None, typer.Option(help="With --connect: the receiver's public key.")
    ] = None,
) -> None:
    """Play a recording as sample frames, in real time. Binds a PUB socket unless told otherwise."""
    from streamdoa.capture import Expected, is_live, open_source
    from streamdoa.capture.sockets.sender import Sender
    from streamdoa.network.keys import Keys
    from streamdoa.settings.inputs import InputSettings

    if live := next(filter(is_live, files), None):
        raise InputError(f"{live} is not a recording. Give the file first, then the endpoint.")
    settings = InputSettings.parse({"sample_rate": sample_rate, "realtime": True})
    anything = Expected(channels=len(files) if files[1:] else 0, sample_rate=None, is_complex=False)
    open_source(files, settings, anything).close()  # a bad file is refused before anyone is waited for
    sender = Sender(
        endpoint, stream, Keys(own=key, allow=tuple(allow or ()), server=server_key), push, connect
    )
    with sender.link:
        if wait:
            log.info("Waiting for a receiver on %s.", sender.link.endpoint)
            sender.wait_for_receiver()
        log.info("Sending %s on %s.", ", ".join(files), sender.link.endpoint)
        while loop or not sender.samples_sent:
            with closing(open_source(files, settings, anything)) as source:
                before = sender.samples_sent
                sender.play(source)
                if sender.samples_sent == before:
                    raise InputError(f"{files[0]} holds no samples. Give another file.")
        sender.link.close(LINGER_S)
    log.info("Sent %d samples.", sender.samples_sent)
