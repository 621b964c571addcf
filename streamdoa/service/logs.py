"""Logs on standard error, as text or JSON, with repeated warnings held back."""

import json
import logging
import re
import sys
import threading
from contextvars import ContextVar
from dataclasses import dataclass, field
from datetime import UTC, datetime

QUIET_PERIOD_S = 30.0
MESSAGES_PER_PERIOD = 5
"""How many different warnings of one kind a stream may log in a quiet period."""
MAX_KINDS = 4096
_WORD = re.compile("[A-Za-z]+")

current_stream: ContextVar[str | None] = ContextVar("current_stream", default=None)
"""The stream that this thread works on; log records carry its name."""


@dataclass
class _Period:
    start: float
    messages: set[str] = field(default_factory=set)
    held_back: int = 0


class RateLimit(logging.Filter):
    """Lets a warning through once a quiet period. The next one to pass says how many were held back.

    Warnings are of one kind if they come from one line of code and open with the same two words.
    """

    def __init__(self) -> None:
        super().__init__()
        self._periods: dict[tuple[object, ...], _Period] = {}
        self._lock = threading.Lock()

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno != logging.WARNING:
            return True
        message = record.getMessage()
        kind = (record.pathname, record.lineno, current_stream.get(), *_WORD.findall(message)[:2])
        with self._lock:
            if len(self._periods) > MAX_KINDS:
                del self._periods[next(iter(self._periods))]
            period = self._periods.get(kind)
            if period is None or not 0 <= record.created - period.start < QUIET_PERIOD_S:
                record.held_back = period.held_back if period else 0
                period = self._periods[kind] = _Period(record.created)
            if message in period.messages or len(period.messages) >= MESSAGES_PER_PERIOD:
                period.held_back += 1
                return False
            period.messages.add(message)
        return True


class TextFormatter(logging.Formatter):
    """`level: [stream] message`. Control characters, which a remote producer could send, are escaped."""

    def format(self, record: logging.LogRecord) -> str:
        stream = current_stream.get()
        line = f"[{stream}] {record.getMessage()}" if stream else record.getMessage()
        if record.levelno != logging.INFO:
            line = f"{record.levelname.lower()}: {line}"
        if held_back := getattr(record, "held_back", 0):
            line += f" ({held_back} more like it were not shown)"
        line = "\n  ".join(printable(part) for part in line.split("\n"))
        return f"{line}\n{self.formatException(record.exc_info)}" if record.exc_info else line


class JsonFormatter(logging.Formatter):
    """One JSON object a line."""

    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "stream": current_stream.get(),
            "message": record.getMessage(),
            "held_back": getattr(record, "held_back", None),
            "exception": record.exc_info and self.formatException(record.exc_info),
        }
        return json.dumps({key: value for key, value in entry.items() if value})


class _StderrHandler(logging.Handler):
    """Looks `sys.stderr` up for each record, because the live table replaces it to print above itself."""

    def emit(self, record: logging.LogRecord) -> None:
        try:
            sys.stderr.write(self.format(record) + "\n")
            sys.stderr.flush()
        except Exception:
            self.handleError(record)


def printable(text: str) -> str:
    """`text` with what a terminal would obey written out as escapes."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def configure_logging(log_format: str = "text", log_level: str = "info") -> None:
    """Send the package's logs, and other libraries' warnings, to standard error."""
    handler = _StderrHandler()
    handler.setFormatter(JsonFormatter() if log_format == "json" else TextFormatter())
    handler.addFilter(RateLimit())
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.getLogger("streamdoa").setLevel(log_level.upper())
    logging.captureWarnings(True)
