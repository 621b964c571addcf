"""msgpack over a PUB socket, sent straight from the processing thread."""

import logging
import time
from functools import partial

import msgpack
import zmq

from streamdoa.names import topic
from streamdoa.network import sockets
from streamdoa.positions.results import Positions
from streamdoa.publish.base import Output
from streamdoa.publish.messages import Map, audio_to_map, plain_number, status_to_map, update_to_map
from streamdoa.publish.positions import positions_to_map
from streamdoa.results import Status, Update
from streamdoa.settings.outputs import OutputSettings

LIVE_QUEUE = 2_000
"""Messages kept for each slow subscriber; later ones are dropped, for that subscriber alone."""
FILE_QUEUE = 200_000
"""A file outruns any subscriber, so it gets room for well over an hour of updates."""
JOIN_TIME_S = 0.4
"""Subscribers redial every 0.1 to 0.2 s. A short file would be over before they were in."""
LIVE_LINGER_S = 0.3
FILE_LINGER_S = 5.0
MAX_SUBSCRIPTION_BYTES = 4096

_MORE = int(zmq.SNDMORE)

log = logging.getLogger(__name__)


class Publisher(Output):
    """A PUB socket never waits: a subscriber that stalls loses messages, and sees that in `seq`."""

    def __init__(self, settings: OutputSettings, *, live: bool) -> None:
        options: sockets.Options = {
            zmq.SNDHWM: LIVE_QUEUE if live else FILE_QUEUE,
            zmq.MAXMSGSIZE: MAX_SUBSCRIPTION_BYTES,
            zmq.IMMEDIATE: 1,  # keep nothing for a proxy that is away: it would arrive stale
        }
        keys = sockets.Keys(settings.publish_key, settings.publish_allow, settings.publish_server_key)
        attach = sockets.connect if settings.publish_connect else sockets.bind
        self._link = attach(zmq.PUB, settings.publish or sockets.DEFAULT_ENDPOINT, keys, options)
        self.name = self._link.endpoint
        self._audio = settings.publish_audio
        self._linger = LIVE_LINGER_S if live else FILE_LINGER_S
        self._joined_at = None if live else time.monotonic() + JOIN_TIME_S
        self._pack = msgpack.Packer(default=plain_number).pack
        self._send_part = partial(zmq.backend.Socket.send, self._link.socket)

    def send_update(self, update: Update) -> None:
        if self._joined_at is not None:
            self._let_subscribers_join(self._joined_at)
        if self._audio:
            for audio in update.audio:
                self._send(
                    topic("audio", update.stream) + b"%d/" % audio.track_id, audio_to_map(update, audio)
                )
        self._send(topic("tracks", update.stream), update_to_map(update))

    def send_positions(self, positions: Positions) -> None:
        if self._joined_at is not None:
            self._let_subscribers_join(self._joined_at)
        self._send(topic("positions", positions.name), positions_to_map(positions))

    def _let_subscribers_join(self, until: float) -> None:
        time.sleep(max(until - time.monotonic(), 0.0))
        self._joined_at = None
        self._link.socket.getsockopt(zmq.EVENTS)  # takes in the subscriptions that came meanwhile

    def send_status(self, status: Status) -> None:
        self._send(topic("status", status.stream), status_to_map(status))

    def close(self) -> None:
        start = time.monotonic()
        self._link.close(self._linger)
        if time.monotonic() - start >= FILE_LINGER_S:
            log.warning("A subscriber of %s is too slow, and missed the last updates.", self.name)

    def _send(self, subject: bytes, message: Map) -> None:
        body = self._pack(message)
        self._send_part(subject, _MORE)
        self._send_part(body)
