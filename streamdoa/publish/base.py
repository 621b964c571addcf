"""What every output has in common."""

from abc import ABC, abstractmethod

from streamdoa.positions.results import Positions
from streamdoa.results import Status, Update


class Output(ABC):
    """Somewhere that updates go. Calls come from one thread at a time; an OSError means it has failed."""

    name: str

    @abstractmethod
    def send_update(self, update: Update) -> None: ...

    def send_status(self, status: Status) -> None:  # noqa: B027
        """Most outputs carry no status."""

    def send_positions(self, positions: Positions) -> None:  # noqa: B027
        """Only the socket and JSON Lines carry positions."""

    @abstractmethod
    def close(self) -> None:
        """Flush and release."""

    @property
    def warnings(self) -> tuple[str, ...]:
        """What is wrong with the output at present, for the status message. Any thread may ask."""
        return ()
