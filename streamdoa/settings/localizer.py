"""The options that decide how samples become tracks."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeInt, model_validator

from streamdoa.settings.audio import Beams, NoneIsEmpty, with_reference
from streamdoa.validation import CommaSeparated, Settings, Span

if TYPE_CHECKING:
    from streamdoa.arrays import ArraySpec, SensorArray

ARRAY_OPTIONS = {"channels", "rotation", "mirror", "baffle", "carrier", "speed"}
MAX_SOURCES = 16
MAX_WINDOW_S = 60.0
LEAST_AUDIO_INTERVAL_S = 0.004


def _source_count(value: Any) -> Any:
    text = str(value).strip().lower()
    if text == "auto":
        return text
    if not text.isdecimal() or not 1 <= int(text) <= MAX_SOURCES:
        raise ValueError(f"give 'auto' or a count from 1 to {MAX_SOURCES}")
    return int(text)


def file_or_endpoint(value: Any) -> Any:
    """An endpoint as text, and any other text as a path."""
    if isinstance(value, str):
        return value if re.fullmatch(r"\w+://.*|(.*:)?\d+", value) else Path(value)
    return value


class LocalizerSettings(Settings):
    """Keywords of `Localizer`, and the flags and config keys of the same names."""

    channels: Annotated[tuple[NonNegativeInt, ...], CommaSeparated] | None = Field(
        None, description="The input channels that are sensors, from 0, as 1,2,3,4. A preset knows its own."
    )
    reference: Annotated[tuple[NonNegativeInt, ...], CommaSeparated, NoneIsEmpty] | None = Field(
        None,
        description="The input channels that carry what the device plays, or none. A preset knows its own.",
    )
    rotation: float = Field(
        0.0, description="Turn the array counter-clockwise about +z by this many degrees."
    )
    mirror: bool = Field(
        False, description="Negate the array's y before rotating: the board seen from behind."
    )
    baffle: Literal["none", "sphere"] | None = Field(
        None, description="sphere: the sensors lie on a rigid sphere. A preset knows its own."
    )
    solver: str = Field("cl-ccd", description="The method; `streamdoa solvers` lists them.")
    sources: Annotated[Literal["auto"] | int, BeforeValidator(_source_count)] = Field(
        "auto", description="auto, or the most tracks to show."
    )
    band: Span | None = Field(
        None,
        description="LO:HI in hertz. The default suits the array and the rate. On IQ, from the carrier.",
    )
    azimuth: Span | None = Field(
        None, description="LO:HI in degrees, counter-clockwise: the region searched."
    )
    elevation: Span | None = Field(None, description="LO:HI in degrees: the region searched.")
    exclude: Annotated[tuple[Span, ...], CommaSeparated] = Field(
        (), description="Azimuth sectors never reported, such as a robot's own fan, as LO:HI,LO:HI."
    )
    carrier: float | None = Field(
        None, gt=0, description="Carrier in hertz: the input is complex, narrowband."
    )
    speed: float | None = Field(
        None, gt=0, description="Wave speed in m/s. The default is 343, or light's with a carrier."
    )
    window: float | None = Field(
        None, gt=0, le=MAX_WINDOW_S, description="Seconds of signal in the covariance window."
    )
    interval: float = Field(0.032, gt=0, le=10, description="Seconds between updates.")
    hold: float = Field(1.5, ge=0, le=600, description="Seconds that a track outlives its sound.")
    sensitivity: Literal["normal", "high"] = Field(
        "normal", description="high also reports steady sources far below the background, within seconds."
    )
    ignore_steady: bool = Field(
        False,
        description="Report no steady source, such as a fan. It is still modelled, and hides no talker.",
    )
    memory: float = Field(
        60.0, ge=0, le=86400, description="Seconds for which a source that returns keeps its source_id."
    )
    heading: Annotated[Path | str, BeforeValidator(file_or_endpoint)] | None = Field(
        None, description="How the array turns: a table of t and heading_deg, or a PUB socket's endpoint."
    )
    steady_overhead: bool = Field(
        False, description="Track steady sounds right above a level, flat array too, where hum also appears."
    )
    calibration: Path | None = Field(None, description="A file written by `streamdoa calibrate`.")
    noise: Path | None = Field(None, description="A recording of the noise alone (motors, a fan) to ignore.")
    beamform: bool = Field(False, description="Compute each track's audio. The audio outputs switch it on.")
    dereverb: bool = Field(False, description="Take the room's reverberation out of the audio outputs.")
    beam: Beams = Field(
        (), description="Audio from a fixed direction too, in degrees. The nth beam's track_id is -n."
    )

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if self.band and (self.band[0] >= self.band[1] or (self.band[0] < 0 and not self.carrier)):
            raise ValueError("Bad band: give LO:HI in hertz with LO < HI, and on audio 0 <= LO")
        if self.elevation and not -90 <= self.elevation[0] <= self.elevation[1] <= 90:
            raise ValueError("Bad elevation: give LO:HI in degrees with -90 <= LO <= HI <= 90")
        for name, spans in (("azimuth", [self.azimuth] if self.azimuth else []), ("exclude", self.exclude)):
            if any(low == high or max(abs(low), abs(high)) > 360 for low, high in spans):
                raise ValueError(f"Bad {name}: give LO:HI, two different angles between -360 and 360 degrees")
        if self.carrier and (self.ignore_steady or self.sensitivity != "normal"):
            raise ValueError(
                "sensitivity and ignore_steady are for audio. On IQ, lengthen the window to find fainter "
                "sources, and give a noise recording to ignore one"
            )
        if not self.carrier and self.interval < LEAST_AUDIO_INTERVAL_S:
            raise ValueError(
                f"The interval is too short: audio needs {LEAST_AUDIO_INTERVAL_S:g} s or more. Frames that "
                "follow each other sooner hold nothing new, and the tracks get worse"
            )
        if self.carrier and self.makes_audio:
            raise ValueError(
                "Beamforming makes audio, but a carrier means IQ: "
                "drop beamform, beam, dereverb and the audio outputs"
            )
        if self.carrier and self.reference:
            raise ValueError("A reference is a loudspeaker's audio, but a carrier means IQ: drop one")
        return self

    @property
    def makes_audio(self) -> bool:
        return self.beamform or self.dereverb or bool(self.beam)

    @property
    def wave_speed(self) -> float:
        from streamdoa.arrays.steering import LIGHT_SPEED, SOUND_SPEED

        return self.speed or (LIGHT_SPEED if self.carrier else SOUND_SPEED)

    def tuned_to(self, carrier: float | None) -> Self:
        """The same at another carrier, if one is given."""
        return self if carrier is None else self.parse(dict(self) | {"carrier": carrier})

    def load_array(self, spec: "ArraySpec", sample_rate: float | None = None) -> "SensorArray":
        """The array that `spec` names, as the `ARRAY_OPTIONS` shape it."""
        from streamdoa.arrays import load_array
        from streamdoa.arrays.steering import HIGHEST_HZ

        wavelength = self.wave_speed / self.carrier if self.carrier else None
        highest_hz = (
            self.band[1]
            if self.band and not self.carrier
            else min(HIGHEST_HZ, (sample_rate or 2 * HIGHEST_HZ) / 2)
        )
        array = load_array(
            spec,
            channels=self.channels,
            rotation=self.rotation,
            mirror=self.mirror,
            wavelength=wavelength,
            baffle=self.baffle,
            speed=self.wave_speed,
            highest_hz=highest_hz,
        )
        return array if self.reference is None else with_reference(array, self.reference)
