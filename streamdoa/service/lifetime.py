"""How the process ends: at the end of its work, on a signal, or when a thread dies.

The main thread does nothing but wait here. So it answers a signal at once, whatever the others are
doing: compiling, writing to a stalled pipe, or stopping a device that hangs.
"""

import logging
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import NamedTuple, NoReturn

from streamdoa.errors import InputError

GRACE_S = 1.6
"""How long the work has to wind down. A signal must end the process within two seconds."""

log = logging.getLogger(__name__)


class Failure(OSError):
    """Not bad input and not a bug, but the work cannot go on: status 1, with this message alone."""


class _Event(NamedTuple):
    exit_status: int
    wound_down: bool = False


class _Events:
    """A queue whose reader wakes for signals too.

    Python runs a handler only on the main thread. A wait on a lock goes on if the system hands the signal to
    another thread, and on Windows always. So the wait is on a socket, which every signal writes to.
    """

    def __init__(self) -> None:
        self._queue: SimpleQueue[_Event] = SimpleQueue()  # the one queue that a signal handler may use
        self._ear, self._bell = socket.socketpair()
        self._bell.setblocking(False)
        signal.set_wakeup_fd(self._bell.fileno(), warn_on_full_buffer=False)

    def put(self, event: _Event) -> None:
        self._queue.put(event)
        with suppress(BlockingIOError):
            self._bell.send(b"\0")

    def get(self) -> _Event:
        while self._queue.empty():
            self._ear.recv(1)
        return self._queue.get()


def run_and_exit(work: Callable[[], int], ask_to_stop: Callable[[], None]) -> NoReturn:
    """Call `work` on a thread, and exit with the status that it returns or that its error stands for."""
    events = _Events()

    def on_thread_death(death: threading.ExceptHookArgs) -> None:
        name = death.thread.name if death.thread else "unknown"
        if isinstance(death.exc_value, Failure):
            log.error("%s", death.exc_value)
        else:
            log.critical("The thread %r died, so streamdoa stops.", name, exc_info=death.exc_value)
        events.put(_Event(1, wound_down=death.thread is worker))

    def do_work() -> None:
        try:
            status = work()
        except InputError as error:
            log.error("%s", error)
            status = 2
        events.put(_Event(status, wound_down=True))

    worker = threading.Thread(target=do_work, name="service", daemon=True)
    threading.excepthook = on_thread_death
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: events.put(_Event(0)))
    worker.start()

    first = events.get()
    if not first.wound_down:
        ask_to_stop()
        worker.join(GRACE_S)
        if worker.is_alive():
            _within_moment(log.warning, "An output is stalled, so its last updates were not written.")
    _within_moment(sys.stdout.flush)
    # The interpreter's own exit would wait for a stalled sound device, or crash inside the compiler.
    os._exit(first.exit_status)


def _within_moment(action: Callable[..., object], *arguments: object) -> None:
    """Try `action`, which may block for ever on a full pipe."""
    done: SimpleQueue[None] = SimpleQueue()

    def attempt() -> None:
        with suppress(OSError, ValueError):
            action(*arguments)
        done.put(None)

    threading.Thread(target=attempt, daemon=True).start()
    with suppress(Empty):
        done.get(timeout=0.1)
