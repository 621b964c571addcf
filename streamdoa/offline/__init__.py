"""A whole recording in one call, for scripts and notebooks."""

from streamdoa.offline.result import Result
from streamdoa.offline.whole import localize

__all__ = ["Result", "localize"]
