"""`streamdoa devices`: the sound devices that can record."""

from streamdoa.errors import InputError


def command() -> None:
    """List the sound devices that can record. Use one as mic:NAME (any part of it) or mic:INDEX."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    from streamdoa.capture.devices import portaudio

    try:
        devices = portaudio.input_devices()
    except portaudio.DeviceError as error:
        raise InputError(str(error)) from None
    if not devices:
        print("No sound device can record. Plug one in; in a container, pass /dev/snd through.")
        return
    sounddevice = portaudio.load()
    table = Table("Index", "Name", "Channels", "Usual rate", "Driver", box=None, pad_edge=False)
    table.columns[1].overflow = "fold"
    for device in devices:
        driver = sounddevice.query_hostapis(device["hostapi"])["name"]
        table.add_row(
            str(device["index"]),
            Text(device["name"]),
            str(device["max_input_channels"]),
            f"{device['default_samplerate']:g}",
            f"{driver}, default" if device["index"] == sounddevice.default.device[0] else driver,
        )
    Console().print(table)
