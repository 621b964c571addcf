"""Where updates go: ZeroMQ, JSON Lines, CSV, ODAS's format and WAV files."""

from typing import TYPE_CHECKING, Any

from streamdoa.publish.base import Output

if TYPE_CHECKING:
    from streamdoa.publish.outputs import Outputs

__all__ = ["Output", "Outputs"]


def __getattr__(name: str) -> Any:
    # Loaded on first use: a program that only subscribes has no need of the settings or the writers.
    if name != "Outputs":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from streamdoa.publish.outputs import Outputs

    return Outputs
