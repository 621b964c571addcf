"""The options that say where updates go."""

from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from streamdoa.validation import CommaSeparated, Settings

STDOUT = "-"
OFF = "off"


def _as_text(value: Any) -> Any:
    if value == "":
        raise ValueError("it is empty; give a value or leave it out")
    if value == "/dev/stdout":
        return STDOUT
    return str(value) if isinstance(value, Path) or type(value) is int else value


Target = Annotated[str, BeforeValidator(_as_text)]
"""An address, a path or `-`. A bare port may be a number."""


class OutputSettings(Settings):
    """Where every stream of one process sends its updates."""

    publish: Target | None = Field(
        None, description="Bind a PUB socket here, or 'off'. Live inputs default to tcp://127.0.0.1:5556."
    )
    publish_connect: bool = Field(False, description="Connect to that endpoint, a proxy's, and bind nothing.")
    publish_key: Path | None = Field(None, description="Encrypt the PUB socket with this secret key file.")
    publish_allow: Annotated[tuple[Path, ...], CommaSeparated] = Field(
        (), description="Public key files, or folders of them, of the subscribers to admit, as A,B."
    )
    publish_server_key: Path | None = Field(None, description="The proxy's public key file, when connecting.")
    publish_audio: bool = Field(False, description="Publish each track's beamformed audio as well.")
    jsonl: Target | None = Field(None, description="Write one update a line to this file, or - for stdout.")
    csv: Target | None = Field(None, description="Write one track a row to this file, or - for stdout.")
    audio_dir: Path | None = Field(
        None, description="Write each track's beamformed audio here, as WAV files."
    )
    odas_tracks: Target | None = Field(
        None, description="Send tracks in ODAS's format to HOST:PORT (odas_web: 9000), a file or -."
    )
    odas_potentials: Target | None = Field(
        None, description="Send detections in ODAS's format to HOST:PORT (odas_web: 9001), a file or -."
    )
    odas_audio: Target | None = Field(
        None,
        description="Send separated audio as ODAS's raw PCM to HOST:PORT (odas_web: 10000), a file or -.",
    )
    odas_stream: str | None = Field(
        None, description="The stream for the ODAS outputs, if there are several."
    )

    @property
    def needs_audio(self) -> bool:
        """Whether the localizer must beamform."""
        return self.publish_audio or self.audio_dir is not None or self.odas_audio is not None

    @property
    def text_targets(self) -> dict[str, str]:
        """The outputs that write a stream of bytes, by setting."""
        names = ("jsonl", "csv", "odas_tracks", "odas_potentials", "odas_audio")
        return {name: getattr(self, name) for name in names if getattr(self, name)}

    @property
    def uses_stdout(self) -> bool:
        """Whether standard output is taken, so that nothing else may print there."""
        return STDOUT in self.text_targets.values()

    @model_validator(mode="after")
    def _check_combinations(self) -> Self:
        if self.publish_connect and not self.publish:
            raise ValueError("publish_connect needs publish: the endpoint at which the proxy collects")
        due, stray = ("publish_allow", "publish_server_key")[:: -1 if self.publish_connect else 1]
        if getattr(self, stray):
            role = "connects" if self.publish_connect else "binds"
            raise ValueError(f"A socket that {role} takes {due}, not {stray}")
        if bool(self.publish_key) != bool(getattr(self, due)):
            raise ValueError(
                f"CURVE needs both publish_key (this service's secret key) and {due} (the other side's "
                "public keys). `streamdoa keygen` makes a pair"
            )
        taken: dict[object, str] = {}
        for name, target in self.text_targets.items():
            other = taken.setdefault(target if target == STDOUT else Path(target).resolve(), name)
            if other != name:
                raise ValueError(f"Both {other} and {name} write to {target!r}: give each its own place")
        return self
