"""The error that users can fix, and the wording that goes with it."""

import re
import sys
from collections.abc import Iterable
from contextlib import suppress
from difflib import get_close_matches


class InputError(ValueError):
    """A bad flag, setting or input file. The message names the cause and the fix; commands exit with 2."""


def unreadable(path: object, error: OSError) -> InputError:
    return InputError(f"Cannot read {path}: {error.strerror}. Check the path and its permissions.")


def missing_package(purpose: str, package: str) -> InputError:
    """For one of the extras' packages. The command serves a wheel and a checkout alike."""
    from importlib.metadata import PackageNotFoundError, requires

    wanted = package
    with suppress(PackageNotFoundError):
        ranges = (line.partition(";")[0].strip() for line in requires("streamdoa") or ())
        wanted = next((line for line in ranges if re.match(rf"{package}[<>]", line)), package)
    return InputError(
        f'{purpose} needs {package}. Install it with: {sys.executable} -m pip install "{wanted}"'
    )


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to a mistyped word, or lists them all."""
    known = sorted(choices)
    nearest = get_close_matches(word.lower(), known, n=1)
    return f"Did you mean {nearest[0]!r}?" if nearest else f"Choose from: {', '.join(known)}."
