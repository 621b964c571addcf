"""The live page: static files, and one feed of server-sent events for each browser."""

from streamdoa.web.liveview import LiveView

__all__ = ["LiveView"]
