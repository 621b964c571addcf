"""What an estimator sees of the signal, whether it is wideband audio or narrowband IQ."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from streamdoa.arrays.response import Response
from streamdoa.covariance import sliding
from streamdoa.kernels.fusing import Step, in_turn
from streamdoa.kernels.lanes import Array


class Statistics(NamedTuple):
    """The window, band by band. Audio uses the lanes of `streamdoa.kernels.lanes`; IQ is one plain band.

    covariance: S, scaled to trace N and loaded, shape (bands, N, N).
    weights: how much each band counts; they sum to 1, or to 0 in silence.
    wavenumbers: f / c at the centre of each band's content, in cycles a metre.
    noise_inverse: the inverse of the noise's shape Q, which has trace N.
    """

    covariance: Array
    weights: Array
    wavenumbers: Array
    noise_inverse: Array


class Window(ABC):
    """Takes one step of samples at a time, and keeps `statistics` up to date in place."""

    samples: Array
    """The caller fills this, shape (step, N), before each `advance`."""
    length: int
    """In steps."""
    response: Response
    """Of the sensors in use."""
    wavenumbers: Array
    """Plain numbers: the middle of each band."""
    noise: Array
    """Plain numbers: Q in each band."""
    statistics: Statistics
    steps: tuple[Step, ...]
    """What `advance` does, for a caller to fuse with its own."""
    _sum: sliding.SlidingSum

    @property
    def positions(self) -> Array:
        """Of the sensors in use, in the array's own frame."""
        return self.response.positions

    def advance(self) -> None:
        """Take in `samples`."""
        in_turn(*self.steps)

    @abstractmethod
    def clear(self) -> None:
        """Forget the signal, as after a long gap."""

    def forget(self, kept: int) -> None:
        """Forget all but the last `kept` steps, as when the array has turned."""
        sliding.forget(self._sum, kept)

    def splice(self, filled: int) -> None:  # noqa: B027
        """Note that some samples are missing after the first `filled` of the next step."""
