"""Everything that touches PortAudio. Run as a program, it captures one device to standard output.

Capture has a process of its own because PortAudio cannot be trusted with ours: stopping a stalled stream
hangs, the device list is refreshed only by closing every open stream, and a bad ALSA setup aborts. A process
can always be killed. This file imports nothing from streamdoa, so that it starts fast and stays small.
"""

import json
import os
import queue
import re
import struct
import sys
import threading
import time
from typing import Any, NoReturn

RECORD = struct.Struct("<cIqd")
"""Kind, bytes that follow, and for samples: the index of the first, and the monotonic time of the last."""

OPENED, SAMPLES, OVERFLOW, FAILED, UNUSABLE = b"O", b"S", b"V", b"F", b"U"
"""OVERFLOW is samples before which the driver lost some. FAILED may pass, UNUSABLE needs the user."""

BLOCK_S = 0.016
DRIVER_BUFFER_S = 0.064
QUEUE_S = 2.0
SPEECH_RATE = 16000.0
LOOK_S = 0.1
INSTALL = (
    "Install it (Debian, Ubuntu: sudo apt-get install libportaudio2), or use a file, pipe or ZeroMQ input"
)


class DeviceError(Exception):
    """Why a device cannot be opened. `lasting` if waiting will not help."""

    def __init__(self, message: str, lasting: bool = False) -> None:
        super().__init__(message)
        self.lasting = lasting


def load() -> Any:
    """The sounddevice module."""
    try:
        import sounddevice
    except (OSError, ImportError) as error:
        raise DeviceError(f"Sound devices need PortAudio ({error}). {INSTALL}.", lasting=True) from None
    except Exception as error:  # sounddevice's own error, whose class went with the failed import
        raise DeviceError(f"PortAudio cannot start: {error}.") from None
    return sounddevice


def input_devices() -> list[dict[str, Any]]:
    """PortAudio's description of each device that can record."""
    return [device for device in load().query_devices() if device["max_input_channels"] > 0]


def choose(query: str, devices: list[dict[str, Any]], default: int = -1) -> dict[str, Any]:
    """The device with this index, this name or this part of a name. An empty query means the default."""
    if not query or query.isdecimal():
        found = [device for device in devices if device["index"] == (int(query) if query else default)]
    else:
        found = [device for device in devices if query.casefold() == device["name"].casefold()]
        found = found or [device for device in devices if query.casefold() in device["name"].casefold()]
    if len(found) == 1:
        return found[0]
    listing = "; ".join(f"{device['index']}: {device['name']}" for device in found or devices)
    if found:
        raise DeviceError(f"Several sound devices match {query!r}. Choose from: {listing}.", lasting=True)
    choices = f"The input devices are: {listing}." if devices else "This machine has no input device."
    raise DeviceError(f"No sound device matches {query!r}. {choices}")


def lasting_name(device: dict[str, Any]) -> str:
    """The part of a device's name that survives replugging, which changes its index and its card number."""
    return re.sub(r" \(hw:\d+,\d+\)$", "", device["name"])


def _choose_rate(sounddevice: Any, device: dict[str, Any], channels: int, wanted: float | None) -> float:
    name, usual = device["name"], float(device["default_samplerate"])
    if device["max_input_channels"] < channels:
        raise DeviceError(
            f"The sound device {name!r} has {device['max_input_channels']} input channels, but {channels} "
            "are needed. Check --array, and that the device's firmware gives every raw channel.",
            lasting=True,
        )
    try:
        sounddevice.check_input_settings(
            device["index"], channels, "float32", samplerate=wanted or SPEECH_RATE
        )
    except sounddevice.PortAudioError as error:
        if wanted and "sample rate" in str(error):
            message = (
                f"The sound device {name!r} cannot record at {wanted:g} Hz. Try --sample-rate {usual:g}."
            )
            raise DeviceError(message, lasting=True) from None
        return wanted or usual
    return wanted or SPEECH_RATE


def _send(kind: bytes, body: bytes, index: int = 0, when: float = 0.0) -> None:
    sys.stdout.buffer.write(RECORD.pack(kind, len(body), index, when) + body)
    sys.stdout.buffer.flush()


def _capture(query: str, channels: int, wanted_rate: float | None) -> NoReturn:
    sounddevice = load()
    device = choose(query, input_devices(), sounddevice.default.device[0])
    rate = _choose_rate(sounddevice, device, channels, wanted_rate)
    blocks: queue.SimpleQueue[tuple[bytes, bytes, int, float]] = queue.SimpleQueue()
    index = 0

    def copy(data: Any, frames: int, _times: Any, status: Any) -> None:
        nonlocal index
        if blocks.qsize() < QUEUE_S / BLOCK_S:  # or else the reader sees a gap in the index
            blocks.put((OVERFLOW if status.input_overflow else SAMPLES, bytes(data), index, time.monotonic()))
        index += frames

    try:
        stream = sounddevice.RawInputStream(
            rate, round(BLOCK_S * rate), device["index"], channels, "float32", DRIVER_BUFFER_S, callback=copy
        )
        stream.start()
    except sounddevice.PortAudioError as error:
        raise DeviceError(
            f"Cannot open the sound device {device['name']!r}: {error}. Check that it is plugged in, and "
            "that no other program has it."
        ) from None
    names = {"name": device["name"], "lasting_name": lasting_name(device)}
    _send(OPENED, json.dumps({**names, "sample_rate": rate}).encode())
    while True:
        try:
            _send(*blocks.get(timeout=LOOK_S))
        except queue.Empty:
            if not stream.active:
                raise DeviceError(f"The sound device {device['name']!r} has gone.") from None


def _exit_with_parent() -> None:
    os.read(0, 1)  # nothing is ever written: this returns when the parent's end closes
    os._exit(0)


def main() -> None:
    """The one argument is a JSON list: the query, the channel count, and the sample rate or null."""
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    try:
        _capture(*json.loads(sys.argv[1]))
    except DeviceError as error:
        _send(UNUSABLE if error.lasting else FAILED, str(error).encode())
        os._exit(0)  # an orderly exit would close the stream, and may hang


if __name__ == "__main__":
    main()
