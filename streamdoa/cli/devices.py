"""`streamdoa devices`: the sound devices that can record."""

import shlex

from streamdoa.errors import InputError

OFFER = ("max_input_channels", "default_samplerate")


def command() -> None:
    """List the sound devices that can record. Use one as mic:NAME (any part of it) or mic:INDEX."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from streamdoa.capture.devices import cards, portaudio

    try:
        devices = cards.input_devices(portaudio.survey())
    except portaudio.DeviceError as error:
        raise InputError(str(error)) from None
    if not devices:
        print("No sound device can record. Plug one in; in a container, pass /dev/snd through.")
        return
    table = Table("Index", "Name", "Channels", "Usual rate", "Driver", box=None, pad_edge=False)
    table.columns[1].overflow = "fold"
    for device in devices:
        about = device.details
        offer = ["busy", ""] if device.busy else [f"{about[key]:g}" for key in OFFER]
        driver = about.get("driver", "ALSA") + (", default" if device.is_default else "")
        table.add_row(str(device.index), Text(device.name), *offer, driver)
    Console().print(table)
    if on_usb := [device for device in devices if device.port]:
        print("\nThese names hold for as long as each card keeps its USB port:")
        for device in on_usb:
            print(f"{device.index:<6} {shlex.quote(f'mic:{device.lasting_name}')}")
