"""Safe names: a stream's as one piece of a topic or of a file name, and a new file's beside older ones."""

from collections.abc import Callable
from functools import lru_cache
from hashlib import sha256
from io import FileIO
from itertools import count
from pathlib import Path

_MAX_FILE_NAME_BYTES = 160
_DIGEST_LENGTH = 12


@lru_cache(maxsize=4096)
def topic(kind: str, stream: str) -> bytes:
    """`kind/stream/`. A slash, a percent sign or a control character in the name is percent-encoded."""
    return f"{kind}/{_escape(stream, lambda char: char.isprintable() and char not in '/%')}/".encode()


def file_name(stream: str) -> str:
    """A name that is valid on any system, leaves no folder, and differs between streams."""
    name = _escape(stream, lambda char: char.isalnum() or char in "-_")
    if len(name.encode()) <= _MAX_FILE_NAME_BYTES:
        return name
    start = name.encode()[: _MAX_FILE_NAME_BYTES - _DIGEST_LENGTH].decode(errors="ignore")
    return start + sha256(name.encode()).hexdigest()[:_DIGEST_LENGTH]


def create_beside(path: Path, separator: str) -> tuple[Path, FileIO]:
    """Create `path` or, if it is taken, the first free name with `separator` and a number from 2."""
    candidate, numbers = path, count(2)
    while True:
        try:
            return candidate, FileIO(candidate, "x")
        except FileExistsError:
            candidate = path.with_stem(f"{path.stem}{separator}{next(numbers)}")


def _escape(text: str, keep: Callable[[str], bool]) -> str:
    return "".join(
        char if keep(char) else "".join(f"%{byte:02X}" for byte in char.encode(errors="surrogatepass"))
        for char in text
    )
