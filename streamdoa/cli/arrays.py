"""`streamdoa arrays`: list the presets, or describe and draw one array."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer
from rich import box
from rich.console import Console
from rich.table import Table

from streamdoa.arrays import SensorArray, load_array, summary
from streamdoa.arrays.presets import find_preset, presets
from streamdoa.arrays.steering import aliasing_frequency
from streamdoa.cli.flags import given, with_flags
from streamdoa.errors import InputError
from streamdoa.settings.localizer import ARRAY_OPTIONS, LocalizerSettings

FALLBACK_RATE = 16000.0
_UNCHECKED = "No preset was checked on hardware: test yours with `streamdoa calibrate`."


@with_flags(LocalizerSettings, without=set(LocalizerSettings.model_fields) - ARRAY_OPTIONS)
def command(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="[NAME]", help="A preset or a geometry file. Without one, the presets are listed."
        ),
    ] = None,
    plot: Annotated[
        bool, typer.Option("--plot", help="Draw the sensors, the axes and the usable band.")
    ] = False,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Draw to this .png, .svg or .pdf. Default: NAME.png."),
    ] = None,
    sample_rate: Annotated[
        float | None,
        typer.Option(metavar="HZ", help="For the band. Default: the device's usual rate, or 16000."),
    ] = None,
    **flags: Any,
) -> None:
    """List the array presets, or show one array as `run` would use it."""
    console = Console(markup=False, emoji=False, highlight=False)
    if name is None:
        if plot or output or sample_rate is not None or given(flags):
            raise InputError(
                "Those flags need an array: name one, as in `streamdoa arrays respeaker-usb --plot`."
            )
        _list_presets(console)
        return
    if sample_rate is not None and not 1 <= sample_rate < float("inf"):
        raise InputError(f"Bad sample_rate {sample_rate:g}: give it in hertz, such as 16000.")
    settings = LocalizerSettings.parse(given(flags))
    array, speed = settings.load_array(name), settings.wave_speed
    rate = sample_rate or array.usual_rate or FALLBACK_RATE
    band = None if settings.carrier else summary.band_of(array, rate, speed)
    if plot or output:
        from streamdoa.plots.figures import save
        from streamdoa.plots.geometry import plot_array

        output = output or Path(re.sub(r"[^\w.-]", "_", Path(name).stem) + ".png")
        save(plot_array(array, band), output)
    _describe(console, name, array, band, aliasing_frequency(array, speed))
    if output:
        print(f"\nWrote {output}")


def _list_presets(console: Console) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in ("Preset", "Hardware", "Mics", "Channels"):
        table.add_column(heading, no_wrap=heading != "Hardware")
    for name, preset in presets().items():
        array = load_array(name)
        shape = f"{len(array.channels):2} {summary.SHAPES[array.rank]}"
        table.add_row(
            name, preset.hardware, shape, f"{summary.channel_list(array.channels)} of {array.device_channels}"
        )
    console.print(table)
    console.print(
        f"\n`streamdoa arrays NAME` shows a preset or a geometry file; --plot draws it.\n{_UNCHECKED}"
    )


def _describe(
    console: Console, name: str, array: SensorArray, band: summary.Band | None, aliasing: float
) -> None:
    facts = Table.grid(padding=(0, 2))
    device = f" of the device's {array.device_channels}" if array.device_channels else ""
    facts.add_row("Channels", summary.channel_list(array.channels) + device)
    facts.add_row("Searches", summary.searched(array))
    if band:
        low, high, rate = map(summary.hertz, (band.low, band.high, band.sample_rate))
        facts.add_row("Band", f"{low} to {high}, when sampled at {rate}")
    facts.add_row("Aliasing", f"a single frequency above {summary.hertz(aliasing)} can be ambiguous")
    if preset := find_preset(name):
        facts.add_row("Hardware", f"{preset.hardware}. {preset.note}")
        facts.add_row("Evidence", f"{preset.evidence}. {_UNCHECKED}")

    sensors = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in ("Channel", "x (mm)", "y (mm)", "z (mm)"):
        sensors.add_column(heading, justify="right")
    for channel, position in zip(array.channels, array.positions, strict=True):
        sensors.add_row(str(channel), *(f"{1000 * part:z.1f}" for part in position))
    console.print(summary.headline(array), style="bold")
    for part in (facts, sensors):
        console.line()
        console.print(part)
