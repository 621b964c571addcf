"""Finds the recordings that a SigMF file stands for, which the library then reads.

By itself it takes a collection's streams only as objects, and of an archive with several recordings it pairs
the last one's metadata with the first one's samples.
"""

import io
import json
import tarfile
import warnings
import zipfile
from contextlib import closing
from pathlib import Path, PurePosixPath
from typing import Any

from streamdoa.errors import InputError, missing_package

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"


def load_parts(path: Path) -> list[Any]:
    """The recordings whose channels, side by side, are the input."""
    try:
        import sigmf
    except ImportError:
        raise missing_package("Reading SigMF", "sigmf") from None
    if not path.is_file():
        raise InputError(f"There is no file {path}. Check the path.")
    try:
        with warnings.catch_warnings(action="ignore"):
            parts = _load(sigmf, path)
    except InputError:
        raise
    except Exception as error:  # the library lets through whatever its parsing and mapping raise
        reason = "its data is not whole samples of every channel" if "reshape" in str(error) else error
        raise InputError(f"Cannot read {path} as SigMF: {str(reason).rstrip('.')}.") from None
    if any(part.data_file is None and part.data_buffer is None for part in parts):
        raise InputError(f"{path} has no samples beside it. Keep the {DATA} file with the {META} file.")
    for part in parts:
        if any(capture.get("core:header_bytes") for capture in part.get_captures()[1:]):
            raise InputError(f"{path} has headers between its captures. Save it as a conforming dataset.")
    return parts


def _load(sigmf: Any, path: Path) -> list[Any]:
    files = [path]
    if path.suffix.lower() == COLLECTION:
        files = [_beside(path, name) for name in _stream_names(path, path.read_bytes())]
    elif path.suffix.lower() not in (META, DATA):
        with closing(_Archive(path)) as archive:
            if names := archive.collected():
                return [archive.recording(sigmf, name) for name in names]
    return [sigmf.sigmffile.fromfile(str(file), skip_checksum=True) for file in files]


def _stream_names(path: Path, collection: bytes) -> list[str]:
    """The standard allows a stream as an object, or as a tuple of its name and its hash."""
    streams = json.loads(collection)["collection"].get("core:streams")
    if not streams or not all(isinstance(stream, dict | list) for stream in streams):
        raise InputError(f"The collection in {path} does not list its recordings in core:streams.")
    return [
        (stream["name"] if isinstance(stream, dict) else stream[0]).removesuffix(META) for stream in streams
    ]


def _beside(collection: Path, name: str) -> Path:
    """Unpacking an archive leaves each recording in a folder of its own."""
    for folder in (collection.parent, collection.parent / name):
        if (file := folder / f"{name}{META}").is_file():
            return file
    raise InputError(f"{collection} lists {name}, but there is no {name}{META} beside it.")


class _Archive:
    """A tar or zip file. Nothing is unpacked to disk."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._file: tarfile.TarFile | zipfile.ZipFile
        if path.suffix.lower() == ".zip":
            self._file = zipfile.ZipFile(path)
            names = self._file.namelist()
        else:
            self._file = tarfile.open(path)  # noqa: SIM115
            names = [member.name for member in self._file if member.isfile()]
        self._names = [name for name in names if not PurePosixPath(name).name.startswith("._")]  # from macOS

    def _ending(self, end: str) -> list[str]:
        return [name for name in self._names if f"/{name}".endswith(end)]

    def _read(self, name: str) -> bytes:
        if isinstance(self._file, zipfile.ZipFile):
            return self._file.read(name)
        return self._file.extractfile(name).read()  # type: ignore[union-attr]

    def collected(self) -> list[str]:
        """The recordings in its collection; none if it is a single recording."""
        collections, recordings = self._ending(COLLECTION), self._ending(META)
        if len(collections) == 1:
            return _stream_names(self._path, self._read(collections[0]))
        if len(recordings) > 1:
            raise InputError(
                f"{self._path} holds {len(recordings)} recordings, and no single collection to say how they "
                f"belong together. Unpack it, and give the {META} files in the sensors' order."
            )
        return []

    def recording(self, sigmf: Any, name: str) -> Any:
        metas, datasets = self._ending(f"/{name}{META}"), self._ending(f"/{name}{DATA}")
        if len(metas) != 1 or len(datasets) != 1:
            raise InputError(f"{self._path} lists {name}, but does not hold one {name}{META} with its data.")
        part = sigmf.SigMFFile(metadata=json.loads(self._read(metas[0])))
        if isinstance(self._file, tarfile.TarFile) and isinstance(self._file.fileobj, io.BufferedReader):
            member = self._file.getmember(datasets[0])  # not compressed, so it can be read in place
            place = {"data_file": self._path, "offset": member.offset_data, "size_bytes": member.size}
        else:
            place = {"data_buffer": io.BytesIO(self._read(datasets[0]))}
        part.set_data_file(skip_checksum=True, **place)
        return part

    def close(self) -> None:
        self._file.close()
