"""`streamdoa keygen`: CURVE key pairs."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    names: Annotated[list[Path], typer.Argument(metavar="NAME...", help="Such as keys/service keys/laptop.")],
) -> None:
    """Make a CURVE key pair for each name: NAME.key (public) and NAME.key_secret."""
    from streamdoa.network.keys import create_pair

    for name in names:
        public, secret = create_pair(name)
        print(f"{public}  public: give it to the other side\n{secret}  secret: keep it on this side")
