"""The faults of wiring, and how each is put to the user."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

Kind = Literal["swapped", "inverted", "late", "drifting", "misfit"]

MOST_LISTED = 16
"""A longer channel map is not spelt out."""
MOST_CALIBRATED_S = 0.0005
"""A longer delay is a slipped buffer, which will differ after the next start."""


@dataclass(frozen=True)
class Fault:
    """`channels` are at fault among `judged`. Both are the input's numbers.

    delay_s: how far they lag the others, or for a drift how much more each second. Negative: they lead.
    alike: other pairs whose swap would sound the same.
    """

    kind: Kind
    channels: tuple[int, ...]
    judged: tuple[int, ...]
    delay_s: float = field(default=0.0, compare=False)
    alike: tuple[tuple[int, ...], ...] = field(default=(), compare=False)

    def swapped_back(self, channel_map: Sequence[int]) -> tuple[int, ...]:
        other = dict(zip(self.channels, self.channels[::-1], strict=True))
        return tuple(other.get(channel, channel) for channel in channel_map)

    def describe(self, channel_map: Sequence[int]) -> str:
        """What seems wrong and what to do. `channel_map` is the array's."""
        subject, several = name_channels(self.channels).capitalize(), len(self.channels) > 1
        seem = f"{subject} {'seem' if several else 'seems'}"
        if self.kind == "swapped":
            alike = "".join(f" (or else {first} and {second})" for first, second in self.alike[:1])
            listed = ",".join(map(str, self.swapped_back(channel_map)))
            flag = f"give --channels {listed}" if len(channel_map) <= MOST_LISTED else "use --channels"
            return (
                f"{seem} swapped{alike}, so directions are wrong: swap them back, or {flag}. "
                "`streamdoa check` can confirm the order."
            )
        if self.kind == "inverted":
            return (
                f"{seem} inverted, which hides or moves sources: reverse the polarity, or let "
                "`streamdoa calibrate` correct it."
            )
        if self.kind == "misfit":
            return (
                f"The sound on {name_channels(self.channels)} fits no direction, so directions are wrong: "
                "check --array, its units, and the channels' order, which `streamdoa check` can find."
            )
        others = name_channels([channel for channel in self.judged if channel not in self.channels])
        if self.kind == "drifting":
            return (
                f"{seem} to drift against {others} by about {abs(self.delay_s) * 1e6:.0f} ppm, so "
                "directions are wrong: all channels need one clock. Use a single sound card, or link the "
                "cards' word clocks."
            )
        fix = "record all channels through one sound card and one driver"
        if abs(self.delay_s) <= MOST_CALIBRATED_S:
            fix += ", or let `streamdoa calibrate` correct a fixed delay"
        if not several and len(self.judged) < len(channel_map):
            fix += ". It may instead be swapped with a distant channel"
        if several:
            fix += ". Two cards never keep in step"
        how = f"about {abs(self.delay_s) * 1e3:.2g} ms {'late' if self.delay_s > 0 else 'early'}"
        return f"{seem} {how}{f' against {others}' * several}, so directions are wrong: {fix}."


def reconcile(found: Sequence[Fault], standing: Sequence[Fault]) -> tuple[Fault, ...]:
    """What to tell of the faults that a large array's runs have found, the surest first.

    Runs that overlap may see one fault in two ways. And a swap of two channels that share no run makes one
    seem late in its own, and the other early.
    """
    lone = {fault.channels[0]: fault for fault in found if fault.kind == "late" and len(fault.channels) == 1}
    if len(lone) == 2:
        first, second = lone.values()
        if first.delay_s * second.delay_s < 0:
            judged = tuple(sorted({*first.judged, *second.judged}))
            return (Fault("swapped", tuple(sorted(lone)), judged),)
    told: list[Fault] = []
    for fault in sorted(found, key=lambda fault: fault not in standing):
        if not any(set(fault.judged) & set(other.judged) for other in told):
            told.append(fault)
    return tuple(told)


def name_channels(channels: Sequence[int]) -> str:
    """As in "channel 2", "channels 0, 1 and 3" or "channels 2 to 5"."""
    *first, last = numbers = sorted(channels)
    if not first:
        return f"channel {last}"
    if len(numbers) > 2 and last - numbers[0] == len(first):
        return f"channels {numbers[0]} to {last}"
    return f"channels {', '.join(map(str, first))} and {last}"
