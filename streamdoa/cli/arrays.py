"""`streamdoa arrays`: list the presets, or describe and draw one array."""

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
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

if TYPE_CHECKING:
    from streamdoa.planning.plan import Plan

_PLAN_OPTIONS = {"band", "solver", "sources", "window", "interval"}
_IQ_RATE = 16000.0
_UNCHECKED = "No preset was checked on hardware: test yours with `streamdoa calibrate`."


@with_flags(LocalizerSettings, without=set(LocalizerSettings.model_fields) - ARRAY_OPTIONS - _PLAN_OPTIONS)
def command(
    name: Annotated[
        str | None,
        typer.Argument(
            metavar="[NAME]",
            help="A preset, or a geometry or SOFA file. Without one, the presets are listed.",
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
        typer.Option(metavar="HZ", help="Default: the device's usual rate, or 16000."),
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
    plan = _plan(name, LocalizerSettings.parse(given(flags)), sample_rate)
    array, band = plan.array, None
    if plan.bands:
        band = summary.Band(plan.sample_rate, *plan.bands.limits_hz, aliasing_frequency(array, plan.speed))
    if plot or output:
        from streamdoa.plots.figures import save
        from streamdoa.plots.geometry import plot_array

        output = output or Path(re.sub(r"[^\w.-]", "_", Path(name).stem) + ".png")
        save(plot_array(array, band), output)
    _describe(console, name, plan, band)
    if output:
        print(f"\nWrote {output}")


def _plan(name: str, settings: LocalizerSettings, sample_rate: float | None) -> "Plan":
    """It is `run`'s own, so the two refuse and warn alike."""
    from streamdoa.planning.limits import trial_rate
    from streamdoa.planning.plan import make_plan

    array = settings.load_array(name, sample_rate)
    if settings.carrier:
        usual = max(array.usual_rate or _IQ_RATE, 2 * max(map(abs, settings.band or (0,))))
        return make_plan(settings, array, sample_rate or usual)
    return make_plan(settings, array, sample_rate or trial_rate(settings, array))


def _list_presets(console: Console) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in ("Preset", "Hardware", "Mics", "Channels"):
        table.add_column(heading, no_wrap=heading != "Hardware")
    for name, preset in presets().items():
        array = load_array(name)
        shape = f"{len(array.channels):2} {summary.shape(array)}"
        table.add_row(
            name, preset.hardware, shape, f"{summary.channel_list(array.channels)} of {array.device_channels}"
        )
    console.print(table)
    console.print(
        f"\n`streamdoa arrays NAME` shows a preset or a geometry file; --plot draws it.\n{_UNCHECKED}"
    )


def _describe(console: Console, name: str, plan: "Plan", band: summary.Band | None) -> None:
    array, facts = plan.array, Table.grid(padding=(0, 2))
    device = f" of the device's {array.device_channels}" if array.device_channels else ""
    facts.add_row("Channels", summary.channel_list(array.channels) + device)
    if array.playback:
        facts.add_row("Playback", summary.channel_list(array.playback).removesuffix(f"-{array.playback[0]}"))
    facts.add_row("Searches", summary.searched(array))
    if band and plan.bands:
        low, high, rate = map(summary.hertz, (band.low, band.high, band.sample_rate))
        facts.add_row("Band", f"{low} to {high}, when sampled at {rate}")
        frame, interval = plan.bands.size / plan.sample_rate, plan.step_s * plan.steps
        facts.add_row(
            "Timing",
            f"frames of {frame:.3g} s, a window of {plan.window_s:.3g} s, an update every {interval:.3g} s",
        )
    if math.isfinite(aliasing := aliasing_frequency(array, plan.speed)):
        facts.add_row("Aliasing", f"a single frequency above {summary.hertz(aliasing)} can be ambiguous")
    if array.body and array.body.mesh:
        facts.add_row(
            "Positions", "those of the free-field array whose delays fit best, which a body makes larger"
        )
    if preset := find_preset(name):
        facts.add_row("Hardware", f"{preset.hardware}. {preset.note}")
        facts.add_row("Evidence", preset.evidence if array.coincident else f"{preset.evidence}. {_UNCHECKED}")
    for warning in filter(None, (*plan.warnings, _alias_warning(plan))):
        facts.add_row("Warning", warning)
    console.print(summary.headline(array), style="bold")
    for part in (facts, _sensors(array)):
        console.line()
        console.print(part)


def _alias_warning(plan: "Plan") -> str | None:
    from streamdoa.arrays.ambiguity import alias_warning

    hertz = plan.bands.centres_hz if plan.bands else np.array([plan.frequency])
    return alias_warning(plan.response, hertz / plan.speed, plan.response.grid(plan.grid_spacing))


def _sensors(array: SensorArray) -> Table:
    labels = array.body.labels if array.body else ()
    unit, scale = ("mm", 1000) if array.distances.max() < 100 else ("m", 1)
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in ("Channel", *(["Pattern"] if labels else [f"{axis} ({unit})" for axis in "xyz"])):
        table.add_column(heading, justify="right")
    for index, (channel, position) in enumerate(zip(array.channels, array.positions, strict=True)):
        table.add_row(
            str(channel), *([labels[index]] if labels else [f"{scale * part:z.1f}" for part in position])
        )
    return table
