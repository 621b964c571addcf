"""The check's steps in order: levels, wiring, which way the array faces, and the verdict."""

import sys
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

from streamdoa.capture import Source
from streamdoa.config.streams import StreamConfig
from streamdoa.errors import InputError
from streamdoa.health.faults import name_channels
from streamdoa.localizer import Localizer, warm_up
from streamdoa.service import runtime
from streamdoa.service.checkup import facing
from streamdoa.service.checkup.listening import Hearing, blocks_for
from streamdoa.service.checkup.report import Countdown, as_settings, say, show_levels, show_sources
from streamdoa.service.inputs import open_input, try_input
from streamdoa.settings.localizer import LocalizerSettings

LIVE_S, FILE_S = 10.0, 60.0
FAINT_PEAK = 10 ** (-60 / 20)
"""Below this, 16-bit samples have only a few steps."""


@dataclass
class Findings:
    """`fix` holds the settings that put faults right. `unchecked` says what is not known."""

    faults: list[str] = field(default_factory=list)
    fix: dict[str, Any] = field(default_factory=dict)
    unchecked: list[str] = field(default_factory=list)


def check(stream: StreamConfig, seconds: float | None) -> Findings:
    """Prints as it goes, and on a terminal asks the person to speak."""

    def make_localizer(rate: float) -> Localizer:
        with runtime.compiling():
            return Localizer(stream.array, rate, **dict(stream.localizer))

    if stream.live:
        with runtime.compiling(lambda: try_input(stream)):  # not while samples wait
            warm_up(stream.array, stream.localizer, sample_rate=stream.capture.sample_rate)
    runtime.settle()
    seconds = seconds or (LIVE_S if stream.live else FILE_S)
    hearing = Hearing(make_localizer)
    with closing(open_input(stream)) as source:
        if stream.live:
            ask = "" if stream.localizer.carrier else " Speak, a metre or two away, and walk round the array."
            say(f"Listening for {seconds:g} s.{ask}")
        with Countdown() as countdown:
            for block in blocks_for(source, seconds):
                hearing.take(block)
                if stream.live and hearing.localizer:
                    sensors = block.samples[:, list(hearing.localizer.array.channels)]
                    countdown(
                        seconds - hearing.seconds, sensors / (2**15 if sensors.dtype.kind == "i" else 1)
                    )
        if hearing.localizer is None or not hearing.levels.count:
            return Findings([f"No samples came from {stream.input}.", *source.warnings])
        hearing.finish()
        findings = _judge(hearing, hearing.localizer, source)
        only_order = len(findings.faults) == sum(
            f.kind in ("swapped", "misfit") for f in hearing.wiring_faults
        )
        can_ask = stream.live and stream.input != "-" and sys.stdin.isatty() and sys.stdout.isatty()
        if stream.localizer.carrier:
            findings.unchecked.append(
                "which way the array faces. `streamdoa calibrate` finds that from emitters"
            )
        elif not (only_order and can_ask and _ask_directions(source, stream, hearing.localizer, findings)):
            findings.unchecked.append(
                "which way the array faces. A turned or mirrored array sounds right, so compare the "
                "directions with where the sources were, or check a live input on a terminal"
            )
    return findings


def _judge(hearing: Hearing, localizer: Localizer, source: Source) -> Findings:
    array, wiring, peaks = localizer.array, localizer.health.wiring, hearing.levels.peaks
    say(f"Heard {hearing.seconds:.1f} s at {localizer.sample_rate:g} Hz.")
    show_levels(hearing.levels, array)
    show_sources(hearing.tally.sources)
    findings = Findings([*hearing.channel_faults, *hearing.phase_faults])
    findings.faults += [fault.describe(array.channels) for fault in hearing.wiring_faults]
    channels = array.channels
    for fault in hearing.wiring_faults:
        if fault.kind == "swapped":
            channels = fault.swapped_back(channels)
            findings.fix["channels"] = ",".join(map(str, channels))
    if source.samples_lost and source.live:
        say(f"Note: {source.samples_lost} samples were lost on the way here.")
    remarks, loudest = [*source.warnings, *hearing.remarks], peaks[list(array.channels)].max()
    if 0 < loudest < FAINT_PEAK and not localizer.settings.carrier:
        remarks.append("The sensors are very faint: raise the gain, or speak louder.")
    if not loudest and peaks.any():
        remarks.append(f"There is sound only on {name_channels(peaks.nonzero()[0].tolist())}.")
    for remark in remarks:
        say(f"Note: {remark}")
    if not findings.faults and not (wiring.judged or hearing.tally.sources):
        findings.faults.append(
            "No sound was common to the channels, so nothing shows that the array works. Give it ten seconds "
            "of speech or another broad sound. If it had that, the channels are not one array's sensors."
        )
    elif not (wiring.judged or hearing.wiring_faults or localizer.settings.carrier):
        why = (
            "it needs more of a broad sound, such as speech"
            if wiring.watched
            else "it cannot be judged on Ambisonics or a very wide array"
        )
        findings.unchecked.append(f"the wiring: {why}")
    return findings


def _ask_directions(source: Source, stream: StreamConfig, localizer: Localizer, findings: Findings) -> bool:
    """Returns whether it was learnt which way the array faces."""
    takes = []
    for words, azimuth in facing.places(localizer.array):
        say()
        say(
            f"Go to {words}, where the azimuth should be {azimuth:g}, a metre or two away. Press Enter, "
            f"and speak for {facing.TAKE_S:g} s. To skip this, type anything first."
        )
        if not facing.wait_for_enter(source):
            return False
        with Countdown() as countdown:
            takes.append(take := facing.record(source, localizer, azimuth, countdown))
        say(
            "Heard no source." if take.heard_deg is None else f"Heard at azimuth {take.heard_deg:z.0f}.", "  "
        )
    if not takes or (not findings.faults and all(take.right for take in takes)):
        return bool(takes)
    try:
        placement, fix = facing.best_placement(takes, stream), {}
        if findings.fix:  # a swap and a turn together are beyond one search
            settings = LocalizerSettings.parse(dict(stream.localizer) | findings.fix)
            order = [localizer.array.channels.index(channel) for channel in settings.channels or ()]
            reordered = [replace(take, samples=take.samples[:, order]) for take in takes]
            other = facing.best_placement(reordered, replace(stream, localizer=settings))
            if other and (not placement or other.fit > placement.fit + facing.BETTER_FIT):
                placement, fix = other, findings.fix
    except InputError as error:
        findings.faults.append(str(error))
        return False
    if placement and not (placement.flags or fix):
        return not findings.faults  # it faces as given, and the tracks were of other sounds
    if placement is None:
        findings.faults.append(
            "The voice was not heard where it should be, and no turn, mirror image or order of the channels "
            "explains that. Check --array and its units, and try again in quiet, away from walls."
        )
        return False
    findings.fix = fix | as_settings(placement.flags)
    wrong = dict.fromkeys(filter(None, ["out of order" * bool(fix), placement.fault]))
    findings.faults = [f"The array seems {' and '.join(wrong)}."]
    return True
