"""Checking a caller's samples against the array, and taking the sensors' columns from them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from streamdoa.arrays.geometry import SensorArray
from streamdoa.capture.formats import converter_bits
from streamdoa.errors import InputError
from streamdoa.kernels.compiled import bind, lean_kernel
from streamdoa.kernels.lanes import Array, abs2

INT16 = np.dtype(np.int16)
MOST_ENERGY = 1e30
"""Beyond this, powers overflow in single precision."""


class SensorColumns:
    """The work on each block is compiled: with cold caches, three NumPy calls cost more than the FFT."""

    def __init__(self, array: SensorArray, is_complex: bool) -> None:
        self._array, self._is_complex = array, is_complex
        self._columns = np.array(array.channels)
        self._dtype = np.dtype(np.complex64 if is_complex else np.float32)
        self._energy = bind(_energy, self._columns, then=(_example(self._dtype),))
        self._checked: tuple[object, ...] = ()
        self._peak = 0

    def accept(self, samples: ArrayLike, subject: str = "The input") -> Array:
        """All the channels, checked: as int16, or in single precision with full scale at 1."""
        block = np.asarray(samples)
        if (block.shape[1:], block.dtype) != self._checked:
            check_block(block, self._array, self._is_complex, subject)
            self._checked = block.shape[1:], block.dtype
        flags = block.flags
        if not (flags.c_contiguous and flags.aligned):
            block = block.copy()
        if block.dtype is INT16:
            return block
        if block.dtype is not self._dtype:
            block = self._scaled(block)
        if not self._energy(block) < MOST_ENERGY:
            raise InputError(f"{subject} holds NaN, infinity or absurdly large samples: full scale is 1.")
        return block

    def take(self, samples: ArrayLike, subject: str) -> Array:
        """Only the sensors' channels, checked, with full scale at 1."""
        return self._scaled(self.accept(samples, subject)[:, self._columns])

    def fillers(self, step: Array) -> dict[np.dtype[Any], Callable[[int, Array, int], int]]:
        """For each type that `accept` gives, `_fill` with its last three arguments left open."""
        scales: dict[np.dtype[Any], float] = {self._dtype: 1} | ({} if self._is_complex else {INT16: 2**-15})
        return {
            dtype: bind(_fill, self._columns, step, np.float32(scale), then=(0, _example(dtype), 0))
            for dtype, scale in scales.items()
        }

    def _scaled(self, block: Array) -> Array:
        if block.dtype.name == "int64":
            # The widest scale so far holds, so that a quiet block is not taken for a loud one of fewer bits.
            self._peak = max(self._peak, int(block.max(initial=0)), -int(block.min(initial=0)))
            block = block / 2.0 ** (converter_bits(self._peak) - 1)
        elif block.dtype.kind in "iu":
            block = block / 2.0 ** (8 * block.dtype.itemsize - 1) - (block.dtype.kind == "u")
        with np.errstate(over="ignore", invalid="ignore"):
            return block.astype(self._dtype, order="C", copy=False)


def check_block(block: Array, array: SensorArray, is_complex: bool, subject: str) -> None:
    """Raises InputError unless the shape and the type of `block` suit the array."""
    sensors = len(array.channels)
    if block.dtype.kind not in "iufc" or block.ndim != 2:
        raise InputError(
            f"{subject} must be numbers of shape (samples, channels), "
            f"not {block.dtype} of shape {block.shape}."
        )
    if block.dtype.kind == "c" and not is_complex:
        raise InputError(f"{subject} is complex (IQ): give its carrier frequency with --carrier.")
    if block.dtype.kind != "c" and is_complex:
        raise InputError(f"{subject} is real, but --carrier is for complex IQ: drop it for audio.")
    channels = block.shape[1]
    found = f"{subject} has {channels} channel{'s' * (channels != 1)}"
    if channels > 4 * sensors + 256 and len(block) in (sensors, array.device_channels):
        raise InputError(
            f"{found} and {len(block)} samples, so it looks transposed: give (samples, channels)."
        )
    if not (channels > max(array.channels) if array.mapped else channels == sensors):
        raise InputError(f"{found}, but {_channel_advice(array, channels)}")


def _channel_advice(array: SensorArray, channels: int) -> str:
    sensors = len(array.channels)
    used = f", on channels {','.join(map(str, array.channels))}" if array.mapped else ""
    cause = f"the array has {sensors} sensors{used}."
    if channels < sensors:
        more = f"Record all {array.device_channels or max(array.channels) + 1} channels of the device"
        if channels == 1:
            more += ", or give a mono file for each sensor"
        return f"{cause} {more}, or give the --array that this input is from (`streamdoa arrays` lists them)."
    first = ",".join(map(str, range(sensors)))
    return (
        f"{cause} Say which channels are the sensors, counting from 0, in the array's order. "
        f"If they come first, add: --channels {first}"
    )


def _example(dtype: np.dtype[Any]) -> Array:
    return np.zeros((2, 2), dtype)


@lean_kernel
def _energy(columns: Array, block: Array) -> float:
    """Of the sensors' columns, or of all if that is small enough, since it is the quicker to sum."""
    values, energy = block.reshape(-1), abs2(block.dtype.type(0))
    for i in range(len(values)):
        energy += abs2(values[i])
    if energy < MOST_ENERGY:
        return float(energy)
    exact = 0.0
    for row in range(len(block)):
        for column in columns:
            exact += abs2(block[row, column])
    return exact


@lean_kernel
def _fill(columns: Array, step: Array, scale: float, filled: int, block: Array, start: int) -> int:
    """Copy from `start` in the block to `filled` in the step, until either ends. Returns the count."""
    count = min(len(block) - start, len(step) - filled)
    source, target = block[start:].reshape(-1), step[filled:].reshape(-1)
    channels, sensors = block.shape[1], len(columns)
    in_order = channels == sensors
    for sensor in range(sensors):
        in_order &= columns[sensor] == sensor
    for i in range(count * sensors if in_order else 0):
        target[i] = source[i] * scale
    for sensor in range(0 if in_order else sensors):
        column = columns[sensor]
        for row in range(count):
            target[np.uintp(row * sensors + sensor)] = source[np.uintp(row * channels + column)] * scale
    return count
