"""The reading end of the PUB socket. It needs only pyzmq and msgpack."""

import logging
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from math import ceil, inf
from os import PathLike
from pathlib import Path
from typing import Self, TypeVar

import msgpack
import zmq

from streamdoa.names import topic
from streamdoa.network import sockets
from streamdoa.network.keys import read_public
from streamdoa.positions.results import Positions
from streamdoa.publish.messages import audio_from_map, status_from_map, update_from_map
from streamdoa.publish.positions import positions_from_map
from streamdoa.publish.sequences import Sequences
from streamdoa.results import Status, TrackAudio, Update

MAX_MESSAGE_BYTES = 16 * 2**20
_LONGEST_POLL_S = 3600.0

Message = Update | Status | Positions
_Kind = TypeVar("_Kind", Update, Positions)

log = logging.getLogger(__name__)


class Subscriber:
    """Iterate over it for a service's updates. It waits for the service, and follows it through restarts.

    `stream` picks one name or several. Iteration ends when nothing has come for `timeout` seconds.
    With `audio`, updates carry their tracks' sound if the service publishes it. `key` (your secret
    key file) and `server_key` (the service's public one) are for a service that uses CURVE.
    With `positions`, `receive` and `messages` also give what `streamdoa locate` publishes.

    `statuses` holds each stream's latest status, `lost` counts updates that never arrived, and
    `rejected` counts messages that could not be read.
    """

    def __init__(
        self,
        endpoint: str = sockets.DEFAULT_ENDPOINT,
        *,
        stream: str | Iterable[str] | None = None,
        timeout: float | None = None,
        audio: bool = False,
        key: str | PathLike[str] | None = None,
        server_key: str | PathLike[str] | None = None,
        positions: bool = False,
    ) -> None:
        self.timeout = timeout
        self.statuses: dict[str, Status] = {}
        self.rejected = 0
        self._sequences = Sequences()
        self._sounds: dict[str, tuple[int, list[TrackAudio]]] = {}
        keys = sockets.Keys(Path(key) if key else None, server=Path(server_key) if server_key else None)
        self._link = sockets.connect(zmq.SUB, endpoint, keys, {zmq.MAXMSGSIZE: MAX_MESSAGE_BYTES})
        self.endpoint = self._link.endpoint
        self._names = [stream] if isinstance(stream, str) else list(stream or ())
        # Subscriptions arrive in order: whoever gets an update has had the audio sent before it.
        for kind in ["audio"] * audio + ["status"] + ["positions"] * positions + ["tracks"]:
            self._subscribe(kind)

    def _subscribe(self, kind: str) -> None:
        for prefix in [topic(kind, name) for name in self._names] or [f"{kind}/".encode()]:
            self._link.socket.subscribe(prefix)

    def connect(self, endpoint: str, *, server_key: str | PathLike[str] | None = None) -> None:
        """Follow a further service as well. With CURVE, `server_key` is its key if that is another."""
        if server_key:
            self._link.socket.curve_serverkey = read_public(Path(server_key))
        self._link.also_connect(endpoint)

    @property
    def lost(self) -> int:
        return self._sequences.lost

    @lost.setter
    def lost(self, count: int) -> None:
        self._sequences.lost = count

    def __iter__(self) -> Iterator[Update]:
        return self._only(Update)

    def positions(self) -> Iterator[Positions]:
        """Iterate over the positions of `streamdoa locate`. `stream` then picks by its `--name`."""
        self._subscribe("positions")
        return self._only(Positions)

    def _only(self, kind: type[_Kind]) -> Iterator[_Kind]:
        deadline = _deadline(self.timeout)
        while (message := self._next(deadline)) is not None:
            if isinstance(message, kind):
                yield message
                deadline = _deadline(self.timeout)

    def messages(self) -> Iterator[Message]:
        """Updates and statuses, in the order sent."""
        while (message := self.receive(self.timeout)) is not None:
            yield message

    def receive(self, timeout: float | None = None) -> Message | None:
        """The next update or status, or None if none comes within `timeout` seconds."""
        return self._next(_deadline(timeout))

    def close(self) -> None:
        """Disconnect."""
        self._link.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _next(self, deadline: float) -> Message | None:
        socket = self._link.socket
        while True:
            wait = min(max(deadline - time.monotonic(), 0.0), _LONGEST_POLL_S)
            if socket.poll(ceil(wait * 1000)):
                try:
                    if message := self._decode(socket.recv_multipart()):
                        return message
                    continue
                except (ValueError, msgpack.UnpackException) as error:
                    self.rejected += 1
                    if self.rejected == 1:
                        log.warning(
                            "Skipping messages from %s that cannot be read: %s.", self.endpoint, error
                        )
            if time.monotonic() >= deadline:
                return None

    def _decode(self, parts: list[bytes]) -> Message | None:
        if len(parts) != 2:
            raise ValueError(f"one has {len(parts)} parts instead of 2")
        body = msgpack.unpackb(parts[1])
        if parts[0].startswith(b"tracks/"):
            return self._complete(update_from_map(body))
        if parts[0].startswith(b"positions/"):
            positions = positions_from_map(body)
            self._sequences.note(f"positions/{positions.name}", positions.seq)
            return positions
        if parts[0].startswith(b"status/"):
            status = status_from_map(body)
            self.statuses[status.stream] = status
            return status
        sound, stream, seq = audio_from_map(body), str(body.get("stream")), body.get("seq")
        if stream not in self._sounds or self._sounds[stream][0] != seq:
            self._sounds[stream] = (seq, [])
        self._sounds[stream][1].append(sound)
        return None

    def _complete(self, update: Update) -> Update:
        self._sequences.note(update.stream, update.seq)
        seq, sounds = self._sounds.pop(update.stream, (None, []))
        return replace(update, audio=tuple(sounds)) if seq == update.seq else update


def _deadline(timeout: float | None) -> float:
    return inf if timeout is None else time.monotonic() + timeout
