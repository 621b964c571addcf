"""Which frequencies an array can be used at."""

import math

from streamdoa.arrays.geometry import SensorArray
from streamdoa.arrays.steering import LINE_WAVELENGTHS, usable_band
from streamdoa.errors import InputError
from streamdoa.settings.inputs import AUDIO_RATES
from streamdoa.settings.localizer import LocalizerSettings

USUAL_RATE, REFERENCE_HZ = 1000.0, 1000.0
LEAST_WAVELENGTHS, LEAST_SLOW_WAVELENGTHS = 0.003, 0.05
"""Across the array. Below the usual rates more are asked for, since the rate may be one in kilohertz."""
LEAST_SPEED = 20.0
"""No sound is slower, but any speed in km/s is."""
IQ_WAVELENGTHS = 0.01, 1000
TRIAL_RATE, MOST_TRIAL_OVERSAMPLING = 16000.0, 64


def _check_size(array: SensorArray, speed: float, hertz: float, least: float, most: float = math.inf) -> None:
    aperture = float(array.distances.max())
    wavelengths = aperture / speed * hertz
    if not (array.body and array.body.rank) and not least <= wavelengths <= most:
        limits = f"at least {least:g}" if math.isinf(most) else f"{least:g} to {most:g}"
        raise InputError(
            f"The array is {aperture:g} m across, which is {wavelengths:.3g} wavelengths at "
            f"{hertz:g} Hz and {speed:g} m/s, but it must be {limits}. "
            "Positions are in metres, the speed in m/s, and the sample rate and the carrier in hertz."
        )


def _known_part(array: SensorArray, low: float, high: float, flag: str) -> tuple[float, float]:
    """What of a band, or of a carrier, measured responses cover."""
    lowest, highest = array.body.band_hz if array.body else (0.0, math.inf)
    if high < lowest * 0.999 or low > highest * 1.001:
        raise InputError(
            f"The array {array.name!r} was measured from {lowest:g} to {highest:g} Hz only: "
            f"give a {flag} within that, at a sample rate that holds it."
        )
    return max(low, lowest), min(high, highest)


def check_carrier(array: SensorArray, speed: float, carrier: float) -> None:
    _check_size(array, speed, carrier, *IQ_WAVELENGTHS)
    _known_part(array, carrier, carrier, "--carrier")


def audio_band(settings: LocalizerSettings, array: SensorArray, sample_rate: float) -> tuple[float, float]:
    speed = settings.wave_speed
    low, high = _known_part(array, *(settings.band or usable_band(array, sample_rate, speed)), "--band")
    if sample_rate < USUAL_RATE:
        _check_size(array, speed, min(high, sample_rate / 2), LEAST_SLOW_WAVELENGTHS)
    else:
        most = LINE_WAVELENGTHS if speed < LEAST_SPEED else math.inf
        _check_size(array, speed, max(high, REFERENCE_HZ), LEAST_WAVELENGTHS, most)
    return low, high


def trial_rate(settings: LocalizerSettings, array: SensorArray) -> float:
    """A sample rate for audio at which the settings can be tried before the input's own is known."""
    rate = min(max(array.usual_rate or TRIAL_RATE, 2 * (settings.band or (0, 0))[1]), AUDIO_RATES[1])
    high = (settings.band or usable_band(array, rate, settings.wave_speed))[1]
    return min(rate, max(MOST_TRIAL_OVERSAMPLING * high, USUAL_RATE))
