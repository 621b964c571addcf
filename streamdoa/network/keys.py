"""CURVE key pairs, kept in ZeroMQ's certificate format so that other languages can read them."""

import os
import re
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

import zmq
from zmq.utils import z85

from streamdoa.errors import InputError

PUBLIC_SUFFIX = ".key"
SECRET_SUFFIX = ".key_secret"
_ENTRY = re.compile(r"""^\s*(public|secret)-key\s*=\s*["'](.{40})["']\s*$""", re.MULTILINE)
_KEY_BYTES = 32


@dataclass(frozen=True)
class Keys:
    """The key files for one socket. The side that binds has `allow`; the side that connects has `server`.

    `own` is this side's secret key, `allow` holds clients' public keys or folders of them, and
    `server` is the public key of the side that binds.
    """

    own: Path | None = None
    allow: tuple[Path, ...] = ()
    server: Path | None = None

    def __bool__(self) -> bool:
        return bool(self.own or self.allow or self.server)


NO_KEYS = Keys()


def create_pair(stem: Path) -> tuple[Path, Path]:
    """Write a new public and secret key file, the secret one readable by its owner alone."""
    public, secret = (key.decode() for key in zmq.curve_keypair())
    public_path, secret_path = Path(f"{stem}{PUBLIC_SUFFIX}"), Path(f"{stem}{SECRET_SUFFIX}")
    body = f'curve\n    public-key = "{public}"\n'
    for path in (public_path, secret_path):
        if os.path.lexists(path):
            raise InputError(f"{path} exists already. Choose another name, or delete the old pair first.")
    secret_text = f'# Secret key: keep it to yourself.\n{body}    secret-key = "{secret}"\n'
    try:
        secret_path.parent.mkdir(parents=True, exist_ok=True)
        with ExitStack() as undo:
            _create(secret_path, secret_text, 0o600, undo)
            _create(public_path, f"# Public key: give it to the other side.\n{body}", 0o644, undo)
            undo.pop_all()
    except OSError as error:
        raise InputError(
            f"Cannot write {error.filename or stem}: {error.strerror}. Choose another folder."
        ) from None
    return public_path, secret_path


def read_public(path: Path) -> bytes:
    """The public key in a key file, as Z85 text."""
    return _read(path, "public")


def read_secret(path: Path) -> bytes:
    """The secret key in a key file, as Z85 text."""
    return _read(path, "secret")


def read_allowed(paths: tuple[Path, ...]) -> frozenset[bytes]:
    """The public keys in these files, and in the *.key files of these folders."""
    files: list[Path] = []
    for path in paths:
        found = sorted(path.glob(f"*{PUBLIC_SUFFIX}")) if path.is_dir() else [path]
        if not found:
            raise InputError(f"{path} holds no *{PUBLIC_SUFFIX} file. Copy the clients' public keys there.")
        files += found
    return frozenset(map(read_public, files))


def _create(path: Path, text: str, mode: int, undo: ExitStack) -> None:
    with open(path, "x", encoding="ascii", opener=lambda name, flags: os.open(name, flags, mode)) as file:
        undo.callback(path.unlink)  # half a pair is of no use, and would block the next attempt
        file.write(text)


def _read(path: Path, half: str) -> bytes:
    from streamdoa.textfiles import read_text

    key: str = dict(_ENTRY.findall(read_text(path))).get(half, "")
    try:
        if len(z85.decode(key)) == _KEY_BYTES:
            return key.encode()
    except Exception:  # the decoder raises whatever its arithmetic runs into
        pass
    suffix = SECRET_SUFFIX if half == "secret" else PUBLIC_SUFFIX
    raise InputError(f"{path} holds no {half} key. Give the *{suffix} file that `streamdoa keygen` wrote.")
