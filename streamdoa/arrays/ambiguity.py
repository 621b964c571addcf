"""Warnings about directions that an array cannot tell apart."""

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.geometry import SensorArray, spanned
from streamdoa.arrays.region import UPRIGHT, Region
from streamdoa.arrays.response import Response
from streamdoa.arrays.steering import aliasing_frequency

Floats = NDArray[np.float64]

WIDE_HZ = 1000.0
"""Sensors are widely spaced if aliasing starts below this, among the pitches of common tones and sirens."""
LEAST_TILT = np.sin(np.radians(5))
ALIAS_RESPONSE = 0.85
END_FIRE = 0.85
MOST_PROBES, MOST_BANDS, MOST_POINTS = 12, 12, 3000


def _hertz(frequency: float) -> str:
    return f"{frequency:.0f} Hz" if frequency >= 10 else f"{frequency:.2g} Hz"


def tilt_warning(region: Region) -> str | None:
    rise = abs(region.axes[0, 2])
    if region.rank == 1 and rise > UPRIGHT:
        return "An upright line array measures elevation only: its azimuths mean nothing."
    if region.rank == 1 and rise > LEAST_TILT:
        return (
            "A tilted line array cannot tell azimuth from elevation: sources are taken to be level with it."
        )
    if region.rank == 2 and np.hypot(*region.axes[2, :2]) > LEAST_TILT:
        x, y, z = np.round(region.axes[2], 2) + 0.0
        return (
            f"The flat array faces ({x:g}, {y:g}, {z:g}), and front and back are ambiguous: "
            "a source behind it is reported as its mirror image."
        )
    return None


def spacing_warning(array: SensorArray, speed: float, highest_hz: float) -> str | None:
    limit = aliasing_frequency(array, speed)
    if limit >= min(WIDE_HZ, highest_hz):
        return None
    return (
        f"The microphones are widely spaced: a pure tone above {_hertz(limit)} is ambiguous "
        "(spatial aliasing). Broadband sound is not."
    )


def tone_warning(array: SensorArray, speed: float, tone_hz: float) -> str | None:
    limit = aliasing_frequency(array, speed)
    if tone_hz <= limit:
        return None
    return (
        f"A pure tone is sounding above {_hertz(limit)}, where its direction is ambiguous (spatial "
        "aliasing). "
        "It may get no track, or a wrong one."
    )


def lost_axis_warning(array: SensorArray, sensors: NDArray[np.intp]) -> str | None:
    """Whether the `sensors` that are still in use span fewer dimensions than the array."""
    rank = spanned(array.positions[sensors])
    if rank >= min(array.rank, spanned(array.positions)):
        return None
    shape = "line" if rank < 2 else "plane"
    return f"The working sensors lie in a {shape}, so directions are ambiguous and may be far off."


def alias_warning(response: Response, wavenumbers: Floats, points: Floats) -> str | None:
    """Whether two separate `points` of the region give nearly the same response in every band."""
    rng, positions = np.random.default_rng(0), response.positions
    if response.rank == 1:
        # A line at half a wavelength, the usual choice, confuses only its two ends.
        points = points[abs(points[:, 0]) < END_FIRE]
    wavenumbers, points = rng.permutation(wavenumbers)[:MOST_BANDS], rng.permutation(points)[:MOST_POINTS]

    atoms = response.steer(points, wavenumbers)
    likeness = (abs(atoms[..., :MOST_PROBES].conj().transpose(0, 2, 1) @ atoms) ** 2).mean(axis=0)
    probes, others = np.nonzero(likeness > ALIAS_RESPONSE * len(positions) ** 2)

    def beam(share: float) -> Floats:
        between = points[probes] + share * (points[others] - points[probes]) + 1e-9
        if not response.even and response.rank == 3:
            between /= np.linalg.norm(between, axis=1, keepdims=True)
        overlaps = (atoms[..., probes].conj() * response.steer(between, wavenumbers)).mean(axis=1)
        return np.asarray((abs(overlaps) ** 2).mean(axis=0))

    # Within one lobe the response is no lower on the way between two points than at their ends.
    if not len(probes) or not (np.minimum(beam(1 / 2), beam(1 / 3)) < ALIAS_RESPONSE / 2).any():
        return None
    return (
        "Some directions are ambiguous (spatial aliasing), because the sensors are too far apart for these "
        "frequencies. Limit the azimuth to where sources can be, or use lower frequencies."
    )
