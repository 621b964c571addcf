"""Saying so before a compile, since a silent half minute looks like a hang."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache

log = logging.getLogger(__name__)


@cache
def _warn() -> None:
    log.warning("streamdoa is compiling for this processor. This happens once, and can take a minute.")


_announcer: ContextVar[Callable[[], None]] = ContextVar("announcer", default=_warn)


@contextmanager
def when_compiling(callback: Callable[[], None]) -> Iterator[None]:
    """Within this context, call `callback` once, just before the first kernel that is not in the cache.

    It replaces the warning that is logged otherwise. If contexts nest, the outermost has the word.
    """
    token = _announcer.set(cache(callback) if _announcer.get() is _warn else _announcer.get())
    try:
        yield
    finally:
        _announcer.reset(token)


def announce() -> None:
    """A kernel is about to be compiled."""
    _announcer.get()()
