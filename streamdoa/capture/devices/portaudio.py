"""Everything that touches PortAudio or ALSA. Run as a program, it lists the devices and captures one.

Capture has a process of its own because PortAudio cannot be trusted with ours: stopping a stalled stream
hangs, the device list is refreshed only by closing every open stream, and a bad ALSA setup aborts. A process
can always be killed. This file imports nothing from streamdoa, so that it starts fast and stays small.
"""

import ctypes
import errno
import json
import os
import queue
import struct
import sys
import threading
import time
from collections.abc import Iterator
from functools import cache
from typing import Any, NoReturn

RECORD = struct.Struct("<cIqd")
"""Kind, bytes that follow, and for samples: the index of the first, and the monotonic time of the last."""

SURVEY, CARDS, OPENED, SAMPLES, OVERFLOW, FAILED, UNUSABLE = b"L", b"C", b"O", b"S", b"V", b"F", b"U"
"""OVERFLOW is samples before which the driver lost some. FAILED may pass, UNUSABLE needs the user."""

BLOCK_S = 0.016
DRIVER_BUFFER_S = 0.064
QUEUE_S = 2.0
SPEECH_RATE = 16000.0
LOOK_S = 0.1
RECOUNT_S = 0.25
"""Less than it takes to plug one card in and pull another out."""
PLAYBACK, CAPTURE, NONBLOCK = 0, 1, 1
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


@cache
def _alsa() -> Any:
    """libasound, found the way that PortAudio finds it; None on a system without."""
    try:
        ctypes.CDLL("libasound.so.2", ctypes.RTLD_GLOBAL)
    except OSError:
        return None
    alsa = ctypes.CDLL(None)
    for name in ("snd_ctl_card_info_get_name", "snd_ctl_card_info_get_longname", "snd_pcm_info_get_name"):
        getattr(alsa, name).restype = ctypes.c_char_p
    return alsa


def hardware() -> Iterator[dict[str, Any]]:
    """ALSA's description of each card's devices. Unlike PortAudio's, it includes those that are in use."""
    alsa, card = _alsa(), ctypes.c_int(-1)
    while alsa and alsa.snd_card_next(ctypes.byref(card)) == 0 and card.value >= 0:
        control, device = ctypes.c_void_p(), ctypes.c_int(-1)
        if alsa.snd_ctl_open(ctypes.byref(control), b"hw:%d" % card.value, 0) < 0:
            continue
        about = ctypes.create_string_buffer(alsa.snd_ctl_card_info_sizeof())
        alsa.snd_ctl_card_info(control, about)
        while alsa.snd_ctl_pcm_next_device(control, ctypes.byref(device)) == 0 and device.value >= 0:
            pcm = ctypes.create_string_buffer(alsa.snd_pcm_info_sizeof())
            alsa.snd_pcm_info_set_device(pcm, device)
            alsa.snd_pcm_info_set_stream(pcm, CAPTURE)
            records = alsa.snd_ctl_pcm_info(control, pcm) >= 0
            yield {
                "card": card.value,
                "device": device.value,
                "records": records,
                "card_name": alsa.snd_ctl_card_info_get_name(about).decode(errors="replace"),
                "long_name": alsa.snd_ctl_card_info_get_longname(about).decode(errors="replace"),
                "device_name": alsa.snd_pcm_info_get_name(pcm).decode(errors="replace"),
            }
        alsa.snd_ctl_close(control)


def _is_or_was_busy(pcm: dict[str, Any]) -> bool:
    """Of a device that PortAudio could not open. If it opens now, another program had it for a moment."""
    handle, name = ctypes.c_void_p(), b"hw:%d,%d" % (pcm["card"], pcm["device"])
    status = _alsa().snd_pcm_open(
        ctypes.byref(handle), name, CAPTURE if pcm["records"] else PLAYBACK, NONBLOCK
    )
    if status == 0:
        _alsa().snd_pcm_close(handle)
    return status in (0, -errno.EBUSY)


def survey() -> dict[str, Any]:
    """What PortAudio lists, the index of its default input, and what ALSA lists."""
    sounddevice = load()
    drivers = sounddevice.query_hostapis()
    listed = [
        {**device, "driver": drivers[device["hostapi"]]["name"]} for device in sounddevice.query_devices()
    ]
    pcms = list(hardware())
    for pcm in pcms:
        channels = f"max_{'input' if pcm['records'] else 'output'}_channels"
        ending = f"hw:{pcm['card']},{pcm['device']})"
        entry = next((device for device in listed if device["name"].endswith(ending)), None)
        pcm["listed"] = entry["index"] if entry else None
        pcm["busy"] = not (entry and entry[channels]) and _is_or_was_busy(pcm)
    return {"listed": listed, "default": sounddevice.default.device[0], "hardware": pcms}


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


def _capture(listed: int, channels: int, wanted_rate: float | None, recount: bool) -> NoReturn:
    """With `recount` it also reports which cards are present, whenever that changes."""
    sounddevice = load()
    device = sounddevice.query_devices(listed)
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
    _send(OPENED, json.dumps(rate).encode())
    cards, recount_at = None, 0.0
    while True:
        if recount and time.monotonic() >= recount_at:
            before, cards, recount_at = cards, list(hardware()), time.monotonic() + RECOUNT_S
            if cards != before:
                _send(CARDS, json.dumps(cards).encode())
        try:
            _send(*blocks.get(timeout=LOOK_S))
        except queue.Empty:
            if not stream.active:
                raise DeviceError(f"The sound device {device['name']!r} has gone.") from None


def _follow_parent(orders: queue.SimpleQueue[bytes]) -> None:
    for line in sys.stdin.buffer:  # until the parent's end closes
        orders.put(line)
    os._exit(0)


def main() -> None:
    """Write a survey, read a line with the arguments of `_capture` as a JSON list, and capture."""
    orders: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_follow_parent, args=(orders,), daemon=True).start()
    try:
        _send(SURVEY, json.dumps(survey()).encode())
        _capture(*json.loads(orders.get()))
    except DeviceError as error:
        _send(UNUSABLE if error.lasting else FAILED, str(error).encode())
        os._exit(0)  # an orderly exit would close the stream, and may hang


if __name__ == "__main__":
    main()
