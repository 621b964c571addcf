"""Outputs that write each update as text: JSON Lines, and what other formats share with it."""

from collections.abc import Callable

import orjson

from streamdoa.positions.results import Positions
from streamdoa.publish.base import Output
from streamdoa.publish.messages import plain_number, update_to_map
from streamdoa.publish.positions import positions_to_map
from streamdoa.publish.sinks import Sink
from streamdoa.results import Update

Encoder = Callable[[Update], bytes]
"""An update as one record, or nothing if the format leaves it out."""


def json_line(update: Update) -> bytes:
    """The same map as on the PUB socket, on one line."""
    return orjson.dumps(update_to_map(update), plain_number, orjson.OPT_APPEND_NEWLINE)


class TextOutput(Output):
    """Writes what an encoder makes of each update to a sink."""

    def __init__(self, sink: Sink, encode: Encoder) -> None:
        self.name = sink.name
        self._sink, self._encode = sink, encode

    def send_update(self, update: Update) -> None:
        if record := self._encode(update):
            self._sink.write(record)

    def send_positions(self, positions: Positions) -> None:
        if self._encode is json_line:
            self._sink.write(
                orjson.dumps(positions_to_map(positions), plain_number, orjson.OPT_APPEND_NEWLINE)
            )

    def close(self) -> None:
        self._sink.close()

    @property
    def warnings(self) -> tuple[str, ...]:
        return self._sink.warnings
