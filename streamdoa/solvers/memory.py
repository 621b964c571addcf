"""Refusing a problem that cannot fit in memory, before the system ends the process for it."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from streamdoa.errors import InputError
from streamdoa.solvers.registry import Method
from streamdoa.solvers.solution import Array

SURELY_FITS = 2**26
CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
SNAPSHOT_COPIES, ATOM_VECTORS = 2, 3
"""What every method holds: arrays the size of the snapshots, and real numbers an atom."""


class TooLarge(InputError, MemoryError):
    """Callers may catch it as either."""


def parts(method: Method, dictionary: Array, snapshots: Array | None, amplitudes: bool) -> dict[str, int]:
    """The least bytes that a solve takes beyond its arguments, by what they grow with."""
    if dictionary.ndim != 2:
        return {}  # it is refused for its shape
    sensors, atoms = dictionary.shape
    if snapshots is not None and snapshots.shape[:1] != (sensors,):
        snapshots = None
    given = [dictionary] if snapshots is None else [dictionary, snapshots]
    count = 0 if snapshots is None else snapshots.size // sensors
    entry = max(each.itemsize for each in given)
    double = 16 if any(each.dtype.kind == "c" for each in given) else 8
    squares, copies, signals = method.arrays
    signals += 2 * (method.needs_snapshots and double == 16)  # conjugates are copies
    return {
        "sensors x sensors": squares * sensors**2 * double,
        "sensors x atoms": copies * sensors * atoms * dictionary.itemsize + ATOM_VECTORS * atoms * 8,
        "atoms x snapshots": (signals + 4 * amplitudes) * atoms * count * entry,
        "sensors x snapshots": 0 if snapshots is None else SNAPSHOT_COPIES * snapshots.nbytes,
    }


def available() -> float:
    """The bytes that this process could still get, or infinity if the system does not say."""
    limits = [math.inf]
    with suppress(OSError, ValueError, AttributeError):
        free = re.findall(r"^(?:MemAvailable|SwapFree): *(\d+) kB", _read("/proc/meminfo"), re.MULTILINE)
        limits.append(1024 * sum(map(int, free)) or os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    limits += [int(text) for text in map(_read, CGROUP_LIMITS) if text.isdecimal()]
    return min(limit for limit in limits if limit > 0)


def _read(path: str) -> str:
    with suppress(OSError):
        return Path(path).read_text().strip()
    return ""


@contextmanager
def guard(method: Method, dictionary: Array, snapshots: Array | None, amplitudes: bool) -> Iterator[None]:
    """Raises TooLarge at once if the least that the solve needs is not free, or later if it runs out."""
    needs = parts(method, dictionary, snapshots, amplitudes)
    if (total := sum(needs.values())) > SURELY_FITS and total > (free := available()):
        raise _refusal(
            method, needs, f"needs at least {total / 2**30:.3g} GiB, and {free / 2**30:.3g} are free"
        )
    try:
        yield
    except MemoryError as error:
        raise _refusal(method, needs, "ran out of it") from error


def _refusal(method: Method, needs: dict[str, int], finding: str) -> TooLarge:
    largest = max(needs, key=needs.__getitem__)
    advice = {
        "sensors x sensors": "Use fewer sensors, or sniht, somp or saen, which hold none",
        "sensors x atoms": "Use fewer atoms, or co-lasso-eg, which never copies the dictionary",
        "atoms x snapshots": "Use fewer snapshots, or give covariance= to a method that takes it",
        "sensors x snapshots": "Sum the covariance in parts, and give covariance=",
    }
    return TooLarge(
        f"This problem does not fit in memory: {method.name} {finding}. "
        f"Most is for arrays of {largest}. {advice[largest]}."
    )
