"""Gets the process ready for steady, low latency: kernels, BLAS threads and the garbage collector."""

import gc
import logging
import os
import sys
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from streamdoa.config.streams import StreamConfig

COMPILING = "Compiling for this processor. This happens once, and can take a few minutes on a small board."
SWITCH_INTERVAL_S = 0.001
"""The longest that the table, the page or a scrape keeps the interpreter from a stream."""

log = logging.getLogger(__name__)


def prepare_imports() -> None:
    """Call before NumPy loads: it then starts no pool of threads, and no collection slows the imports."""
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.disable()


def warm_up(streams: "Iterable[StreamConfig]", on_compile: Callable[[], None]) -> None:
    """Load or compile every kernel that `streams` need."""
    from streamdoa import localizer

    compiled = False

    def announce() -> None:
        nonlocal compiled
        if not compiled:
            compiled = True
            gc.enable()
            log.info(COMPILING)
            on_compile()

    for array, settings in dict.fromkeys((stream.array, stream.localizer) for stream in streams):
        localizer.warm_up(array, settings, announce)
    if compiled:
        gc.collect()
        log.info("Compiled.")


def settle() -> None:
    """Call once everything is loaded."""
    from threadpoolctl import threadpool_limits

    threadpool_limits(1)
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    # A full collection would walk all of numba's objects, for tens of milliseconds, in some update.
    gc.freeze()
    gc.enable()
