"""The axes along which a direction's errors are independent.

They are the array's own, unless it is flat and level. Such an array tells elevation by the length of the
cosines, which a table's reflection and the room's echoes disturb far more than they do azimuth. Its errors
are then an ellipse that points at the centre, and so turns as the source goes round.
"""

import math

from streamdoa.arrays.region import UNKNOWN_AZIMUTH_STD_DEG, UPRIGHT, Region, angles, wrap
from streamdoa.kernels.compiled import lean_kernel
from streamdoa.kernels.lanes import Array


@lean_kernel
def dot(first: Array, second: Array) -> float:
    return float(first[0] * second[0] + first[1] * second[1] + first[2] * second[2])


@lean_kernel
def orient(frame: Array, cosines: Array, skew: float, scatter: float) -> None:
    """Make the rows of `frame` the ellipse's axes.

    `skew` is the array's own variance in the first cosine less that in the second, and `scatter` the
    variance of the cosines' length, as a share of its square.
    """
    x, y, cosine, sine = cosines[0], cosines[1], 1.0, 0.0
    if scatter > 0:
        angle = math.atan2(2 * scatter * x * y, skew + scatter * (x * x - y * y)) / 2
        cosine, sine = math.cos(angle), math.sin(angle)
    frame[0, 0] = frame[1, 1] = cosine
    frame[0, 1], frame[1, 0], frame[2, 2] = sine, -sine, 1.0
    frame[0, 2] = frame[1, 2] = frame[2, 0] = frame[2, 1] = 0.0


@lean_kernel
def along(axis: Array, variances: Array) -> float:
    """The variance along `axis` of independent errors in each cosine."""
    return float(
        axis[0] * axis[0] * variances[0] + axis[1] * axis[1] * variances[1] + axis[2] * axis[2] * variances[2]
    )


@lean_kernel
def angle_deviations(region: Region, cosines: Array, frame: Array, variances: Array) -> tuple[float, float]:
    """Standard deviations of azimuth and elevation, from how far two along each row of `frame` move them."""
    azimuth, elevation = angles(region, cosines[0], cosines[1], cosines[2])
    across = up = 0.0
    for axis in range(region.rank):
        most_across = most_up = 0.0
        for sign in (-2.0, 2.0):
            step, row = sign * math.sqrt(variances[axis]), frame[axis]
            moved = angles(
                region, cosines[0] + step * row[0], cosines[1] + step * row[1], cosines[2] + step * row[2]
            )
            most_across = max(most_across, abs(wrap(moved[0] - azimuth)))
            most_up = max(most_up, abs(moved[1] - elevation))
        across += most_across**2
        up += most_up**2
    if region.rank == 1 and abs(region.axes[0, 2]) > UPRIGHT:
        return UNKNOWN_AZIMUTH_STD_DEG, math.sqrt(up) / 2
    return min(math.sqrt(across) / 2, UNKNOWN_AZIMUTH_STD_DEG), math.sqrt(up) / 2
