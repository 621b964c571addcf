"""Which device a name means, and which one is the same device after it has been away.

PortAudio's list is no guide to either: it leaves out the cards that are in use, and its names hold card
numbers, which go by the order of plugging in.
"""

import re
from dataclasses import dataclass, field, replace
from typing import Any

from streamdoa.capture.devices.portaudio import DeviceError

Survey = dict[str, Any]
"""As `portaudio.survey` makes it."""

_CARD_NUMBER = re.compile(r" \((plug)?hw:\d+,\d+\)$")
_PORT = re.compile(r" at (usb-\S+),")
"""As in "ReSpeaker 4 Mic Array at usb-0000:00:14.0-2, full speed". Without the comma it was cut short."""


class Busy(DeviceError):
    """Another program, or another stream, has the device."""


@dataclass(frozen=True)
class Device:
    """`index` is its place in the list if no card is busy, and `listed` its place in PortAudio's list now."""

    index: int
    name: str
    model: tuple[str, int | str]
    """What it shares with its twins: a card's name and its number on that card, or a name and a driver."""
    listed: int | None
    records: bool
    card: int | None = None
    port: str = ""
    busy: bool = False
    is_default: bool = False
    details: dict[str, Any] = field(default_factory=dict)
    """PortAudio's description, unless it is busy."""

    @property
    def place(self) -> str | int:
        """What tells it from its twins. Only a port still does so after both have been away."""
        return self.port or (self.index if self.card is None else self.card)

    @property
    def known_by_number(self) -> bool:
        return self.card is not None and not self.port

    @property
    def lasting_name(self) -> str:
        """A name without a card number. It is unique if the card is on USB, or has no twin."""
        if not self.port:
            return _CARD_NUMBER.sub("", self.name)
        card_name, number = self.model
        return f"{card_name}@{self.port}" + (f",{number}" if number else "")


def _from_alsa(pcm: dict[str, Any]) -> Device:
    port = _PORT.search(pcm["long_name"])
    own_name = "-" if pcm["device_name"] in pcm["card_name"] else pcm["device_name"]  # as PortAudio has it
    return Device(
        index=-1,
        name=f"{pcm['card_name']}: {own_name} (hw:{pcm['card']},{pcm['device']})",
        model=(pcm["card_name"], pcm["device"]),
        listed=pcm.get("listed"),
        records=pcm["records"],
        card=pcm["card"],
        port=port[1] if port else "",
        busy=pcm.get("busy", False),
    )


def input_devices(survey: Survey) -> list[Device]:
    """Every device that can record, busy or not. As in PortAudio, ALSA's cards come first."""
    others = {entry["index"]: entry for entry in survey["listed"]}
    devices = []
    for card in map(_from_alsa, survey["hardware"]):
        if entry := others.pop(card.listed, None):
            records = card.records and (card.busy or entry["max_input_channels"] > 0)
            devices.append(replace(card, name=entry["name"], records=records, details=entry))
        elif card.busy:
            devices.append(card)
    for listed, entry in others.items():
        name, records = entry["name"], entry["max_input_channels"] > 0
        devices.append(Device(-1, name, (name, entry["driver"]), listed, records, details=entry))
    devices = [replace(device, index=index) for index, device in enumerate(devices) if device.records]
    # Unless the system names a default, PortAudio takes the first card that is free. We take the first.
    named = [device for device in devices if device.card is None and device.listed == survey["default"]]
    default = next(iter(named or devices), None)
    return [replace(device, is_default=device is default) for device in devices]


def _matching(query: str, devices: list[Device]) -> list[Device]:
    if not query or query.isdecimal():
        return [device for device in devices if (device.index == int(query) if query else device.is_default)]
    wanted = query.casefold()
    if exact := [each for each in devices if wanted in (each.name.casefold(), each.lasting_name.casefold())]:
        return exact
    part, at, port = wanted.rpartition("@")
    if at and port.startswith("usb-"):  # a port counts only whole: usb-X-1 is not usb-X-1.2
        wanted, devices = part, [device for device in devices if device.port.casefold() == port]
    return [device for device in devices if wanted in device.name.casefold()]


def choose(query: str, devices: list[Device]) -> Device:
    """The device with this index, this name or this part of a name. An empty query means the default."""
    found = _matching(query, devices)
    if len(found) == 1:
        return found[0]
    listing = "; ".join(
        f"{device.index}: {device.lasting_name if device.port else device.name}"
        for device in found or devices
    )
    if found:
        raise DeviceError(f"Several sound devices match {query!r}. Choose from: {listing}.", lasting=True)
    choices = f"The input devices are: {listing}." if devices else "This machine has no input device."
    raise DeviceError(f"No sound device matches {query!r}. {choices}")


class Choice:
    """One stream's device. The query counts until a device has opened, and from then on only that device.

    A USB card is known by its model and its port. Any other is known by not being one of its twins, which
    works as long as each of them stays in its place.
    """

    def __init__(self, query: str) -> None:
        self._query = query
        self._device: Device | None = None
        self._kept = False
        self._twins: set[str | int] = set()
        self._most_twins = 0

    def among(self, survey: Survey) -> Device:
        """The device to open now. Raises DeviceError."""
        devices = input_devices(survey)
        cards = [*map(_from_alsa, survey["hardware"]), *(each for each in devices if each.card is None)]
        if self._kept and self._device is not None:
            device = self._find_again(self._device, devices, cards)
        else:
            device, self._most_twins = choose(self._query, devices), 0
        self._device = device
        self._note_twins(device, cards)
        if device.busy:
            raise Busy(
                f"The sound device {device.name!r} is busy. Stop the other program or stream that records "
                f"from it; `fuser -v /dev/snd/pcmC{device.card}D*c` names it."
            )
        return device

    def keep(self) -> None:
        """The device has opened."""
        self._kept = True

    def note_cards(self, hardware: list[dict[str, Any]]) -> None:
        """These cards are present now, while ours is open."""
        assert self._device is not None
        self._note_twins(self._device, [*map(_from_alsa, hardware)])

    def _note_twins(self, ours: Device, present: list[Device]) -> None:
        places = {device.place for device in present if device.model == ours.model}
        if ours.place in places:  # or else ours has gone, and may be any of them
            self._twins = places - {ours.place}
            self._most_twins = max(self._most_twins, len(self._twins))

    def _find_again(self, ours: Device, devices: list[Device], present: list[Device]) -> Device:
        alike = [device for device in devices if device.model == ours.model]
        away = f"The sound device {ours.lasting_name!r} is away."
        if ours.port:
            found = [device for device in alike if device.port == ours.port]
            if alike and not found:
                raise DeviceError(f"{away} Plug it into the same port: one at another may be another array.")
        else:
            self._twins &= {device.place for device in present if device.model == ours.model}
            found = [device for device in alike if device.place not in self._twins]
            if len(found) > 1 or (found and len(self._twins) < self._most_twins):
                raise DeviceError(
                    f"{away} One like it has come, but may be its twin. Restart streamdoa to choose again."
                )
        if not found:
            raise DeviceError(away)
        return found[0]
