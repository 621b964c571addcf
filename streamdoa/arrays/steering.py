"""How waves meet an array: steering vectors, the coherence of a diffuse field, and the useful band."""

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.geometry import SensorArray

SOUND_SPEED = 343.0
LIGHT_SPEED = 299_792_458.0

LOWEST_HZ = 300.0
"""Below this, rooms resonate and mains hum lives."""
HIGHEST_HZ = 8000.0
NYQUIST_SHARE = 0.95
"""Above this share of half the sample rate, anti-alias filters spoil the phase."""


def steering(
    positions: NDArray[np.float64], directions: NDArray[np.float64], wavenumbers: NDArray[np.float64]
) -> NDArray[np.complex128]:
    """Plane-wave responses a, shape (bands, sensors, directions). Wavenumbers are f / c."""
    return np.asarray(np.exp(2j * np.pi * wavenumbers[:, None, None] * (positions @ directions.T)))


def diffuse_coherence(
    positions: NDArray[np.float64], wavenumbers: NDArray[np.float64]
) -> NDArray[np.float64]:
    """The covariance of unit-power sound that comes from everywhere, shape (bands, sensors, sensors)."""
    distances = np.linalg.norm(positions[:, None] - positions, axis=-1)
    return np.asarray(np.sinc(2 * wavenumbers[:, None, None] * distances))


def aliasing_frequency(array: SensorArray, speed: float = SOUND_SPEED) -> float:
    """Above this, sensors are over half a wavelength from their neighbours and one tone can be ambiguous."""
    return speed / (2 * array.spacing)


def phase_spreads(positions: NDArray[np.float64], wavenumber: float) -> NDArray[np.float64]:
    """For each axis, the standard deviation of the phase over the sensors, in radians a unit of cosine."""
    return np.asarray(2 * np.pi * wavenumber * np.sqrt((positions**2).mean(axis=0)))


def beamwidth(positions: NDArray[np.float64], wavenumber: float) -> float:
    """In cosines, from the peak of the narrowest beam to about its first null."""
    return float(2 * np.pi / (np.sqrt(12) * phase_spreads(positions, wavenumber).max()))


def usable_band(array: SensorArray, sample_rate: float, speed: float = SOUND_SPEED) -> tuple[float, float]:
    """The default band. It runs past the aliasing frequency, because aliases differ from band to band."""
    high = min(HIGHEST_HZ, NYQUIST_SHARE * sample_rate / 2)
    return min(LOWEST_HZ, aliasing_frequency(array, speed) / 2, high / 4), high
