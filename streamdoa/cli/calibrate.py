"""`streamdoa calibrate`: check an array's placement, and measure its channels' gains and phases."""

import logging
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamdoa.cli.flags import given, with_flags
from streamdoa.errors import InputError
from streamdoa.settings.localizer import ARRAY_OPTIONS, LocalizerSettings

if TYPE_CHECKING:
    from streamdoa.calibration.file import Calibration
    from streamdoa.calibration.placement import Placement

MOST_MISFIT_DEG = 25.0
MOST_ALTERNATIVES = 4

log = logging.getLogger(__name__)


@with_flags(LocalizerSettings, without=set(LocalizerSettings.model_fields) - ARRAY_OPTIONS - {"band"})
def command(
    recordings: Annotated[
        list[Path], typer.Argument(metavar="RECORDING...", help="Each holds one source that stays still.")
    ],
    array: Annotated[str, typer.Option(metavar="NAME", help="A preset, or a geometry or SOFA file.")],
    direction: Annotated[
        list[str],
        typer.Option(
            metavar="AZ[:EL]", help="The source's, in degrees. Give one for each recording, in order."
        ),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The file to write.")] = Path(
        "calibration.toml"
    ),
    sample_rate: Annotated[float | None, typer.Option(metavar="HZ", help="For audio in .npy files.")] = None,
    force: Annotated[
        bool, typer.Option("--force", help="Write the file even if the array or a direction seems wrong.")
    ] = False,
    **flags: Any,
) -> None:
    """Measure each channel's gain and phase from sources at known directions."""
    import numpy as np

    from streamdoa.calibration.file import save_calibration
    from streamdoa.calibration.measurement import Measurement, measure
    from streamdoa.calibration.placement import likely_placements
    from streamdoa.calibration.response import estimate, phase_misfit_deg
    from streamdoa.capture.files.recordings import read_recording
    from streamdoa.localizer.samples import SensorColumns
    from streamdoa.planning.plan import make_plan

    if len(direction) != len(recordings):
        raise InputError(
            f"There are {len(recordings)} recording(s): give one --direction for each, not {len(direction)}."
        )
    if sample_rate is not None and not 0 < sample_rate < math.inf:
        raise InputError(f"Bad sample_rate {sample_rate:g}: give it in hertz, such as 16000.")
    vectors = [_unit_vector(text) for text in direction]
    output = output.expanduser()
    _check_replaceable(output)
    settings = LocalizerSettings.parse(given(flags))
    if settings.carrier and settings.band:
        raise InputError("IQ is calibrated at its carrier, from all that it holds: drop --band.")
    sensors, carrier = settings.load_array(array, sample_rate), settings.carrier
    parts = []
    for path, vector in zip(recordings, vectors, strict=True):
        # One complex gain a channel does not depend on the rate, so IQ needs none.
        samples, rate = read_recording(path, sample_rate or (1.0 if carrier else sensors.usual_rate))
        samples = SensorColumns(sensors, bool(carrier)).take(samples, str(path))
        plan = make_plan(settings, sensors, rate)  # refuses what `run` would
        parts.append(measure(samples, np.array(vector), plan, str(path)))
    measured, directions = Measurement.joined(parts), len(set(vectors))

    doubts = []
    if carrier and directions == 1:
        print("Placement: not checked. At one carrier and one direction, any fault looks like phase errors.")
    else:
        placements = likely_placements(measured, plan)
        print(_verdict(placements, directions))
        if placements and placements[0].flags:
            doubts.append(f"The array seems {placements[0].fault}: repeat this with {placements[0].flags}.")
    calibration = estimate(measured, plan)
    misfits = [phase_misfit_deg(part, calibration, plan) for part in parts]
    if not doubts and max(misfits) > MOST_MISFIT_DEG:
        doubts.append(
            f"No calibration fits: {recordings[int(np.argmax(misfits))]} is left {max(misfits):.0f} degrees "
            "of phase from a plane wave. Check the directions, their elevations and the geometry, or "
            "record with less echo and noise."
        )
    if doubts and not force:
        raise InputError(f"{doubts[0]} Nothing was written; --force writes the file as things are.")
    for doubt in doubts:
        log.warning("%s", doubt)
    save_calibration(calibration, output)
    _show(calibration)
    for path, misfit in zip(recordings, misfits, strict=True):
        print(f"{path}: {misfit:.1f} degrees of phase are left (RMS)")
    print(f"\nWrote {output}. Give it to `streamdoa run` with --calibration, beside the same array flags.")


def _unit_vector(text: str) -> tuple[float, float, float]:
    try:
        azimuth, elevation = map(float, text.split(":") if ":" in text else (text, "0"))
    except ValueError:
        azimuth = elevation = math.nan
    if not (abs(azimuth) <= 360 and abs(elevation) <= 90):
        raise InputError(
            f"Bad direction {text!r}: give degrees as AZIMUTH or AZIMUTH:ELEVATION, such as 90:15."
        )
    around, up = math.radians(azimuth % 360), math.radians(elevation)
    return math.cos(around) * math.cos(up), math.sin(around) * math.cos(up), math.sin(up)


def _check_replaceable(path: Path) -> None:
    from streamdoa.calibration.file import read_calibration

    try:
        if path.is_file() and path.stat().st_size:
            read_calibration(path)
    except InputError:
        raise InputError(
            f"{path} exists and is not a calibration. Remove it, or give another --output."
        ) from None


def _verdict(placements: list["Placement"], directions: int) -> str:
    if not placements:
        return (
            "Placement: unknown. No rotation, mirroring or channel order fits, so either the channels have "
            "delays of their own, or the geometry or a direction is wrong."
        )
    first, *others = placements
    lines = [
        f"Placement: the array seems {first.fault}. Fix: {first.flags}"
        if first.flags
        else "Placement: the array fits as given."
    ]
    if others:
        lines.append("These recordings cannot tell that from an array that is:")
        lines += [f"  {other.fault} ({other.flags})" for other in others[:MOST_ALTERNATIVES]]
    if directions < 3:
        lines.append("Three directions, about 120 degrees apart, make this check firmer.")
    return "\n".join(lines)


def _show(calibration: "Calibration") -> None:
    middle = len(calibration.frequencies_hz) // 2
    where = "" if calibration.iq else f"  (gain and phase at {calibration.frequencies_hz[middle]:g} Hz)"
    print(f"\nChannel  Gain (dB)  Phase (deg)  Delay (us){where}")
    for sensor in calibration.sensors:
        gain, phase = sensor.gain_db[middle], sensor.phase_deg[middle]
        print(f"{sensor.channel:7}  {gain:z9.1f}  {phase:z11.1f}  {sensor.delay_us:z10.0f}")
    print()
