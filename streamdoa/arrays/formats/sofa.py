"""Measured responses in a SOFA file (AES69), which is HDF5.

Real files break the standard in many small ways, so only what is needed is read, and only that is checked.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from streamdoa.arrays.bodies.base import Floats
from streamdoa.arrays.bodies.measured import Measured
from streamdoa.arrays.bodies.mesh import Indices, Mesh, thin_out
from streamdoa.arrays.bodies.spectra import Impulses, Measurements, Spectra, direct_length, direct_part
from streamdoa.arrays.checks import MAX_SENSORS, MIN_SENSORS
from streamdoa.arrays.layout import Layout
from streamdoa.errors import InputError, missing_package, unreadable

LEAST_DIRECTIONS = 5
NEAREST = math.radians(2.5)
"""Directions are thinned out to this. Of several distances in one direction, the greatest is kept."""
MOST_MEASUREMENTS, MOST_VALUES, MOST_KEPT, VALUES_AT_ONCE = 200_000, 500_000_000, 32_000_000, 4_000_000
_KINDS = (
    "Give an array's impulse responses (such as GeneralFIR or SimpleFreeFieldHRIR) or spectra (GeneralTF)."
)
_NOT_ARRAYS = ("Directivity", "Headphone", "AnnotatedEmitter")
_AGAIN = "Export it again."


def read(path: Path, speed: float) -> Layout:
    """The positions are those of the free-field array whose delays, at `speed`, fit best."""
    try:
        path.open("rb").close()
        state = path.stat()
    except OSError as error:
        raise unreadable(path, error) from None
    return _read(path, speed, (state.st_ino, state.st_size, state.st_mtime_ns))


@lru_cache(maxsize=1)
def _read(path: Path, speed: float, version: tuple[int, ...]) -> Layout:
    """A start asks for its array several times, so the last `version` of a file is kept."""
    try:
        import h5py
    except ImportError:
        raise missing_package("Reading a SOFA file", "h5py") from None
    try:
        with h5py.File(path, "r", locking=False) as file:
            return _Sofa(path, file).layout(speed)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError):
        raise InputError(
            f"{path} is not a SOFA file, or is damaged or cut short: it cannot be read as HDF5. "
            "Copy or export it again."
        ) from None


class _Sofa:
    def __init__(self, path: Path, file: Any) -> None:
        self._path, self._file = path, file
        self._kind = _text(file.attrs.get("SOFAConventions"))
        self._impulses = "Data.IR" in file
        if not (self._impulses or "Data.Real" in file) or any(word in self._kind for word in _NOT_ARRAYS):
            holds = (
                f"is of the kind {self._kind[:60]}" if self._kind else "holds neither Data.IR nor Data.Real"
            )
            raise InputError(f"{path} {holds}, so it describes no array. {_KINDS}")
        self._data = self._variable("Data.IR" if self._impulses else "Data.Real", MOST_VALUES)
        shape = self._data.shape
        if len(shape) < 3 or math.prod(shape[3:]) > 1 or _text(file.attrs.get("DataType")).endswith("E"):
            raise InputError(
                f"{path} holds data of shape {shape}, not one response for each direction and receiver. "
                f"{_KINDS}"
            )
        self._count, self._receivers, self._length = shape[:3]
        if not MIN_SENSORS <= self._receivers <= MAX_SENSORS:
            raise InputError(
                f"{path} has {self._receivers} receiver{'s' * (self._receivers != 1)}. "
                f"Give {MIN_SENSORS} to {MAX_SENSORS}, one for each channel of the input."
            )
        if self._count > MOST_MEASUREMENTS or self._receivers * self._length > VALUES_AT_ONCE:
            raise self._too_large(shape)

    def layout(self, speed: float) -> Layout:
        directions, rows = self._directions()
        mesh = Mesh(directions) if len(rows) >= LEAST_DIRECTIONS else None
        if mesh is None or len(np.unique(mesh.cells)) < LEAST_DIRECTIONS:
            raise InputError(
                f"{self._path} has too few directions: {len(rows)} distinct. "
                f"Measure at least {LEAST_DIRECTIONS}, each within 45 degrees of the next, and better within "
                "10."
            )
        measurements = self._read_impulses(rows) if self._impulses else self._read_spectra(rows)
        body = Measured(mesh, measurements, self._receiver_positions() / speed)
        return Layout(self._path.name, body.offsets_s * speed, body=body)

    def _too_large(self, shape: tuple[int, ...]) -> InputError:
        return InputError(
            f"{self._path} is too large: it holds {' x '.join(map(str, shape))} numbers. "
            "Cut the responses to their first 20 ms, or keep fewer directions."
        )

    def _variable(self, name: str, most: int = MOST_MEASUREMENTS * MAX_SENSORS) -> Any:
        """Not yet read. Its shape costs nothing to declare, so that is checked first."""
        link = self._file.get(name, getlink=True)
        data = self._file[name] if type(link).__name__ == "HardLink" else None
        if getattr(data, "shape", None) is None or data.dtype.kind not in "iuf" or not data.size:  # type: ignore[union-attr]
            raise InputError(f"{self._path} lacks {name}, or has no numbers in it. {_AGAIN}")
        assert data is not None
        if data.is_virtual or data.external:
            raise InputError(f"{self._path} keeps {name} in another file. Export it as one file.")
        if math.prod(data.shape) > most or math.prod(data.chunks or ()) > MOST_KEPT:
            raise self._too_large(data.shape)
        return data

    def _table(self, name: str, columns: int) -> Floats:
        """With a row for each measurement."""
        values = np.asarray(self._variable(name, self._count * columns * 3)[()], np.float64)
        if values.size not in (columns, self._count * columns) or not (abs(values) < 1e12).all():
            raise InputError(
                f"{self._path} has a {name} of shape {values.shape} that is not {columns} finite numbers for "
                f"each of {self._count} measurements. {_AGAIN}"
            )
        return np.broadcast_to(values.reshape(-1, columns), (self._count, columns))

    def _is_spherical(self, name: str, usual: bool) -> bool:
        kind, units = (_text(self._file[name].attrs.get(key)).lower() for key in ("Type", "Units"))
        return "spher" in kind if kind else ("deg" in units or "rad" in units) if units else usual

    def _cartesian(self, name: str, values: Floats, usually_spherical: bool) -> Floats:
        if not self._is_spherical(name, usually_spherical):
            return values
        in_radians = _text(self._file[name].attrs.get("Units")).lower().startswith("rad")
        azimuth, elevation = values.T[:2] if in_radians else np.radians(values.T[:2])
        unit = np.c_[
            np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)
        ]
        return np.asarray(unit * np.where(values[:, 2:] > 0, values[:, 2:], 1))

    def _directions(self) -> tuple[Floats, Indices]:
        """The distinct ones, and the measurement of each, in rising order."""
        places = self._cartesian("SourcePosition", self._table("SourcePosition", 3), True)
        if "ListenerPosition" in self._file and not self._is_spherical("SourcePosition", True):
            places = places - self._cartesian("ListenerPosition", self._table("ListenerPosition", 3), False)
        if (
            "ListenerView" in self._file
            and np.ndim(self._file["ListenerView"]) == 2
            and len(self._file["ListenerView"]) > 1
        ):
            views = self._cartesian("ListenerView", self._table("ListenerView", 3), False)
            if np.ptp(views, axis=0).any():  # the array stood on a turntable
                level = (places[:, 0] + 1j * places[:, 1]) * np.exp(
                    -1j * np.arctan2(views[:, 1], views[:, 0])
                )
                places = np.c_[level.real, level.imag, places[:, 2]]
        distances = np.linalg.norm(places, axis=1)
        if not distances.all():
            raise InputError(
                f"{self._path} has a source at the array's own place, which is no direction. "
                "Correct its SourcePosition."
            )
        directions, order = places / distances[:, None], np.argsort(-distances.round(3), kind="stable")
        rows = np.sort(order[thin_out(directions[order], NEAREST)])
        return directions[rows], rows

    def _receiver_positions(self) -> Floats:
        """Zeros, if the file does not say."""
        stated = self._file.get("ReceiverPosition") if "ReceiverPosition" in self._file else None
        if getattr(stated, "shape", ())[:2] != (self._receivers, 3):
            return np.zeros((self._receivers, 3))
        values = np.asarray(self._variable("ReceiverPosition", MOST_KEPT)[()], np.float64)
        return np.nan_to_num(
            self._cartesian("ReceiverPosition", values.reshape(self._receivers, 3, -1)[..., 0], False)
        )

    def _slabs(self, data: Any, rows: Indices, kept_length: int) -> Iterator[Floats]:
        """The measurements in `rows`, a few at a time."""
        if len(rows) * self._receivers * kept_length > MOST_KEPT:
            raise self._too_large(self._data.shape)
        size = VALUES_AT_ONCE // (self._receivers * self._length)
        for first in np.unique(rows // size) * size:
            chosen = rows[(rows >= first) & (rows < first + size)]
            slab = data[first : first + size][chosen - first].reshape(len(chosen), self._receivers, -1)
            if not (usable := (abs(slab) < 1e15).all(axis=(1, 2))).all():
                raise InputError(
                    f"{self._path} has NaN or infinity in measurement {chosen[usable.argmin()]} (counting "
                    "from 0). Remove it, or measure it again."
                )
            if data is self._data and not (heard := slab.any(axis=(1, 2))).all():
                raise InputError(
                    f"{self._path} is silent in measurement {chosen[heard.argmin()]} (counting from 0). "
                    "Remove it, or measure it again."
                )
            yield slab.astype(np.float64, copy=False)

    def _read_impulses(self, rows: Indices) -> Measurements:
        rates = self._table("Data.SamplingRate", 1)
        rate = float(rates[0, 0])
        if not 0 < rate <= 1e9 or np.ptp(rates):
            raise InputError(
                f"{self._path} has a Data.SamplingRate of {rate:g}, or several. Give one rate, in hertz."
            )
        parts = [direct_part(slab, rate) for slab in self._slabs(self._data, rows, direct_length(rate))]
        taps, starts = (np.concatenate(part) for part in zip(*parts, strict=True))
        # One delay for all the receivers, as some files have, changes nothing.
        delayed = "Data.Delay" in self._file and np.shape(self._file["Data.Delay"])[-1:] == (self._receivers,)
        return Impulses(
            taps, starts + (self._table("Data.Delay", self._receivers)[rows] if delayed else 0.0), rate
        )

    def _read_spectra(self, rows: Indices) -> Measurements:
        imaginary = self._variable("Data.Imag", MOST_VALUES)
        hertz = np.asarray(self._variable("N", VALUES_AT_ONCE)[()], np.float64).ravel()
        rising = len(hertz) == self._length and np.isfinite(hertz).all() and (np.diff(hertz) > 0).all()
        if imaginary.shape != self._data.shape or not rising or hertz[0] < 0 or hertz[-1] <= 0:
            raise InputError(
                f"{self._path} needs Data.Real and Data.Imag of one shape, and their rising frequencies in "
                f"N. {_AGAIN}"
            )
        parts = zip(
            *(self._slabs(data, rows, 2 * self._length) for data in (self._data, imaginary)), strict=True
        )
        return Spectra(np.concatenate([(re + 1j * im).astype(np.complex64) for re, im in parts]), hertz)


def _text(value: Any) -> str:
    """An attribute, however it was stored."""
    value = value.item() if isinstance(value, np.ndarray) and value.size == 1 else value
    return (
        value.decode(errors="replace")
        if isinstance(value, bytes)
        else value
        if isinstance(value, str)
        else ""
    ).strip()
