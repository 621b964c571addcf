"""The options that say what a stream is, and those of the process as a whole."""

from typing import Annotated, Any, Literal, NamedTuple, Self
from unicodedata import category

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from streamdoa.validation import CommaSeparated, Settings

LOOPBACK = "127.0.0.1"
MAX_PORT = 65535
MAX_JOBS = 256
MAX_NAME_LENGTH = 255


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_address(text: str) -> Address:
    """HOST:PORT, or a port alone, which means loopback."""
    host, _, port = text.strip().removeprefix("http://").rstrip("/").rpartition(":")
    if not port.isdecimal() or int(port) > MAX_PORT:
        raise ValueError(f"write it as HOST:PORT, such as {LOOPBACK}:8080")
    return Address({"": LOOPBACK, "*": "0.0.0.0"}.get(host, host.strip("[]")), int(port))


def _address_text(value: Any) -> str:
    return str(parse_address(str(value)))


def plain_name(name: str) -> str:
    if not 0 < len(name) <= MAX_NAME_LENGTH or any(category(char) in ("Cc", "Cs") for char in name):
        raise ValueError(f"a stream's name is plain text of 1 to {MAX_NAME_LENGTH} characters")
    return name


class StreamSettings(Settings):
    """Which samples, which array, and under which name."""

    input: str | None = Field(
        None, description="A file, mic:NAME, a ZeroMQ endpoint, or - for standard input."
    )
    array: str | None = Field(
        None, description="A preset (`streamdoa arrays` lists them) or a geometry file."
    )
    stream: Annotated[str, AfterValidator(plain_name)] | None = Field(
        None, description="The stream's name. The default is a file's stem, and `default` for a live input."
    )


class ServiceSettings(Settings):
    """Monitoring, logs and batches."""

    http: Annotated[str, BeforeValidator(_address_text)] | None = Field(
        None, description="Serve the live page, /healthz, /readyz and /metrics at HOST:PORT."
    )
    http_names: Annotated[tuple[str, ...], CommaSeparated] = Field(
        (), description="Host names, besides localhost, under which a proxy may reach a loopback --http."
    )
    log_format: Literal["text", "json"] = Field("text", description="How logs are written to standard error.")
    log_level: Literal["debug", "info", "warning", "error"] = Field(
        "info", description="The least serious message that is logged."
    )
    display: bool = Field(True, description="Show the table of tracks, progress and summaries.")
    jobs: int = Field(1, ge=1, le=MAX_JOBS, description="How many processes share the input files.")
    scheduler: str | None = Field(
        None, description="The address of a Dask scheduler whose workers share the input files."
    )

    @model_validator(mode="after")
    def _check_batch(self) -> Self:
        if self.jobs > 1 and self.scheduler:
            raise ValueError("Give either jobs or scheduler: a Dask cluster has its own workers")
        return self
