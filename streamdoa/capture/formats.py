"""Raw sample formats, and how each becomes float32 or complex64 with full scale at 1."""

import logging
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamdoa.capture.base import Expected
from streamdoa.errors import InputError
from streamdoa.settings.inputs import InputSettings

log = logging.getLogger(__name__)

Samples = NDArray[np.float32] | NDArray[np.complex64]
Bytes = bytes | bytearray | memoryview

MAX_AMPLITUDE = 1e12
"""Far above unscaled 32-bit integers, and low enough that a spectrum's power fits in float32."""

FLOAT32 = np.dtype(np.float32)

CONTAINERS = {
    b"fLaC": "FLAC",
    b"OggS": "Ogg",
    b"FORM": "AIFF",
    b"caff": "CAF",
    b"riff": "Wave64",
    b".SoX": "sox's own format",
    b"\x93NUM": "a .npy file",
}
"""How files start that must not be mistaken for raw samples."""


@dataclass(frozen=True)
class SampleFormat:
    """Real values, or I and Q pairs, of type `stored`. Integers use the low `bits` of it."""

    stored: np.dtype[Any]
    is_complex: bool = False
    bits: int | None = None

    @cached_property
    def size(self) -> int:
        """Bytes a sample."""
        return self.stored.itemsize * (2 if self.is_complex else 1)

    @cached_property
    def is_float(self) -> bool:
        """Whether it can hold values that are not finite."""
        return self.stored.kind == "f"

    @cached_property
    def _is_24_bit(self) -> bool:
        return self.stored.itemsize == 3 or (self.stored.itemsize, self.bits) == (4, 24)

    @cached_property
    def _scale(self) -> NDArray[np.float32]:
        """An array, since NumPy takes longer to convert a Python number than to scale a frame."""
        bits = 32 if self._is_24_bit else self.bits or 8 * self.stored.itemsize
        return np.array(2.0 ** (1 - bits), np.float32)

    def decode(self, data: Bytes, channels: int) -> Samples:
        """Whole interleaved samples, shape (n, channels). They may share memory with `data`."""
        stored = self.stored
        shape = (len(data) // (channels * self.size), 2 * channels if self.is_complex else channels)
        values: NDArray[Any] = np.ndarray(shape, stored, data)
        if not self.is_float:
            if self._is_24_bit:
                # Fresh memory costs more than the arithmetic. NumPy needs none for a flat cast in place.
                whole = _widen(values)
                np.copyto(whole.view(FLOAT32), whole, "unsafe")
                values = whole.view(FLOAT32).reshape(shape)
                values *= self._scale
            else:
                values = np.multiply(values, self._scale, dtype=FLOAT32, casting="unsafe")
            if stored.kind == "u":
                # Radios put zero midway between two codes. A constant left over would pass for a source.
                values -= (1 - self._scale / 2) if self.is_complex else 1
        elif stored != FLOAT32 or not values.flags.aligned:
            with np.errstate(over="ignore", invalid="ignore"):
                values = values.astype(FLOAT32)
        return values.view(np.complex64) if self.is_complex else values


def _widen(values: NDArray[Any]) -> NDArray[np.int32]:
    """Each value's low three bytes atop an int32, in one row. Drivers differ in what a fourth holds."""
    widened = np.empty(values.size, np.int32)
    if values.size:
        # Each but the last is read as a word, with the byte after it, which the shift drops.
        words: NDArray[np.int32] = np.ndarray(values.size - 1, "<i4", values, strides=(values.itemsize,))
        widened[:-1] = words
        widened[-1] = int.from_bytes(values[-1:, -1:].tobytes()[:3], "little")
        widened <<= 8
    return widened


FORMATS = {
    "uint8": SampleFormat(np.dtype("u1")),
    "int8": SampleFormat(np.dtype("i1")),
    "int16": SampleFormat(np.dtype("<i2")),
    "int24": SampleFormat(np.dtype("V3")),
    "int24in32": SampleFormat(np.dtype("<i4"), bits=24),
    "int32": SampleFormat(np.dtype("<i4")),
    "float32": SampleFormat(np.dtype("<f4")),
    "float64": SampleFormat(np.dtype("<f8")),
    "cuint8": SampleFormat(np.dtype("u1"), is_complex=True),
    "cint8": SampleFormat(np.dtype("i1"), is_complex=True),
    "cint16": SampleFormat(np.dtype("<i2"), is_complex=True),
    "complex64": SampleFormat(np.dtype("<f4"), is_complex=True),
    "complex128": SampleFormat(np.dtype("<f8"), is_complex=True),
}


@dataclass(frozen=True)
class Layout:
    """All that is needed to read headerless interleaved samples."""

    format: SampleFormat
    channels: int
    sample_rate: float

    @cached_property
    def row_bytes(self) -> int:
        """Bytes in one sample of every channel."""
        return self.format.size * self.channels


def assumed_rate(what: str, settings: InputSettings, expected: Expected) -> float:
    """The sample rate of an input that does not carry one: the user's, or else the preset's."""
    rate = settings.sample_rate or expected.sample_rate
    if rate is None:
        raise InputError(f"{what} does not say its sample rate. Give it with --sample-rate HZ.")
    if settings.sample_rate is None and expected.channels:
        log.info("%s does not say its sample rate: taking the array's usual %g Hz.", what, rate)
    return float(rate)


def assumed_layout(what: str, settings: InputSettings, expected: Expected, real: str = "int16") -> Layout:
    """The layout of headerless samples, from the settings and the array. `real` is audio's default format."""
    name = settings.input_format or ("complex64" if expected.is_complex else real)
    if FORMATS[name].is_complex != expected.is_complex:
        fix = "Drop --carrier, or give a complex format" if expected.is_complex else "Give --carrier HZ"
        raise InputError(f"The input format {name} is {'real' if expected.is_complex else 'complex'}. {fix}.")
    channels = settings.input_channels or expected.channels
    log.info("%s is read as %d channels of %s.", what, channels, name)
    return Layout(FORMATS[name], channels, assumed_rate(what, settings, expected))


def is_usable(samples: Samples) -> bool:
    """Whether every value of a contiguous, non-empty array is finite and within MAX_AMPLITUDE."""
    values = samples.view(np.float32)
    if float(np.vdot(values, values)) <= MAX_AMPLITUDE**2:  # one fast pass settles the usual case
        return True
    return bool(values.max() <= MAX_AMPLITUDE and values.min() >= -MAX_AMPLITUDE)


def zero_unusable(samples: Samples) -> tuple[Samples, int]:
    """The samples with zeros for those that `is_usable` objects to, and how many those were."""
    if is_usable(samples):
        return samples, 0
    with np.errstate(invalid="ignore"):
        good = (np.abs(samples.real) <= MAX_AMPLITUDE) & (np.abs(samples.imag) <= MAX_AMPLITUDE)
    cleaned = samples.copy()
    cleaned[~good] = 0
    return cleaned, int(good.size - good.sum())


def converter_bits(peak: int) -> int:
    """No converter has 64 bits: int64 samples are narrower ones, widened by NumPy's default type."""
    return next(bits for bits in (16, 24, 32, 64) if peak <= 1 << (bits - 1))
