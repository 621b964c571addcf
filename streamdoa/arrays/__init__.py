"""Sensor geometry: presets, geometry files, search regions and steering vectors."""

from streamdoa.arrays.geometry import SensorArray
from streamdoa.arrays.loading import ArraySpec, load_array

__all__ = ["ArraySpec", "SensorArray", "load_array"]
