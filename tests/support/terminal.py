"""The command on a pseudo-terminal."""

import os
import pty
import re
import select
from contextlib import contextmanager

from tests.support.processes import start


class Screen:
    """Called, it gives all that has been drawn so far, without colours."""

    def __init__(self, descriptor):
        self._descriptor, self._drawn = descriptor, bytearray()

    def __call__(self):
        while select.select([self._descriptor], [], [], 0)[0]:
            self._drawn.extend(os.read(self._descriptor, 65536))
        return re.sub(r"\x1b\[[\d;]*m", "", self._drawn.decode(errors="replace"))

    def type(self, text):
        os.write(self._descriptor, text.encode())


@contextmanager
def on_terminal(*args, streams=("stdout", "stderr"), env=None):
    """The process, with these `streams` on a terminal, and its Screen."""
    ours, theirs = pty.openpty()
    variables = {"TERM": "xterm", "COLUMNS": 80} | (env or {})
    try:
        with start(*args, env=variables, **dict.fromkeys(streams, theirs)) as process:
            yield process, Screen(ours)
    finally:
        os.close(ours)
        os.close(theirs)
