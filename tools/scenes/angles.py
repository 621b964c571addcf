"""Directions, and the angle between two of them that an array of each shape can tell."""

import numpy as np

SHAPES = ("line", "flat", "3-D")


def unit_vectors(directions):
    """(..., 2) azimuths and elevations in degrees to (..., 3) vectors."""
    azimuth, elevation = np.moveaxis(np.radians(directions), -1, 0)
    across = np.cos(elevation)
    return np.stack([across * np.cos(azimuth), across * np.sin(azimuth), np.sin(elevation)], axis=-1)


def wrapped(degrees):
    return (degrees + 180) % 360 - 180


def cone_angle(directions):
    """From the +x axis, along which every line array here lies."""
    return np.degrees(np.arccos(unit_vectors(directions)[..., 0]))


def separation(shape, first, second):
    """Degrees between directions that broadcast: cone angle, azimuth or great circle, by `shape`."""
    if shape == "line":
        return np.abs(cone_angle(first) - cone_angle(second))
    if shape == "flat":
        return np.abs(wrapped(first[..., 0] - second[..., 0]))
    cosine = (unit_vectors(first) * unit_vectors(second)).sum(axis=-1)
    return np.degrees(np.arccos(np.clip(cosine, -1, 1)))
