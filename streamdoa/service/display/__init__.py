"""What a person sees: a live table on a terminal, plain lines elsewhere, and a summary of files."""

import os
import stat
import sys
from contextlib import suppress
from typing import TYPE_CHECKING, TextIO

from streamdoa.service.display.base import Display
from streamdoa.service.display.plain import Lines, Summary
from streamdoa.service.display.rows import TruthAt

if TYPE_CHECKING:
    from streamdoa.config.streams import Config

__all__ = ["Display", "display_for_run", "table_or_lines"]


def table_or_lines(truth_at: TruthAt | None = None) -> Display:
    """For a command whose purpose is to show tracks on standard output."""
    if not _can_redraw(sys.stdout):
        return Lines(truth_at)
    from streamdoa.service.display.terminal import LiveTable

    return LiveTable(sys.stdout, truth_at)


def display_for_run(config: "Config") -> Display | None:
    """A table where there is a terminal to spare, and a summary of files whose tracks go nowhere else."""
    outputs = config.outputs
    if not config.service.display:
        return None
    unrecorded = not (config.live or outputs.text_targets or outputs.publish)
    summary = Summary() if unrecorded else None
    # Through a pipe, standard output may come back to this terminal, and a table would garble it.
    screen = sys.stderr if stat.S_ISREG(os.fstat(sys.stdout.fileno()).st_mode) else sys.stdout
    if not _can_redraw(screen) or (screen is sys.stdout and outputs.uses_stdout):
        return summary
    from streamdoa.service.display.terminal import LiveTable

    return LiveTable(screen, summary=summary, transient=not config.live)


def _can_redraw(screen: TextIO) -> bool:
    """Whether `screen` is a capable terminal, and no shell is using it while this runs in the background."""
    with suppress(AttributeError, OSError):
        if os.tcgetpgrp(screen.fileno()) not in (0, os.getpgrp()):
            return False
    return screen.isatty() and os.environ.get("TERM") not in ("dumb", "unknown")
