"""Where things go on a chart: the range of an angle's axis, and labels that keep clear of each other."""

import numpy as np
from numpy.typing import NDArray

SEAMS = (-180, 0, -90, -270, -135, -45, -225, -315)
SEAM_REACH = 15
_LINE_ARRAY_RANGES = ((0, 180), (-90, 90), (-180, 0))

Floats = NDArray[np.float64]


def azimuth_range(tracked: Floats, seen: Floats, line_array: bool) -> tuple[int, int]:
    """The half that a line array reports. Otherwise the circle, cut open where it tears no source in two."""
    for low, high in _LINE_ARRAY_RANGES if line_array and len(seen) else ():
        if low <= seen.min() <= seen.max() <= high:
            return low, high
    crowds = [int((abs((tracked - seam + 180) % 360 - 180) < SEAM_REACH).sum()) for seam in SEAMS]
    seam = SEAMS[int(np.argmin(crowds))] if min(crowds) < crowds[0] / 2 else SEAMS[0]
    return seam, seam + 360


def spread(points: Floats, width: float, height: float, top: float) -> Floats:
    """The heights of labels of one size, moved from `points` until none covers another or passes `top`."""
    heights, order = points[:, 1].copy(), np.argsort(points[:, 1], kind="stable")
    for labels, sign, limit in ((order, 1, -np.inf), (order[::-1], -1, top)):
        for count, label in enumerate(labels):
            near = labels[:count][abs(points[labels[:count], 0] - points[label, 0]) < width]
            heights[label] = sign * max(sign * heights[label], sign * limit, *(sign * heights[near] + height))
    return heights
