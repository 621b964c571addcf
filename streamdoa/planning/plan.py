"""Settings, array and sample rate, resolved into the numbers that processing runs on."""

import math
from dataclasses import dataclass
from functools import cached_property

from streamdoa.arrays.geometry import SensorArray
from streamdoa.arrays.region import Region, make_region
from streamdoa.arrays.response import Response, make_response
from streamdoa.arrays.steering import usable_band
from streamdoa.errors import InputError
from streamdoa.planning.bands import Bands, plan_bands
from streamdoa.planning.catalogue import check_method
from streamdoa.planning.iq import Channel, plan_timing
from streamdoa.settings.inputs import AUDIO_RATES, MAX_SAMPLE_RATE
from streamdoa.settings.localizer import LocalizerSettings

LONGEST_STEP_S = 0.032
"""A longer interval is cut into steps, so that no short sound falls between two looks."""
WINDOW_S = 0.25
REFERENCE_HZ = 1000.0
AUDIO_WAVELENGTHS, IQ_WAVELENGTHS = (0.003, 16), (0.01, 1000)
"""The aperture's limits. Sound must cross the array within half a frame."""


@dataclass(frozen=True)
class Plan:
    """The window advances `step` samples at a time, and every `steps` steps make an update."""

    settings: LocalizerSettings
    array: SensorArray
    region: Region
    sample_rate: float
    speed: float
    step: int
    steps: int
    window: int
    """In samples."""
    bands: Bands | None
    """None for narrowband input."""
    channel: Channel | None = None

    @property
    def frequency(self) -> float:
        """On IQ, what is steered at: the carrier, or the middle of the channel."""
        return (self.settings.carrier or 0.0) + sum(self.settings.band or ()) / 2

    @cached_property
    def response(self) -> Response:
        """Of all the array's sensors."""
        return make_response(self.array, self.region, self.speed)

    @property
    def step_s(self) -> float:
        return self.step / self.sample_rate

    @property
    def window_s(self) -> float:
        return self.window / self.sample_rate

    @property
    def sources(self) -> int | None:
        return _source_limit(self.settings)


def _source_limit(settings: LocalizerSettings) -> int | None:
    return None if settings.sources == "auto" else settings.sources


def _check_size(array: SensorArray, speed: float, carrier: float | None) -> None:
    aperture = float(array.distances.max())
    wavelengths = aperture / speed * (carrier or REFERENCE_HZ)
    least, most = IQ_WAVELENGTHS if carrier else AUDIO_WAVELENGTHS
    if not array.body and not least <= wavelengths <= most:
        raise InputError(
            f"The array is {aperture:g} m across, which is {wavelengths:.3g} wavelengths at "
            f"{carrier or REFERENCE_HZ:g} Hz and {speed:g} m/s, but it must be {least:g} to {most:g}. "
            "Positions are in metres, the speed in m/s and the carrier in hertz."
        )


def make_plan(settings: LocalizerSettings, array: SensorArray, sample_rate: float) -> Plan:
    lowest, highest = (1e-3, MAX_SAMPLE_RATE) if settings.carrier else AUDIO_RATES
    if not lowest <= sample_rate <= highest:
        kind = "IQ" if settings.carrier else "audio"
        raise InputError(
            f"The sample rate is {sample_rate:g} Hz, but {kind} needs {lowest:g} to {highest:g} Hz."
        )
    speed = settings.wave_speed
    _check_size(array, speed, settings.carrier)
    check_method(settings.solver, settings.carrier is not None, len(array.positions), _source_limit(settings))
    interval = max(1, math.floor(settings.interval * sample_rate + 1e-6))
    steps = math.ceil(settings.interval / LONGEST_STEP_S - 1e-6)
    window = round((settings.window or WINDOW_S) * sample_rate)
    step, bands, channel = interval // steps, None, None
    if settings.carrier:
        step, steps, window, channel = plan_timing(settings, sample_rate, interval, steps, window)
    else:
        band = settings.band or usable_band(array, sample_rate, speed)
        bands = plan_bands(sample_rate, step, band, float(array.distances.max()) / speed)
    region = make_region(array, settings.azimuth, settings.elevation, settings.exclude)
    return Plan(settings, array, region, sample_rate, speed, step, steps, window, bands, channel)
