"""Gets the process ready for steady, low latency: kernels, BLAS threads and the garbage collector."""

import gc
import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

COMPILING = "Compiling for this processor. This happens once, and can take a few minutes on a small board."
SWITCH_INTERVAL_S = 0.001
"""The longest that the table, the page or a scrape keeps the interpreter from a stream."""

log = logging.getLogger(__name__)


def prepare_imports() -> None:
    """Call before NumPy loads: it then starts no pool of threads, and no collection slows the imports."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.disable()


@contextmanager
def compiling(on_compile: Callable[[], None] = lambda: None) -> Iterator[None]:
    """If a kernel must be compiled within this context, call `on_compile` first, and tell the user."""
    from streamdoa.kernels.notice import when_compiling

    compiled = False

    def announce() -> None:
        nonlocal compiled
        on_compile()
        compiled = True
        gc.enable()
        log.info(COMPILING)

    with when_compiling(announce):
        yield
    if compiled:
        gc.collect()
        log.info("Compiled.")


def settle() -> None:
    """Call before samples flow."""
    import numpy  # noqa: F401  # the limit holds only for libraries that are loaded
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    # A full collection would walk all of numba's objects, for tens of milliseconds, in some update.
    gc.freeze()
    gc.enable()
