"""The public way to make sample frames, for producers written in Python."""

from streamdoa.capture.sockets.frames import encode_frame

__all__ = ["encode_frame"]
