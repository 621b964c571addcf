"""An alarm that one thread keeps putting off, and for which another sleeps."""

import ctypes
import math
import os
import struct
import sys
import time

LOOK_S = 0.01
TIMER_SPEC = struct.Struct("4l")
"""Seconds and nanoseconds of the period, and then of the delay."""


class Alarm:
    """Works anywhere, but the sleeper keeps waking to see whether the time has changed."""

    def __init__(self) -> None:
        self.due = math.inf
        """By `time.monotonic()`."""

    def set(self, seconds: float) -> None:
        """Ring once, this long from now, in place of any earlier setting."""
        self.due = time.monotonic() + seconds

    def wait(self) -> None:
        while time.monotonic() < self.due:
            time.sleep(LOOK_S)
        self.due = math.inf

    def close(self) -> None:
        """Nobody will set it or wait again."""


class LinuxAlarm(Alarm):
    """A timerfd, which is put off without waking the sleeper. Python has its own only from 3.13 on."""

    def __init__(self) -> None:
        super().__init__()
        libc = ctypes.PyDLL(None)  # these calls return at once, so they keep the GIL
        self._set_time = libc.timerfd_settime
        self._descriptor = libc.timerfd_create(time.CLOCK_MONOTONIC, os.O_CLOEXEC)
        if self._descriptor < 0:
            raise OSError

    def set(self, seconds: float) -> None:
        self.due = time.monotonic() + seconds
        delay = divmod(int(seconds * 1e9) + 1, 10**9)  # 0 would mean never
        self._set_time(self._descriptor, 0, TIMER_SPEC.pack(0, 0, *delay), None)

    def wait(self) -> None:
        os.read(self._descriptor, 8)

    def close(self) -> None:
        os.close(self._descriptor)


def make_alarm() -> Alarm:
    try:
        return LinuxAlarm() if sys.platform == "linux" else Alarm()
    except OSError:
        return Alarm()
