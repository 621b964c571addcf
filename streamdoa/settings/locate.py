"""The options of `streamdoa locate`."""

from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, Field

from streamdoa.settings.service import plain_name
from streamdoa.validation import CommaSeparated, Settings

DEFAULT_NAME = "room"
DEFAULT_PUBLISH = "tcp://127.0.0.1:5570"
"""Clear of the ports that several services and a proxy take on one machine."""


class LocateSettings(Settings):
    """Where the arrays are, and how to reach their services."""

    poses: Path | None = Field(
        None, description="A table with the columns stream, x, y, z (metres) and rotation_deg."
    )
    name: Annotated[str, AfterValidator(plain_name)] = Field(
        DEFAULT_NAME, description="The name in the topics positions/NAME/ and status/NAME/."
    )
    realtime: bool | None = Field(None, description="Play logs at their own pace, to watch them on the page.")
    key: Path | None = Field(None, description="Your secret key file, for services that use CURVE.")
    server_key: Annotated[tuple[Path, ...], CommaSeparated] = Field(
        (), description="The services' public key file, or one for each input in order, as A,B."
    )
