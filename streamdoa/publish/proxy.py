"""Many services behind one address: an XSUB socket joined to an XPUB socket."""

import threading
from collections.abc import Sequence
from contextlib import ExitStack, suppress

import msgpack
import zmq

from streamdoa.errors import InputError
from streamdoa.network import sockets
from streamdoa.publish.publisher import MAX_SUBSCRIPTION_BYTES
from streamdoa.publish.sequences import Sequences
from streamdoa.publish.subscriber import MAX_MESSAGE_BYTES

QUEUE = 20_000
"""Messages kept for each slow subscriber: some seconds of a hundred streams."""
_WATCH_MS = 100
_CONTROL, _COPIES = "inproc://control", "inproc://copies"


class Proxy:
    """Forwards what services publish. It dials `services`, or binds `collect` for them to dial."""

    def __init__(
        self,
        publish: str,
        *,
        services: Sequence[str] = (),
        collect: str | None = None,
        subscriber_keys: sockets.Keys = sockets.NO_KEYS,
        service_keys: sockets.Keys = sockets.NO_KEYS,
    ) -> None:
        if bool(services) == bool(collect):
            raise InputError(
                "Give either the services' endpoints, or --collect ENDPOINT for services that run with "
                "--publish-connect."
            )
        # A service dialled twice would have every message forwarded twice.
        dialled = list(dict.fromkeys(map(sockets.connectable, services)))
        inward: sockets.Options = {zmq.MAXMSGSIZE: MAX_MESSAGE_BYTES}
        outward: sockets.Options = {zmq.MAXMSGSIZE: MAX_SUBSCRIPTION_BYTES, zmq.SNDHWM: QUEUE}
        with ExitStack() as opened:
            self._back = opened.enter_context(sockets.bind(zmq.XPUB, publish, subscriber_keys, outward))
            if self._back.endpoint in dialled:
                raise InputError(f"The proxy would dial itself at {publish}. Give --publish another port.")
            attach = sockets.bind if collect else sockets.connect
            self._front = opened.enter_context(attach(zmq.XSUB, collect or dialled[0], service_keys, inward))
            for endpoint in dialled[1:]:
                self._front.also_connect(endpoint)
            self._opened = opened.pop_all()
        self.endpoint = self._back.endpoint
        self.sources = tuple(dialled) or (self._front.endpoint,)
        context = self._opened.enter_context(zmq.Context())
        self._control = self._opened.enter_context(context.socket(zmq.PAIR))
        self._stopper = self._opened.enter_context(context.socket(zmq.PAIR))
        self._control.bind(_CONTROL)
        self._stopper.connect(_CONTROL)
        # The watcher gets copies of the updates, and loses them if it lags, so it never slows the forwarding.
        self._copies = self._opened.enter_context(context.socket(zmq.PUB))
        self._watcher = self._opened.enter_context(context.socket(zmq.SUB))
        self._copies.bind(_COPIES)
        self._watcher.connect(_COPIES)
        self._watcher.subscribe(b"tracks/")

    def run(self) -> None:
        """Forward until `stop` is called."""
        done = threading.Event()
        watching = threading.Thread(target=self._watch_names, args=(done,), daemon=True)
        watching.start()
        try:
            zmq.proxy_steerable(self._front.socket, self._back.socket, self._copies, self._control)
        finally:
            done.set()
            watching.join()

    def _watch_names(self, done: threading.Event) -> None:
        """Name in the log any stream that several services share."""
        sequences = Sequences()
        while not done.is_set():
            if self._watcher.poll(_WATCH_MS):
                with suppress(ValueError, TypeError, KeyError, msgpack.UnpackException):  # not ours to judge
                    body = msgpack.unpackb(self._watcher.recv_multipart()[-1])
                    sequences.note(body["stream"], body["seq"])

    def stop(self) -> None:
        """Make `run` return. Call it once, from another thread."""
        self._stopper.send(b"TERMINATE")

    def close(self) -> None:
        """Release the addresses, once `run` has returned."""
        self._opened.close()
