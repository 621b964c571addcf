"""A sound device that may vanish, stall or be absent at first: it is reported, retried and resumed."""

import json
import logging
import random
import time
from contextlib import suppress

from streamdoa.capture.base import Block, Expected
from streamdoa.capture.devices import portaudio
from streamdoa.capture.devices.cards import Busy, Choice, Device
from streamdoa.capture.devices.process import CaptureProcess
from streamdoa.capture.formats import FORMATS
from streamdoa.capture.reporting import LASTING, CleanedSource
from streamdoa.errors import InputError
from streamdoa.settings.inputs import InputSettings

log = logging.getLogger(__name__)

OPEN_S = 10.0
STALL_S = 2.0
FIRST_RETRY_S = 0.25
LAST_RETRY_S = 2.0
BUSY_TRIES = 3
"""PortAudio opens every card for a moment when it starts, as it may be doing for another stream."""
MAX_DRIFT = 5e-4
"""How much slower than ours a device's clock may run."""


class SampleClock:
    """Relates a device's sample count to our clock, so that a gap of unknown length can be measured."""

    def __init__(self) -> None:
        self.next_index = 0
        self._offset = 0
        self._origin: float | None = None

    def place(self, index: int, count: int, rate: float, when: float, after_break: bool) -> tuple[int, float]:
        """A block's index in the stream, and its first sample's time. `index` is the capture process's."""
        if after_break and self._origin is not None:
            by_clock = round((when - self._origin) * rate) - count
            self._offset = max(self.next_index, by_clock) - index
        index += self._offset
        self.next_index = index + count
        origin = when - self.next_index / rate
        # A block can come late but never early, so the earliest origin is the best, as far as drift allows.
        self._origin = (
            origin if self._origin is None else min(origin, self._origin + MAX_DRIFT * count / rate)
        )
        return index, self._origin + index / rate


class DeviceSource(CleanedSource):
    """The device's samples. The index goes on counting while it is away, so time stays right."""

    def __init__(self, query: str, channels: int, rate: float | None, wait: bool) -> None:
        super().__init__()
        self._choice, self._channels, self._rate = Choice(query), channels, rate
        self._device: Device
        self._name = query
        self._busy_tries = 0
        self._clock = SampleClock()
        self._after_break = False
        self._retry_s = FIRST_RETRY_S
        self._due = 0.0
        """When to start the next capture process or, if there is one, when to give it up."""
        self._process: CaptureProcess | None = None
        self._starting, self._wait = True, wait
        try:
            while self._starting and not wait:
                self._step(OPEN_S)
        except BaseException:
            self.close()
            raise

    def read(self, timeout: float) -> Block | None:
        deadline = time.monotonic() + timeout
        while (block := self._step(max(0.0, deadline - time.monotonic()))) is None:
            if time.monotonic() >= deadline:
                break
        return block

    def _step(self, timeout: float) -> Block | None:
        timeout = min(timeout, max(0.0, self._due - time.monotonic()))
        if self._process is None:
            time.sleep(timeout)
            if time.monotonic() >= self._due:
                self._process = CaptureProcess()
                self._due = time.monotonic() + OPEN_S
        elif self._process.wait(timeout):
            kind, body, index, when = self._process.records.popleft()
            self._due = time.monotonic() + STALL_S
            if kind in (portaudio.SAMPLES, portaudio.OVERFLOW):
                return self._block(body, index, when, overflow=kind == portaudio.OVERFLOW)
            if kind == portaudio.SURVEY:
                self._open(self._process, body)
            elif kind == portaudio.OPENED:
                self._opened(json.loads(body))
            elif kind == portaudio.CARDS:
                self._choice.note_cards(json.loads(body))
            else:
                self._failed(body.decode(), lasting=kind == portaudio.UNUSABLE)
        elif time.monotonic() >= self._due:
            self._failed(f"The sound device {self._name!r} has stalled: it gives no samples.")
        return None

    def _open(self, process: CaptureProcess, survey: bytearray) -> None:
        try:
            self._device = device = self._choice.among(json.loads(survey))
        except portaudio.DeviceError as error:
            self._busy_tries += 1
            if isinstance(error, Busy) and self._busy_tries < BUSY_TRIES:
                self.close()
                self._due = time.monotonic() + random.uniform(0, FIRST_RETRY_S)  # out of step with the other
            else:
                self._failed(str(error), error.lasting)
            return
        self._name, self._due = device.name, time.monotonic() + OPEN_S
        process.capture(device.listed, self._channels, self._rate, device.known_by_number)

    def _opened(self, sample_rate: float) -> None:
        self._choice.keep()
        self._rate, self._starting = sample_rate, False
        where = f" at {self._device.port}" if self._device.port else ""
        log.info(
            "Capturing %d channels at %g Hz from the sound device %r%s.",
            *(self._channels, sample_rate, self._name, where),
        )

    def _failed(self, message: str, lasting: bool = False) -> None:
        self.close()
        if self._starting and (lasting or not self._wait):
            raise InputError(message if lasting else f"{message} To wait for it, give --wait-for-device.")
        if self.state == "running":
            self.state = "reconnecting"
        self.warn("device", f"{message} Retrying.", LASTING)
        self._after_break = True
        self._due = time.monotonic() + self._retry_s
        self._retry_s = min(2 * self._retry_s, LAST_RETRY_S)

    def _block(self, body: bytearray, index: int, when: float, overflow: bool) -> Block:
        assert self._rate is not None
        samples = self.clean("The sound device's signal", FORMATS["float32"].decode(body, self._channels))
        expected = self._clock.next_index
        index, start = self._clock.place(index, len(samples), self._rate, when, self._after_break or overflow)
        if self.state != "running":
            self.state, self._after_break, self._retry_s = "running", False, FIRST_RETRY_S
            self.withdraw("device")
        if index > expected:
            self.samples_lost += index - expected
            self.warn(
                "gap", f"Lost {(index - expected) / self._rate:.3f} s from the sound device {self._name!r}."
            )
        return Block(samples, self._rate, index, start + time.time() - time.monotonic(), when)

    @property
    def backlog(self) -> float:
        """The age of the oldest block not yet read: the device has delivered that much since."""
        process = self._process
        with suppress(IndexError):
            if process is not None and (when := process.records[0][3]):
                return time.monotonic() - when + portaudio.BLOCK_S
        return 0.0

    def close(self) -> None:
        process, self._process = self._process, None
        if process is not None:
            process.kill()


def open_input(name: str, settings: InputSettings, expected: Expected) -> DeviceSource:
    """Open mic:NAME, mic:INDEX, or with nothing after the colon the default input."""
    if expected.is_complex:
        raise InputError("A sound device gives real audio, but --carrier asks for complex IQ. Drop one.")
    return DeviceSource(
        name.removeprefix("mic:").strip(),
        settings.input_channels or expected.channels,
        settings.sample_rate or expected.sample_rate,
        settings.wait_for_device,
    )
