"""`streamdoa proxy`: one address for many services."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from streamdoa.errors import InputError

DEFAULT_PUBLISH = "tcp://127.0.0.1:5560"

log = logging.getLogger(__name__)


def command(
    services: Annotated[
        list[str] | None, typer.Argument(metavar="ENDPOINT", help="The services to dial.")
    ] = None,
    collect: Annotated[
        str | None,
        typer.Option(metavar="ENDPOINT", help="Or bind here, for services with --publish-connect."),
    ] = None,
    publish: Annotated[
        str, typer.Option(metavar="ENDPOINT", help="Bind here for subscribers.")
    ] = DEFAULT_PUBLISH,
    key: Annotated[
        Path | None, typer.Option(metavar="PATH", help="The proxy's secret key file, for CURVE.")
    ] = None,
    publish_allow: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="A subscriber's public key file, or a folder of them."),
    ] = None,
    collect_allow: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="With --collect: a service's public key file, or a folder."),
    ] = None,
    server_key: Annotated[
        Path | None, typer.Option(metavar="PATH", help="The public key that dialled services share.")
    ] = None,
) -> None:
    """Forward many services' messages, so that subscribers need one address."""
    from streamdoa.network.sockets import NO_KEYS, Keys
    from streamdoa.publish.proxy import Proxy
    from streamdoa.service.lifetime import run_and_exit

    guards_services = bool(collect_allow or server_key)
    if bool(key) != bool(publish_allow or guards_services):
        raise InputError(
            "CURVE needs --key and at least one of --publish-allow, --collect-allow and --server-key."
        )
    proxy = Proxy(
        publish,
        services=services or (),
        collect=collect,
        subscriber_keys=Keys(key, tuple(publish_allow)) if publish_allow else NO_KEYS,
        service_keys=Keys(key, tuple(collect_allow or ()), server_key) if guards_services else NO_KEYS,
    )
    log.info("Forwarding from %s to %s", ", ".join(proxy.sources), proxy.endpoint)

    def forward() -> int:
        proxy.run()
        return 0

    run_and_exit(forward, proxy.stop)
