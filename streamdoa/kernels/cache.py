"""Compiled kernels on disk: one file for each, named after all that went into it.

numba's own cache does not notice a change to a kernel's callees. It also keeps an index, over which two
first starts race, fails on a file that is cut short, and reads no folder that it cannot write to.
"""

import logging
import os
import pickle
import time
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from typing import Any
from uuid import uuid4

import numba
from numba.core import serialize, sigutils
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.misc.appdirs import AppDirs

from streamdoa.kernels import fingerprint, notice

KEPT_S = 7 * 86400
"""A newer build of a kernel removes those older than this. Two releases may share a folder meanwhile."""
_CHECKSUM_BYTES = sha256().digest_size

log = logging.getLogger(__name__)


def folders() -> list[Path]:
    """Kernels are read from any of these, and written to the first that allows it."""
    if numba.config.CACHE_DIR:
        return [Path(numba.config.CACHE_DIR, "streamdoa")]
    return [Path(__file__).with_name("__pycache__"), Path(AppDirs("streamdoa", False).user_cache_dir)]


class KernelCache(NullCache):  # type: ignore[misc]
    """What numba asks before it compiles a kernel for some types, and tells afterwards."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel

    def _name(self, signature: Any, codegen: Any) -> str:
        """As in `renew-PURPOSE-BUILD.kernel`. Builds of one purpose replace each other."""
        arguments = tuple(sigutils.normalize_signature(signature)[0])
        function = self._kernel.py_func
        purpose = fingerprint.digest(
            function.__module__, fingerprint.of_type(arguments), codegen.magic_tuple()
        )
        build = fingerprint.digest(fingerprint.toolchain(), fingerprint.of_kernel(self._kernel))
        return f"{function.__name__}-{purpose}-{build}.kernel"

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        name = self._name(signature, context.codegen())
        for folder in folders():
            if content := _read(folder / name):
                return CompileResult._rebuild(context, *pickle.loads(content))
        notice.announce()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:  # it holds addresses of this process
            return
        name, content = self._name(signature, result.codegen), serialize.dumps(result._reduce())
        for folder in folders():
            try:
                _write(folder / name, content)
                return
            except OSError as error:
                reason = error.strerror
        _warn_once(f"{folder} ({reason})")


def _read(path: Path) -> bytes | None:
    """None for a file that is absent or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
    return content if sha256(content).digest() == checksum else None


def _write(path: Path, content: bytes) -> None:
    """Readers see the whole file or none of it."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_suffix(f".{uuid4().hex[:8]}")
    try:
        draft.write_bytes(sha256(content).digest() + content)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
    for other in path.parent.glob(f"{path.name.rpartition('-')[0]}-*"):
        with suppress(OSError):
            if other.stat().st_mtime < time.time() - KEPT_S:
                other.unlink()


@cache
def _warn_once(where: str) -> None:
    log.warning(
        "Cannot keep compiled code in %s, so the next start compiles again. "
        "Set NUMBA_CACHE_DIR to a folder that can be written.",
        where,
    )
