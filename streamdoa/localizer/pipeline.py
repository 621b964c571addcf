"""What takes one step of samples to tracks, for audio and for IQ alike: a window, an estimator, evidence."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Generic, TypeVar

from streamdoa.arrays.ambiguity import alias_warning, lost_axis_warning
from streamdoa.covariance.narrowband import NarrowbandWindow
from streamdoa.covariance.wideband import WidebandWindow
from streamdoa.kernels.fusing import Step
from streamdoa.kernels.lanes import Array
from streamdoa.live.base import Search
from streamdoa.live.registry import make_estimator
from streamdoa.localizer.spectrum import Spectrum
from streamdoa.planning.plan import Plan

W = TypeVar("W", WidebandWindow, NarrowbandWindow)


class Pipeline(ABC, Generic[W]):
    """`sensors` says which of the array's are in use. Fill `window.samples`, then `solve` or `skip`."""

    solve: Step
    skip: Step

    def __init__(self, plan: Plan, sensors: Array, window: W) -> None:
        self._plan = plan
        self.window: W = window
        self.search = search = Search(window, plan.region, plan.sources)
        self.estimator = make_estimator(plan.settings.solver, search)
        self._lasting_warnings = (
            *plan.warnings,
            alias_warning(window.response, window.wavenumbers, search.grid[search.wanted]),
            lost_axis_warning(plan.array, sensors),
        )

    @abstractmethod
    def _own_warnings(self) -> tuple[str | None, ...]: ...

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the sensors in use cannot resolve, and what is wrong with the signals."""
        return tuple(filter(None, (*self._lasting_warnings, *self._own_warnings())))

    def turn(self, rotation: Array) -> None:
        """Multiply the cosines of the known directions by `rotation`."""
        self.estimator.turn(rotation)

    def forget(self, kept: int) -> None:
        """Forget the signal, but for the last `kept` steps."""
        self.window.forget(kept)

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum(self.window, self._plan.region)
