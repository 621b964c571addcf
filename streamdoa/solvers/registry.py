"""The methods by name. A new one is a file with a function `run`, and a line here."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module
from inspect import Parameter, signature
from types import MappingProxyType
from typing import Literal, cast

from streamdoa.solvers.problem import Estimate


@dataclass(frozen=True)
class Method:
    name: str
    summary: str
    needs_count: bool = False
    """Whether `n_sources` must be given (but see `beyond_sensors`)."""
    needs_snapshots: bool = False
    """Whether a covariance is not enough."""
    beyond_sensors: Literal["never", "always", "known noise"] = "never"
    """When it can find as many sources as sensors, or more. With known noise it then needs no count."""
    max_iterations: int = 0
    """The default limit. Zero for methods with a fixed number of steps."""
    tolerance: float = 0.0
    """The default relative change at which it stops."""
    compiled: bool = False
    """Whether it loads numba."""
    arrays: tuple[int, int, int] = (2, 0, 0)
    """How many it holds at least, of sensors x sensors, sensors x atoms and atoms x snapshots."""

    @property
    def iterative(self) -> bool:
        """Whether `start`, `max_iterations` and `tolerance` have an effect."""
        return self.max_iterations > 0

    def freed_by(self, known_noise: bool) -> bool:
        return known_noise and self.beyond_sensors == "known noise"

    def max_sources(self, n_sensors: int, known_noise: bool = False) -> int:
        """The most for any geometry: N - 1, or one for each real number off a covariance's diagonal."""
        if self.beyond_sensors == "always" or self.freed_by(known_noise):
            return n_sensors * (n_sensors - 1)
        return n_sensors - 1

    @cached_property
    def run(self) -> Callable[..., Estimate]:
        module = import_module(f"streamdoa.solvers.{self.name.replace('-', '_')}")
        return cast(Callable[..., Estimate], module.run)

    @cached_property
    def options(self) -> tuple[str, ...]:
        """The keywords of its own that it takes."""
        parameters = signature(self.run).parameters.values()
        return tuple(each.name for each in parameters if each.kind is Parameter.KEYWORD_ONLY)


# fmt: off
_METHODS = (
    Method("cl-ccd", "Covariance learning by cyclic coordinate descent",
           needs_count=True, beyond_sensors="known noise", max_iterations=500, tolerance=5e-5, compiled=True,
           arrays=(2, 2, 0)),
    Method("cl-bcd", "Covariance learning by block coordinate descent",
           needs_count=True, max_iterations=500, tolerance=5e-5),
    Method("cl-omp", "Covariance learning by greedy pursuit", needs_count=True),
    Method("spice", "Sparse covariance fitting, a convex problem",
           beyond_sensors="always", max_iterations=1000, tolerance=1e-3),
    Method("likes", "SPICE reweighted to maximise the likelihood",
           beyond_sensors="always", max_iterations=1000, tolerance=1e-3),
    Method("slim", "SPICE reweighted towards the fewest atoms", max_iterations=5, tolerance=1e-3),
    Method("iaa", "The iterative adaptive approach", max_iterations=1000, tolerance=1e-3),
    Method("sniht", "Iterative hard thresholding, robust to impulsive noise",
           needs_count=True, needs_snapshots=True, max_iterations=200, tolerance=1e-3, arrays=(0, 0, 3)),
    Method("co-lasso-eg", "Covariance matching by exponentiated gradient, for huge dictionaries",
           beyond_sensors="always", max_iterations=1000, tolerance=5e-3, arrays=(5, 0, 0)),
    Method("saen", "Sequential adaptive elastic net, for one snapshot",
           needs_count=True, compiled=True, arrays=(0, 2, 1)),
    Method("elastic-net", "Pathwise weighted elastic net (c-PW-WEN)",
           needs_count=True, compiled=True, arrays=(0, 2, 1)),
    Method("lasso", "Weighted Lasso by least angle regression (c-LARS-WLasso)",
           needs_count=True, compiled=True, arrays=(0, 2, 1)),
    Method("somp", "Simultaneous orthogonal matching pursuit",
           needs_count=True, needs_snapshots=True, arrays=(0, 0, 2)),
    Method("m-sbl", "Sparse Bayesian learning by expectation-maximisation",
           beyond_sensors="always", max_iterations=1000, tolerance=1e-3),
    Method("samv2", "Sparse asymptotic minimum variance",
           beyond_sensors="always", max_iterations=1000, tolerance=1e-3),
    Method("music", "Multiple signal classification", needs_count=True),
    Method("bartlett", "The delay-and-sum beamformer", arrays=(0, 0, 0)),
)
# fmt: on

METHODS: Mapping[str, Method] = MappingProxyType({method.name: method for method in _METHODS})
