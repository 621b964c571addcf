"""What every array must satisfy, whatever it was read from."""

from collections import Counter
from numbers import Integral

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.layout import Layout
from streamdoa.errors import InputError

MIN_SENSORS = 2
MAX_SENSORS = 64
COINCIDENT = 1e-4
"""Two sensors nearer than this share of the array's width are in the same place."""
MAX_COORDINATE_M = 1e8
"""Beyond any map grid on Earth."""

# Sizes at which an unstated unit is plainly not the metre. Microphones 1.5 m apart alias from 115 Hz.
MAX_AUDIO_GAP_M = 1.5
MAX_AUDIO_WIDTH_M = 15.0
MIN_AUDIO_WIDTH_M = 0.002
MAX_GAP_WAVELENGTHS = 8.0
LONG_WAVE_M = 0.15
"""Where even the shortest wave is this long, as in water or below 2.3 kHz in air, large arrays are usual."""


def positions_of(layout: Layout) -> NDArray[np.float64]:
    """The positions as finite numbers of shape (sensors, 3)."""
    array = f"The array {layout.name!r}"
    shape_fix = "Give a row of x, y and optionally z for each sensor."
    try:
        if np.iscomplexobj(layout.positions):
            raise TypeError
        positions = np.array(layout.positions, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{array} is not a table of real numbers with rows of one length. {shape_fix}"
        ) from None
    if positions.size and (positions.ndim != 2 or positions.shape[1] not in (2, 3)):
        transposed = positions.ndim == 2 and len(positions) in (2, 3)
        raise InputError(
            f"{array} has shape {positions.shape}{', which looks transposed' * transposed}. {shape_fix}"
        )
    count = len(positions) if positions.size else 0
    if not MIN_SENSORS <= count <= MAX_SENSORS:
        raise InputError(
            f"{array} has {count} sensor{'s' * (count != 1)}. Give {MIN_SENSORS} to {MAX_SENSORS}, one a row."
        )
    if not (usable := (np.abs(positions) < MAX_COORDINATE_M).all(axis=1)).all():
        sensor = int(usable.argmin())
        raise InputError(
            f"{array} has sensor {sensor} at {_point(positions[sensor])}. Give its position in metres."
        )
    return np.pad(positions, ((0, 0), (0, 3 - positions.shape[1])))


def check_spacing(
    layout: Layout, positions: NDArray[np.float64], wavelength: float | None, shortest: float
) -> None:
    """Refuse two sensors in one place, and a size that betrays a unit other than the metre.

    `wavelength` is a carrier's. For sound, `shortest` is the wavelength at the top of the band.
    """
    distances = np.linalg.norm(positions[:, None] - positions, axis=-1)
    width = float(distances.max())
    np.fill_diagonal(distances, np.inf)
    first, second = divmod(int(distances.argmin()), len(positions))
    gap = float(distances[first, second])
    if gap <= COINCIDENT * width:
        raise InputError(
            f"The array {layout.name!r} has sensors {first} and {second} (counting from 0) in the same "
            f"place, {_point(positions[first])}. Correct one position, or remove that sensor."
        )
    if layout.units_fix is None:
        return
    size = f"The array {layout.name!r} would be {width:.3g} m wide"
    if wavelength is not None:
        if gap > MAX_GAP_WAVELENGTHS * wavelength:
            raise InputError(
                f"{size}, with no two sensors nearer than {gap / wavelength:.0f} wavelengths: its "
                "coordinates look like millimetres or centimetres, or the carrier is wrong. "
                + layout.units_fix
            )
    elif shortest < LONG_WAVE_M and (gap > MAX_AUDIO_GAP_M or width > MAX_AUDIO_WIDTH_M):
        raise InputError(f"{size}: its coordinates look like millimetres or centimetres. {layout.units_fix}")
    elif width < MIN_AUDIO_WIDTH_M:
        raise InputError(f"{size}, too small for microphones: its unit looks wrong. {layout.units_fix}")


def reading_notes(layout: Layout, positions: NDArray[np.float64]) -> tuple[str, ...]:
    """Three bare columns may be three sensors, unless the last holds equal heights."""
    if not layout.unlabelled or len(positions) > 3 or not np.ptp(positions[:, 2]):
        return ()
    return (
        f"The array {layout.name!r} was read with a row for each sensor, so sensor 0 is at "
        f"{_point(positions[0])}. "
        "If its columns are the sensors, as in pyroomacoustics, transpose it.",
    )


def channels_of(layout: Layout, sensors: int) -> tuple[int, ...]:
    """The input channel of each sensor: the layout's map, or else 0, 1, 2 and so on."""
    if layout.channels is None:
        return tuple(range(sensors))
    channels = list(layout.channels)
    subject = f"The channel list {','.join(map(str, channels))} for the array {layout.name!r}"
    if not all(isinstance(c, Integral) and not isinstance(c, bool) and int(c) >= 0 for c in channels):
        raise InputError(f"{subject} is not valid. Give whole numbers, counting from 0.")
    if len(channels) != sensors:
        raise InputError(
            f"{subject} has {len(channels)} entries, but the array has {sensors} sensors. "
            "Give one channel for each sensor, in the sensors' order."
        )
    channel, uses = Counter(channels).most_common(1)[0]
    if uses > 1:
        raise InputError(f"{subject} repeats channel {channel}. Give each sensor a channel of its own.")
    if layout.device_channels is not None and max(channels) >= layout.device_channels:
        raise InputError(
            f"{subject} does not fit its device, which has channels 0 to {layout.device_channels - 1}. "
            "Count channels from 0."
        )
    return tuple(map(int, channels))


def _point(position: NDArray[np.float64]) -> str:
    return f"({', '.join(f'{value:g}' for value in position)})"
