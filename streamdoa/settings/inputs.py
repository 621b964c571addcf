"""The options that say how samples get in."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from streamdoa.errors import suggestion
from streamdoa.validation import CommaSeparated, Settings

MAX_CHANNELS = 256
MAX_SAMPLE_RATE = 1e9
AUDIO_RATES = (1, 1_000_000)

FORMAT_ALIASES = {
    "uint8": ("u8",),
    "int8": ("s8", "byte"),
    "int16": ("s16", "s16le", "s16_le", "short"),
    "int24": ("s24le", "s24_3le"),
    "int24in32": ("s24_le",),
    "int32": ("s32", "s32le", "s32_le", "int"),
    "float32": ("f32", "f32le", "float_le", "float32le", "float"),
    "float64": ("f64", "f64le", "float64_le"),
    "cuint8": ("cu8",),
    "cint8": ("cs8", "ci8", "sc8"),
    "cint16": ("cs16", "ci16", "ci16_le", "sc16"),
    "complex64": ("cf32", "cf32_le", "fc32", "complex"),
    "complex128": ("cf64", "cf64_le", "fc64"),
}
"""Each raw sample format, with what arecord, ffmpeg, GNU Radio and SDR tools call it."""


def _format_name(value: Any) -> Any:
    word = str(value).strip().lower()
    for name, aliases in FORMAT_ALIASES.items():
        if word == name or word in aliases:
            return name
    raise ValueError(f"not a little-endian sample format. {suggestion(word, FORMAT_ALIASES)}")


class InputSettings(Settings):
    """How one input is opened and read."""

    sample_rate: float | None = Field(
        None, ge=1, le=MAX_SAMPLE_RATE, description="Hertz, only where the input does not carry it."
    )
    realtime: bool = Field(False, description="Pace a file as if it were live.")
    record: Path | None = Field(
        None, description="Save the input to this WAV file, for a replay that gives the same tracks."
    )
    wait_for_device: bool = Field(
        False, description="If the sound device is absent at start, keep trying instead of exiting."
    )
    input_format: Annotated[str, BeforeValidator(_format_name)] | None = Field(
        None, description="Sample format of raw or GNU Radio input: int16, int32, float32, complex64..."
    )
    input_channels: int | None = Field(
        None,
        ge=1,
        le=MAX_CHANNELS,
        description="Channels of a device, or of raw or GNU Radio input. The default is the array's.",
    )
    input_variable: str | None = Field(
        None, description="The matrix of samples in a MATLAB or HDF5 file that holds several."
    )
    input_socket: Literal["sub", "pull"] = Field(
        "sub", description="The ZeroMQ input's socket: sub for a PUB producer, pull for a PUSH one."
    )
    input_bind: bool = Field(False, description="Bind the ZeroMQ input, for producers that connect.")
    input_stream: str | None = Field(
        None,
        min_length=1,
        max_length=200,
        description="Take only the topic samples/NAME/, or this GNU Radio key, not the first heard.",
    )
    gnuradio: Literal["tags", "no-tags"] | None = Field(
        None, description="The ZeroMQ input is a GNU Radio sink, with Pass Tags on (tags) or off (no-tags)."
    )
    input_key: Path | None = Field(
        None, description="This side's secret key file: CURVE on the ZeroMQ input."
    )
    input_allow: Annotated[tuple[Path, ...], CommaSeparated] = Field(
        (), description="With --input-bind: the allowed producers' public key files, or folders of them."
    )
    input_server_key: Path | None = Field(
        None, description="Without --input-bind: the public key file of the producer that binds."
    )

    @model_validator(mode="after")
    def _check_combinations(self) -> Self:
        if self.gnuradio and self.input_stream and self.input_socket == "pull":
            raise ValueError("GNU Radio's PUSH sink has no key: drop input_stream, or use a PUB sink")
        return self
