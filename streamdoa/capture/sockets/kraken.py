"""`kraken://HOST[:PORT]`: a KrakenSDR's frames as blocks, with their rate and their carrier."""

import logging
import threading
import time
from contextlib import suppress
from queue import Empty, Full, Queue
from urllib.parse import urlsplit

from streamdoa.capture.base import Block, Expected
from streamdoa.capture.formats import is_usable
from streamdoa.capture.reporting import LASTING, ReportingSource
from streamdoa.capture.sockets.heimdall import DATA, PORT, Client, Frame, Header
from streamdoa.capture.sockets.messages import BadFrame
from streamdoa.errors import InputError
from streamdoa.settings.inputs import MAX_SAMPLE_RATE, InputSettings

log = logging.getLogger(__name__)

QUEUED_FRAMES = 2
"""Beyond these we stop asking. Heimdall then drops frames, which shows as a gap."""
RETRY_S, QUIET_S = 0.25, 2.0
NUMBERS = 1 << 32
MOST_SAMPLES = 1 << 62
"""Wild frame numbers must not push an index beyond what a message can carry."""
USED_SETTINGS = {"sample_rate", "record", "realtime", "wait_for_device", "input_socket"}


class KrakenSource(ReportingSource):
    """A thread receives the frames, since one may take most of its duration to cross the network."""

    def __init__(self, name: str, client: Client, settings: InputSettings, expected: Expected) -> None:
        super().__init__()
        self._name, self._client, self._settings, self._expected = name, client, settings, expected
        self._events: Queue[Frame | BadFrame | OSError] = Queue(QUEUED_FRAMES)
        self._thread = threading.Thread(target=self._receive, name="kraken", daemon=True)
        self._last: Header | None = None
        """Of the last frame that was used."""
        self._number = self._index = 0
        """Of the last frame that came, and of the next sample."""
        self._quiet_at = time.monotonic() + QUIET_S

    def _receive(self) -> None:
        while not self._client.closed.is_set():
            try:
                for frame in self._client.frames():
                    self._put(frame)
            except (BadFrame, OSError) as problem:
                self._put(problem)
            self._client.closed.wait(RETRY_S)

    def _put(self, event: Frame | BadFrame | OSError) -> None:
        while not self._client.closed.is_set():
            with suppress(Full):
                self._events.put(event, timeout=RETRY_S)
                return

    def read(self, timeout: float) -> Block | None:
        if self._thread.ident is None:  # not sooner, as the server takes only one client
            self._thread.start()
        try:
            event = self._events.get(timeout=timeout)
        except Empty:
            if self._client.connected and time.monotonic() > self._quiet_at:
                self._wait(f"No frames come from {self._name}, which serves one client at a time. Waiting.")
            return None
        if isinstance(event, Frame):
            return self._admit(event)
        if isinstance(event, BadFrame):
            self._reject(str(event))
        else:
            hint = "Waiting for it." if self._last else "Heimdall serves only with out_data_iface_type = eth."
            self._wait(f"Cannot read {self._name}: {event.strerror or event}. {hint}")
        self.state = "reconnecting" if self._last else "waiting"
        return None

    def _wait(self, reason: str) -> None:
        self.state = "waiting"
        self.warn("silence", reason, LASTING)

    def _reject(self, reason: str) -> None:
        self.frames_rejected += 1
        self.warn("rejected", f"Rejected a frame from {self._name}: {reason}.")

    def _admit(self, frame: Frame) -> Block | None:
        header, last = frame.header, self._last
        self._count_gap(header.number)
        self._quiet_at = frame.arrival + QUIET_S + 2 * self._frame_s
        if header.usable and not (fault := self._fault(frame)):
            return self._use(frame)
        if header.usable:
            self._reject(fault)
            self.samples_lost += header.length
        else:
            doing = "not in sync" if header.kind == DATA else "calibrating"
            self._wait(f"The receivers of {self._name} are {doing}, so its frames are passed over.")
        if last and self._index:
            # Calibration frames are not decimated, and dummies are empty.
            rate = header.sample_rate or last.sample_rate
            self._index += round(header.length * last.sample_rate / rate) or last.length
        return None

    def _count_gap(self, number: int) -> None:
        missed, self._number = (number - self._number - 1) % NUMBERS, number
        if not (missed and self._last and self._index):
            return
        lost = missed * self._last.length
        if missed > NUMBERS // 2 or self._index + lost > MOST_SAMPLES:
            self._index = 0
            self.warn("restart", f"Heimdall restarted on {self._name}.")
        else:
            self._index += lost
            self.samples_lost = min(self.samples_lost + lost, MOST_SAMPLES)
            self.warn("gap", f"Lost {lost} samples from {self._name}, before sample {self._index}.")

    def _fault(self, frame: Frame) -> str:
        header = frame.header
        if not self._expected.fits(header.channels):
            return (
                f"it has {header.channels} channels, but the array needs {self._expected.needed}. "
                "Check --array and --channels"
            )
        if not (1 <= header.sample_rate <= MAX_SAMPLE_RATE and header.carrier):
            return f"it claims {header.sample_rate} samples a second, at a carrier of {header.carrier} Hz"
        return "" if is_usable(frame.samples) else "it holds NaN, infinite or absurdly large values"

    def _use(self, frame: Frame) -> Block:
        header, index = frame.header, self._index
        if not self._last:
            log.info(
                "%s is tuned to %.10g MHz, at %d samples a second.",
                self._name,
                header.carrier / 1e6,
                header.sample_rate,
            )
        elif header.carrier != self._last.carrier:
            replay = " A replay of the recording knows only one --carrier." * bool(self._settings.record)
            self.warn("tuning", f"{self._name} was retuned to {header.carrier / 1e6:.10g} MHz.{replay}")
        if overdriven := [str(bit) for bit in range(header.channels) if header.overdriven >> bit & 1]:
            which = f"channel{'s' * (len(overdriven) > 1)} {', '.join(overdriven)}"
            self.warn("overdrive", f"{self._name} reports overdrive on {which}: lower the gain.")
        self.note_carried_rate(self._name, header.sample_rate, self._settings.sample_rate)
        self.withdraw("silence")
        self.state, self._last, self._index = "running", header, index + header.length
        self._quiet_at = frame.arrival + QUIET_S + 2 * self._frame_s
        start = header.unix_ms / 1000 - self._frame_s if header.unix_ms else None
        samples = frame.samples.T.copy()  # or each stream that shares the input would interleave it again
        return Block(samples, float(header.sample_rate), index, start, frame.arrival, float(header.carrier))

    @property
    def _frame_s(self) -> float:
        return self._last.length / self._last.sample_rate if self._last else 0.0

    @property
    def backlog(self) -> float:
        return self._events.qsize() * self._frame_s

    def close(self) -> None:
        self._client.close()


def open_input(name: str, settings: InputSettings, expected: Expected) -> KrakenSource:
    """Connects at the first `read`."""
    try:
        parts = urlsplit(name)
        host, port = parts.hostname, PORT if parts.port is None else parts.port
        if (
            not (host and port and host.encode("idna"))
            or parts.path.strip("/")
            or parts.query
            or parts.username
        ):
            raise ValueError
    except ValueError:
        raise InputError(f"Cannot read {name}: give kraken://HOST or kraken://HOST:PORT.") from None
    if unused := [key for key, value in settings if value and key not in USED_SETTINGS]:
        flag = unused[0].replace("_", "-")
        raise InputError(
            f"--{flag} does not apply to {name}, which is plain TCP and describes itself. Drop it."
        )
    log.info("Connecting to %s for samples.", name)
    return KrakenSource(name, Client(host, port), settings, expected)
