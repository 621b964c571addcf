"""Settings, array and sample rate, resolved into the numbers that processing runs on."""

import math
from dataclasses import dataclass
from functools import cached_property

from streamdoa.arrays.ambiguity import spacing_warning, tilt_warning
from streamdoa.arrays.geometry import SensorArray
from streamdoa.arrays.region import Region, make_region
from streamdoa.arrays.response import Response, make_response
from streamdoa.arrays.steering import usable_band
from streamdoa.errors import InputError
from streamdoa.planning.bands import FRAME_S, Bands, plan_bands, stretch_for
from streamdoa.planning.catalogue import check_method
from streamdoa.planning.cost import check_memory, cost_warning
from streamdoa.planning.iq import Channel, plan_timing
from streamdoa.planning.limits import audio_band, check_carrier
from streamdoa.settings.inputs import AUDIO_RATES, MAX_SAMPLE_RATE
from streamdoa.settings.localizer import LocalizerSettings

LONGEST_STEP_S = 0.032
"""A longer interval is cut into steps, so that no short sound falls between two looks."""
WINDOW_S = 0.25
LEAST_HOLD_FRAMES = 8
COARSEST_GRID_BEAMS = 0.8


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
    def stretch(self) -> float:
        """1, unless a wide array or a low band needs long frames. Then time itself is taken to be slower."""
        return self.bands.stretch if self.bands else 1.0

    @property
    def tick_s(self) -> float:
        """The step in that slower time, which is what evidence and tracks are counted in."""
        return self.step_s / self.stretch

    @property
    def hold_s(self) -> float:
        """The setting, unless long frames would end a track between two looks."""
        least = LEAST_HOLD_FRAMES * FRAME_S * self.stretch if self.stretch > 1 else 0.0
        return max(self.settings.hold, least)

    @property
    def crossing_s(self) -> float:
        """How long a wave takes to cross the array."""
        return float(self.array.distances.max()) / self.speed

    @cached_property
    def beamwidth(self) -> float:
        """In cosines, in the middle of the band."""
        middle_hz = self.bands.centres_hz.mean() if self.bands else self.frequency
        return self.response.beamwidth(middle_hz / self.speed)

    @property
    def grid_spacing(self) -> float:
        return self.response.search_spacing(self.beamwidth)

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """All that can be said against it before a sample comes."""
        found = [*self.array.notes, tilt_warning(self.region), cost_warning(self)]
        if self.bands:
            found.append(spacing_warning(self.array, self.speed, self.bands.bins_hz[-1]))
            if self.grid_spacing > COARSEST_GRID_BEAMS * self.beamwidth:
                high = usable_band(self.array, self.sample_rate, self.speed)[1]
                found.append(
                    "The band is too high for so wide an array: "
                    "its beams are narrower than the search's grid, "
                    f"so sources may be missed. End --band at about {high:.0f} Hz."
                )
        return tuple(filter(None, found))

    @property
    def sources(self) -> int | None:
        return _source_limit(self.settings)


def _source_limit(settings: LocalizerSettings) -> int | None:
    return None if settings.sources == "auto" else settings.sources


def make_plan(settings: LocalizerSettings, array: SensorArray, sample_rate: float) -> Plan:
    lowest, highest = (1e-3, MAX_SAMPLE_RATE) if settings.carrier else AUDIO_RATES
    if not lowest <= sample_rate <= highest:
        kind = "IQ" if settings.carrier else "audio"
        raise InputError(
            f"The sample rate is {sample_rate:g} Hz, but {kind} needs {lowest:g} to {highest:g} Hz."
        )
    speed = settings.wave_speed
    check_method(settings.solver, settings.carrier is not None, len(array.positions), _source_limit(settings))
    interval_s, stretch, crossing_s = settings.interval, 1.0, float(array.distances.max()) / speed
    if settings.carrier:
        check_carrier(array, speed, settings.carrier)
    else:
        band = audio_band(settings, array, sample_rate)
        stretch = stretch_for(band, sample_rate, crossing_s)
        if stretch > 1:
            interval_s = max(interval_s, FRAME_S * stretch / 2)
    interval = max(1, math.floor(interval_s * sample_rate + 1e-6))
    steps = math.ceil(interval_s / (LONGEST_STEP_S * stretch) - 1e-6)
    window = round((settings.window or WINDOW_S * stretch) * sample_rate)
    step, bands, channel = interval // steps, None, None
    if settings.carrier:
        step, steps, window, channel = plan_timing(settings, sample_rate, interval, steps, window)
    else:
        bands = plan_bands(sample_rate, step, band, crossing_s)
    region = make_region(array, settings.azimuth, settings.elevation, settings.exclude)
    plan = Plan(settings, array, region, sample_rate, speed, step, steps, window, bands, channel)
    check_memory(plan)
    return plan
