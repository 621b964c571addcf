"""Samples in, updates out: the stages, wired together for one stream. No sockets, threads or clock."""

from streamdoa.localizer.localizer import Localizer
from streamdoa.localizer.warming import warm_up

__all__ = ["Localizer", "warm_up"]
