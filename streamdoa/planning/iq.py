"""What is planned for IQ alone: the channel's filters, and steps that leave no sample unseen."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamdoa.errors import InputError
from streamdoa.settings.localizer import LocalizerSettings

LEAST_STEP = 32
"""In samples, where the interval and the window allow."""
SHORTEST_CUT_S = 0.001
"""A short window cuts the interval into steps no shorter than this, which bounds the cost."""
REJECTION_DB = 80.0
SKIRT = 0.1
"""As a share of the channel's width: how far outside it the whole rejection is reached."""
NARROWEST_HZ = 1.0
NARROWEST_SHARE = 1e-6
"""Of the sample rate. The filters' length grows as the inverse."""


class Stage(NamedTuple):
    taps: NDArray[np.float64]
    factor: int


@dataclass(frozen=True)
class Channel:
    """A band, in cycles a sample from the carrier. One sample in `decimation` is kept."""

    centre: float
    width: float
    decimation: int

    @cached_property
    def stages(self) -> tuple[Stage, ...]:
        """A sharp filter is long. So where it can, a short one first does all but a halving of the rate."""
        passed, stopped = self.width / 2, self.width * (0.5 + SKIRT)
        first, odd = divmod(self.decimation, 2)
        if odd or first == 1:
            return (Stage(_low_pass(passed, stopped), self.decimation),)
        coarse = Stage(_low_pass(passed, 1 / first - stopped), first)
        return coarse, Stage(_low_pass(passed * first, stopped * first), 2)

    @property
    def independence(self) -> float:
        """What a kept sample of white noise counts for, since its neighbours are correlated with it."""
        return min(self.width * self.decimation, 1.0)


class Timing(NamedTuple):
    """In samples of the input."""

    step: int
    steps: int
    window: int
    channel: Channel | None


def _low_pass(passed: float, stopped: float) -> NDArray[np.float64]:
    """Kaiser's design, by his formulas for the window's length and shape."""
    if passed + stopped >= 1:
        return np.ones(1)
    size = math.ceil((REJECTION_DB - 7.95) / (2.285 * 2 * math.pi * (stopped - passed))) + 1
    ideal = np.sinc((passed + stopped) * (np.arange(size) - (size - 1) / 2))
    taps = ideal * np.kaiser(size, 0.1102 * (REJECTION_DB - 8.7))
    return np.asarray(taps / taps.sum())


def plan_channel(band: tuple[float, float], carrier: float, sample_rate: float, step: int) -> Channel:
    """Its decimation is at most `step`, and divides it if that costs little."""
    (low, high), edge = band, sample_rate / 2
    if low < -edge or high > edge:
        absolute = -edge <= low - carrier and high - carrier <= edge
        raise InputError(
            f"The band {low:.10g}:{high:.10g} lies beyond what {sample_rate:.10g} samples a second hold. "
            f"Give hertz from the carrier, within {-edge:.10g}:{edge:.10g}"
            + (f". Did you mean {low - carrier:.10g}:{high - carrier:.10g}?" if absolute else ".")
        )
    if carrier + low <= 0:
        raise InputError(f"The band reaches down to {carrier + low:g} Hz: keep LO above {-carrier:g}.")
    if high - low < (narrowest := max(NARROWEST_HZ, NARROWEST_SHARE * sample_rate)):
        raise InputError(
            f"The band is {high - low:g} Hz wide, but must be at least {narrowest:g}. "
            "Give LO:HI in hertz from the carrier."
        )
    width = (high - low) / sample_rate
    most = max(1, min(math.floor(1 / (width * (1 + SKIRT))), step))
    options = range(most - most % 2, most * 3 // 4, -2) if most > 3 else range(most, 0, -1)
    decimation = next((each for each in options if step % each == 0), options[0])
    return Channel((low + high) / 2 / sample_rate, width, decimation)


def plan_timing(
    settings: LocalizerSettings, sample_rate: float, interval: int, steps: int, window: int
) -> Timing:
    """Cut `interval` samples into about `steps` steps, or into more if the window is shorter than one."""
    band, carrier = settings.band, settings.carrier or 0.0
    steps = max(1, min(steps, interval // LEAST_STEP))
    spacing = sample_rate / (band[1] - band[0]) if band else 1
    window = max(window, round(spacing * (1 if settings.window else LEAST_STEP)), 1)
    longest = max(window, math.ceil(SHORTEST_CUT_S * sample_rate))
    if interval // steps > longest:
        least = math.ceil(interval / longest)
        steps = next((each for each in range(least, 2 * least) if interval % each == 0), least)
    step = interval // steps
    channel = plan_channel(band, carrier, sample_rate, step) if band else None
    if channel:
        step -= step % channel.decimation
    return Timing(step, max(steps, interval // step), window, channel)


def lengthened_warning(window_s: float, step_s: float) -> str | None:
    """Whether a step is longer than the window that was asked for."""
    if step_s <= window_s:
        return None
    return (
        f"The window is {step_s:.3g} s and not {window_s:.3g}, lest samples fall between two windows. "
        "For a shorter one, shorten the interval too."
    )
