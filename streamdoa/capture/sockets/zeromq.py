"""One stream of samples from a ZeroMQ socket: our own frames, or GNU Radio's."""

import logging
import reprlib
import select
import time
from collections import deque
from collections.abc import Callable

from streamdoa.capture.base import Block, Expected
from streamdoa.capture.formats import assumed_layout
from streamdoa.capture.reporting import LASTING, ReportingSource
from streamdoa.capture.sockets.deputy import DeputizedReceiver
from streamdoa.capture.sockets.frames import FrameDecoder
from streamdoa.capture.sockets.gnuradio import GnuRadioDecoder, PaceCheck
from streamdoa.capture.sockets.messages import BadFrame, Message, Receiver, Trouble
from streamdoa.capture.sockets.plain import PlainReceiver
from streamdoa.capture.sockets.timeline import Timeline
from streamdoa.names import topic
from streamdoa.network.keys import Keys
from streamdoa.settings.inputs import InputSettings

log = logging.getLogger(__name__)

MAX_QUEUE_S = 2.0
MAX_QUEUE_BYTES = 1 << 25
MAX_QUEUE_BLOCKS = 4096
"""At any of these three we stop reading: a PUSH producer is then held back, and what PUB drops is a gap."""

MAX_DRAIN_S = 0.005
QUIET_S = 2.0
MAX_COUNT = (1 << 63) - 1
"""A producer's wild indices must not push a counter beyond what a status message can carry."""

Decoder = Callable[[Message, float], tuple[bytes, Block]]


class ZeroMQSource(ReportingSource):
    """Takes one stream from the socket: `wanted` (a topic or a key), or else the first that it hears."""

    def __init__(self, receiver: Receiver, decode: Decoder, wanted: bytes | None, expected: Expected) -> None:
        super().__init__()
        self.endpoint = receiver.endpoint
        self._receiver = DeputizedReceiver(receiver)
        self._decode, self._wanted, self._expected = decode, wanted, expected
        self._timeline = Timeline()
        self._queue: deque[Block] = deque()
        self._queued_s, self._queued_bytes = 0.0, 0
        self._row_bytes, self._just_read = 0, False
        self._format: tuple[float, int] | None = None
        self._fitted: tuple[object, ...] = ()
        self._quiet_at = time.monotonic() + QUIET_S

    def read(self, timeout: float) -> Block | None:
        queue, receiver, now = self._queue, self._receiver, time.monotonic()
        deadline, drain_until = now + timeout, now + MAX_DRAIN_S
        while (
            not (queue and self._just_read)
            and self._queued_s < MAX_QUEUE_S
            and self._queued_bytes < MAX_QUEUE_BYTES
            and len(queue) < MAX_QUEUE_BLOCKS
        ):
            events = receiver.receive(
                0.0 if queue else max(0.0, deadline - now), self.awaited * self._row_bytes
            )
            now = time.monotonic()
            for event in events:
                if isinstance(event, list):
                    self._admit(event, now)
                elif isinstance(event, Trouble):
                    self.warn("connection", event.message)
                else:
                    self._reject(event)
            if not queue and now >= deadline:
                self._note_silence(now)
                return None
            if queue and (not receiver.more or now >= drain_until):
                break
        block = queue.popleft()
        # The rest of what one wake-up brought can be handed over without asking the socket again.
        self._just_read = not self._just_read and len(queue) == 1
        self._queued_s = self._queued_s - len(block.samples) / block.sample_rate if queue else 0.0
        self._queued_bytes -= block.samples.nbytes
        return block

    def _admit(self, message: Message, now: float) -> None:
        try:
            name, block = self._decode(message, now)
            if name != self._wanted and self._wanted is not None:
                raise self._other_stream(name, self._wanted)
            count, channels = block.samples.shape
            if not count:
                return
            if (channels, block.samples.dtype) != self._fitted:
                self._check_fit(channels, block.samples.dtype.kind == "c")
                self._fitted = channels, block.samples.dtype
            self._row_bytes = len(message[-1]) // count
            step, lost = self._timeline.place(block, message[-1][-self._row_bytes :])
            if step == "repeat":
                raise BadFrame(f"it repeats the one at sample {block.sample_index}")
        except BadFrame as problem:
            self._reject(problem)
            return
        if step != "next":
            self._note_jump(step, lost, block.sample_index)
        if self._format != (block.sample_rate, channels):
            self._note_format(block.sample_rate, channels)
        if self.state != "running":
            self._wanted, self.state = name, "running"
            self.withdraw("silence")
        seconds = count / block.sample_rate
        self._queue.append(block)
        self._queued_s += seconds
        self._queued_bytes += block.samples.nbytes
        self._quiet_at = now + QUIET_S + seconds

    def _other_stream(self, name: bytes, wanted: bytes) -> BadFrame:
        heard, taken = (reprlib.repr(text.decode(errors="replace")) for text in (name, wanted))
        return BadFrame(f"it belongs to {heard}, and this input takes {taken}. Choose with --input-stream")

    def _check_fit(self, channels: int, is_complex: bool) -> None:
        expected = self._expected
        if is_complex != expected.is_complex:
            raise BadFrame(
                "its samples are complex. For IQ, give --carrier HZ"
                if is_complex
                else "its samples are real, but --carrier asks for complex ones"
            )
        if not expected.fits(channels):
            raise BadFrame(
                f"it has {channels} channels, but the array needs {expected.needed}. "
                "Check --array and --channels"
            )

    def _reject(self, problem: BadFrame) -> None:
        self.frames_rejected += 1
        self.warn("rejected", f"Rejected a frame on {self.endpoint}: {problem}.")

    def _note_jump(self, step: str, lost: int, index: int) -> None:
        self.samples_lost = min(self.samples_lost + lost, MAX_COUNT)
        if step == "gap":
            self.warn("gap", f"Lost {lost} samples on {self.endpoint}, before sample {index}.")
        else:
            self.warn(
                "restart",
                f"The producer on {self.endpoint} restarted, at sample {index}. If this keeps happening, "
                "two producers share one stream name, or sample_index does not advance.",
            )

    def _note_format(self, rate: float, channels: int) -> None:
        if self._format is not None:
            self.warn(
                "format", f"The producer on {self.endpoint} changed to {channels} channels at {rate:g} Hz."
            )
        self._format = (rate, channels)

    def _note_silence(self, now: float) -> None:
        connected = self._receiver.peers > 0
        if self._format is not None and not connected:
            self.state = "reconnecting"
            self.warn("silence", f"The producer on {self.endpoint} has gone. Waiting for it.", LASTING)
        elif now > self._quiet_at:
            self.state = "waiting"
            missing = "usable samples come from the producer" if connected else "producer is connected"
            self.warn("silence", f"No {missing} on {self.endpoint}. Waiting.", LASTING)
        if self.state != "running":
            self._timeline.note_pause()

    @property
    def backlog(self) -> float:
        return self._queued_s

    def close(self) -> None:
        self._receiver.close()


class GnuRadioSource(ZeroMQSource):
    """Also watches for the mistakes that GNU Radio's messages cannot show by themselves."""

    def __init__(self, receiver: Receiver, decode: Decoder, wanted: bytes | None, expected: Expected) -> None:
        super().__init__(receiver, decode, wanted, expected)
        self._pace = PaceCheck()

    def read(self, timeout: float) -> Block | None:
        block = super().read(timeout)
        if self.state != "running" or self.backlog > MAX_QUEUE_S / 2:
            self._pace.reset()
        elif block is not None and (mismatch := self._pace.mismatch(block)):
            self.warn("pace", mismatch)
        if block is not None and self._receiver.peers > 1:
            self.warn("peers", f"Several GNU Radio sinks feed {self.endpoint}. Give each its own endpoint.")
        return block


def open_input(name: str, settings: InputSettings, expected: Expected) -> ZeroMQSource:
    """Open a tcp:// or ipc:// endpoint."""
    decode: Decoder = FrameDecoder()
    stream = settings.input_stream
    wanted = topic("samples", stream) if stream else None
    if settings.gnuradio:
        layout = assumed_layout("GNU Radio's stream", settings, expected, real="float32")
        wanted = stream.encode(errors="replace") if stream else None
        decode = GnuRadioDecoder(layout, tags=settings.gnuradio == "tags")
    keys = Keys(own=settings.input_key, allow=settings.input_allow, server=settings.input_server_key)
    receiver: Receiver
    if keys or not hasattr(select, "poll") or name == "ipc://*":  # the last: libzmq makes up a path
        from streamdoa.capture.sockets.libzmq import LibzmqReceiver

        receiver = LibzmqReceiver(name, settings.input_socket, wanted or b"", settings.input_bind, keys)
    else:
        receiver = PlainReceiver(name, settings.input_socket, wanted or b"", settings.input_bind)
    log.info(
        "%s %s for samples.", "Listening on" if settings.input_bind else "Connecting to", receiver.endpoint
    )
    return (GnuRadioSource if settings.gnuradio else ZeroMQSource)(receiver, decode, wanted, expected)
