"""Checking a caller's samples against the array, and taking the sensors' columns from them."""

import numpy as np
from numpy.typing import ArrayLike

from streamdoa.arrays.geometry import SensorArray
from streamdoa.errors import InputError
from streamdoa.lanes import Array

MOST_ENERGY = 1e30
"""Beyond this, powers overflow in single precision."""


class SensorColumns:
    def __init__(self, array: SensorArray, is_complex: bool) -> None:
        self._array, self._is_complex = array, is_complex
        first, count = array.channels[0], len(array.channels)
        in_a_row = array.channels == tuple(range(first, first + count))
        self._columns = slice(first, first + count) if in_a_row else list(array.channels)
        self._accepted: tuple[object, ...] = ()

    def take(self, samples: ArrayLike, subject: str = "The input") -> Array:
        """Shape (n, sensors), with full scale at 1."""
        block = np.asarray(samples)
        if (block.shape[1:], block.dtype) != self._accepted:
            self._check(block, subject)
            self._accepted = block.shape[1:], block.dtype
        block = block[:, self._columns]
        if block.dtype.kind in "iu":
            half = 2.0 ** (8 * block.dtype.itemsize - 1)
            return np.asarray(block / half - (block.dtype.kind == "u"))
        if block.dtype == np.float16:
            block = block.astype(np.float32)
        if not np.vdot(block, block).real < MOST_ENERGY:
            raise InputError(f"{subject} holds NaN, infinity or absurdly large samples: full scale is 1.")
        return block

    def _check(self, block: Array, subject: str) -> None:
        array = self._array
        sensors = len(array.channels)
        if block.dtype.kind not in "iufc" or block.ndim != 2:
            raise InputError(
                f"{subject} must be numbers of shape (samples, channels), "
                f"not {block.dtype} of shape {block.shape}."
            )
        if block.dtype.kind == "c" and not self._is_complex:
            raise InputError(f"{subject} is complex (IQ): give its carrier frequency with --carrier.")
        if block.dtype.kind != "c" and self._is_complex:
            raise InputError(f"{subject} is real, but --carrier is for complex IQ: drop it for audio.")
        channels = block.shape[1]
        found = f"{subject} has {channels} channel{'s' * (channels != 1)}"
        if channels > 4 * sensors + 256 and len(block) in (sensors, array.device_channels):
            raise InputError(
                f"{found} and {len(block)} samples, so it looks transposed: give (samples, channels)."
            )
        if array.mapped and channels <= max(array.channels):
            used = ",".join(map(str, array.channels))
            raise InputError(
                f"{found}, but {array.name} uses channels {used}: name the sensors' with --channels."
            )
        if not array.mapped and channels != sensors:
            fix = "name the sensors' with --channels" if channels > sensors else "check --array and the input"
            raise InputError(f"{found}, but the array has {sensors} sensors: {fix}.")
