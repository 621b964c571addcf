"""Which way a turning array points: from a table, a socket or the caller."""

from streamdoa.heading.message import encode_heading

__all__ = ["encode_heading"]
