"""What every live estimator is given, and what it leaves for the tracker."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from streamdoa.arrays.region import Region, mark_inside
from streamdoa.covariance.narrowband import NarrowbandWindow
from streamdoa.covariance.window import Window
from streamdoa.kernels.compiled import bind
from streamdoa.kernels.fusing import Step
from streamdoa.kernels.lanes import Array
from streamdoa.live.model import Model, make_model, needed_gain

SLOTS = 6
BENEFIT_OF_DOUBT = 0.7
"""The model keeps a narrowband direction with this share of the gain that makes a source."""


@dataclass(frozen=True)
class Search:
    """The task: find up to `sources` sources (None: however many) in `region`, from `window`."""

    window: Window
    region: Region
    sources: int | None

    @property
    def narrowband(self) -> bool:
        return isinstance(self.window, NarrowbandWindow)

    @property
    def near_field(self) -> bool:
        """Whether to fit the wavefront's curvature. A body's response is known for one distance only."""
        return self.window.response.even and not self.narrowband

    @cached_property
    def beamwidth(self) -> float:
        """In the middle of the band."""
        return self.window.response.beamwidth(self.window.wavenumbers.mean())

    @cached_property
    def grid(self) -> Array:
        """Cosines, close enough that a climb from the nearest one reaches any peak."""
        response = self.window.response
        return response.grid(response.search_spacing(self.beamwidth))

    @cached_property
    def wanted(self) -> Array:
        """Which grid points lie in the region. The others are searched too, lest their sources leak in."""
        return mark_inside(self.region, self.grid)

    @property
    def slots(self) -> int:
        """How many directions the model holds: the sources, and some of their reflections."""
        return max(SLOTS, (self.sources or 0) + 2)

    @cached_property
    def needed_gain(self) -> Callable[[int, int], float]:
        """On IQ, the gain that makes a source, from the counts of snapshots and sensors.

        The pipeline asks for it as it is built, so it never compiles once samples flow.
        """
        return bind(needed_gain, float(len(self.grid)), then=(0, 0))

    def least_gain(self, count: int) -> float:
        """Below this, a direction is not worth keeping in a window of `count` snapshots."""
        return BENEFIT_OF_DOUBT * self.needed_gain(count, len(self.window.positions))


class Estimator(ABC):
    """Each `update` leaves the window's directions in `model`, with their atoms, powers and gains."""

    model: Model
    iterations: int = 0
    """How many the last update took."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.model = make_model(search.window, search.slots)

    @abstractmethod
    def update(self) -> None: ...

    @property
    def steps(self) -> tuple[Step, ...]:
        """What `update` does, for a caller to fuse with its own."""
        return (self.update,)

    def skip(self) -> None:  # noqa: B027
        """Note that the window has advanced, but that there is no time to solve."""

    def turn(self, rotation: Array) -> None:
        """Multiply the directions' cosines by `rotation`, because the array has turned the other way."""
        self.model.directions["cosines"] = self.model.directions["cosines"] @ rotation.T

    def reset(self) -> None:
        """Forget the last result, so that the next update starts cold."""
        self.model.directions["used"] = False
        self.model.noise[...] = 1
