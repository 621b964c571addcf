"""Real-time direction of arrival for microphone and antenna arrays.

Names load on first use, so that a program which only subscribes never imports numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from streamdoa.errors import InputError
    from streamdoa.localizer import Localizer
    from streamdoa.offline import Result, localize
    from streamdoa.positions.locator import Locator
    from streamdoa.positions.poses import Pose
    from streamdoa.positions.results import Position, Positions
    from streamdoa.publish.subscriber import Subscriber
    from streamdoa.results import Detection, Status, Track, Update
    from streamdoa.solvers import Solution, solve

__version__ = "0.1.0"
__all__ = [
    "Detection",
    "InputError",
    "Localizer",
    "Locator",
    "Pose",
    "Position",
    "Positions",
    "Result",
    "Solution",
    "Status",
    "Subscriber",
    "Track",
    "Update",
    "localize",
    "solve",
]

_HOMES = {
    "Detection": "results",
    "InputError": "errors",
    "Localizer": "localizer",
    "Locator": "positions.locator",
    "Pose": "positions.poses",
    "Position": "positions.results",
    "Positions": "positions.results",
    "Result": "offline",
    "Solution": "solvers",
    "Status": "results",
    "Subscriber": "publish.subscriber",
    "Track": "results",
    "Update": "results",
    "localize": "offline",
    "solve": "solvers",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'streamdoa' has no attribute {name!r}")
    return getattr(import_module(f"streamdoa.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
