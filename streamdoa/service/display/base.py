"""What the displays have in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING

from streamdoa.results import Status, Update

if TYPE_CHECKING:
    from streamdoa.service.stream import Stream


class Display(ABC):
    """Shows updates to a person. Several threads may send to it, each for its own stream."""

    @contextmanager
    def showing(self, streams: "Sequence[Stream]" = ()) -> Iterator[None]:
        """Be on screen meanwhile. `streams` are the ones that this process runs, for their progress."""
        yield

    @abstractmethod
    def send_update(self, update: Update) -> None: ...

    def send_status(self, status: Status) -> None:  # noqa: B027
        """Not every display shows it."""
