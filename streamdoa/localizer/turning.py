"""Follows an array that turns about the upright axis.

Everything stays in the array's frame, as do the excluded sectors and the learnt noise. Before each step, what
is known of the sources is turned back by as much as the array has turned, and the window forgets what it
heard at other headings. The heading is added to the azimuths last.
"""

import cmath
import math
from collections import deque
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Protocol

import numpy as np

from streamdoa.errors import InputError
from streamdoa.heading.compass import STALE_S, Compass
from streamdoa.heading.message import MOST_DEGREES
from streamdoa.kernels.lanes import Array
from streamdoa.planning.plan import Plan
from streamdoa.results import View
from streamdoa.settings.localizer import MAX_WINDOW_S
from streamdoa.tracking.tracker import Tracker

MOST_TILT_DEG = 2.0
SMEAR_BEAMS, MOST_SMEAR_DEG = 0.2, 10.0
"""The window keeps what it heard within this turn of the present heading."""
MOST_STEPS = 100_000
_QUARTER_TURN = np.array([[0.0, -1, 0], [1, 0, 0], [0, 0, 0]])


class Turnable(Protocol):
    def turn(self, rotation: Array) -> None:
        """Multiply the cosines of the known directions by `rotation`."""

    def forget(self, kept: int) -> None:
        """Forget the signal, but for the last `kept` steps."""


def turned(view: View, heading_deg: float) -> View:
    """A view in the array's frame, as it lies in the world's."""
    azimuths = 180 - (180 - np.array(view.azimuths_deg) - heading_deg) % 360
    order, turn = np.argsort(azimuths).tolist(), cmath.rect(1, math.radians(heading_deg))
    spots = ((complex(x, y) * turn, z) for x, y, z in view.positions)
    return replace(
        view,
        positions=tuple((spot.real, spot.imag, z) for spot, z in spots),
        azimuths_deg=tuple(azimuths[order].round(2).tolist()),
        spectrum=tuple(view.spectrum[column] for column in order),
        sky=tuple(tuple(row[column] for column in order) for row in view.sky),
    )


class Turning:
    """`source` is a table's path, an endpoint, or None if the caller gives each heading to `note`."""

    def __init__(self, plan: Plan, source: Path | str | None, stream: str) -> None:
        self.follow(plan)
        self._source, self._compass, self._feed = source, Compass(), None
        self._now = self._waited = 0.0
        if isinstance(source, Path):
            from streamdoa.heading.table import read_headings

            self._compass = read_headings(source)
        elif source:
            from streamdoa.heading.feed import Feed

            self._feed = Feed(source, stream)

    def follow(self, plan: Plan) -> None:
        """Go on with another plan, and so with a new window and tracker."""
        axes, rank = plan.region.axes, plan.region.rank
        if rank == 1 or (rank == 2 and abs(axes[2, 2]) < math.cos(math.radians(MOST_TILT_DEG))):
            shape = "a line" if rank == 1 else "flat but not level"
            raise InputError(
                f"A heading needs a level flat array or a 3-D one, but {plan.array.name} is {shape}. It "
                "cannot tell its front from its back, so a turn would mirror sources. Drop the heading."
            )
        self._plan, self._held = plan, True
        bands = plan.bands
        self._age = (
            (bands.size + plan.step - plan.step / bands.frames) / 2 / plan.sample_rate if bands else 0.0
        )
        """Of the middle of a step's frames."""
        self._spin = (
            axes @ _QUARTER_TURN @ axes.T if rank == 3 else _QUARTER_TURN * np.linalg.det(axes[:2, :2])
        )
        self._headings: deque[float] = deque(maxlen=min(math.ceil(MAX_WINDOW_S / plan.step_s), MOST_STEPS))

    @property
    def rejected(self) -> int:
        return self._feed.rejected if self._feed else 0

    @property
    def warnings(self) -> tuple[str, ...]:
        faults, times = self._feed.warnings(self._now) if self._feed else (), self._compass.times
        if not self._held or self._waited <= (0 if times else STALE_S):
            return faults
        if isinstance(self._source, Path):
            fault = f"The headings in {self._source} cover only t = {times[0]:g} to {times[-1]:g} s"
        else:
            origin = f" from {self._feed.name}" if self._feed else ""
            fault = f"The heading{origin} has stopped" if times else f"No heading has come{origin}"
        result = "the nearest is held" if times else "azimuths are the array's own"
        return (*faults, f"{fault}, so {result}.")

    def note(self, now: float, heading_deg: float | None, epoch: float | None) -> None:
        """Take the headings up to `now`, the end of a block. See `Feed.read` for `epoch`."""
        if heading_deg is None:
            if self._feed:
                self._feed.read(self._compass, now, epoch)
        elif self._source:
            raise InputError(f"heading_deg is given, but headings come from {self._source}: drop one.")
        elif not isinstance(heading_deg, Real) or not abs(float(heading_deg)) < MOST_DEGREES:
            raise InputError(f"heading_deg is {heading_deg!r:.40}, but must be a finite number of degrees.")
        else:
            self._compass.note(now, float(heading_deg))

    def step(self, now: float, pipeline: Turnable, tracker: Tracker) -> None:
        """Prepare for the step that ends at `now`."""
        plan, headings, compass = self._plan, self._headings, self._compass
        newest, smear = compass.at(now - plan.step_s / 2), SMEAR_BEAMS * math.degrees(tracker.rules.beamwidth)
        # Nothing says when the array turned while its heading was not known, so then the tracks stay with it.
        blind, self._held = self._held, not compass.covers(now)
        self._now, self._waited = now, self._waited + plan.step_s
        if blind:
            headings.clear()
        headings.append(newest)
        if abs(headings[0] - newest) > min(smear, MOST_SMEAR_DEG):
            while abs(headings[0] - newest) > min(smear, MOST_SMEAR_DEG):
                headings.popleft()
            pipeline.forget(len(headings) - 1)
        # The tracker's frame is the array's at the time that the sightings tell of: on IQ, the whole window.
        if plan.bands:
            heading = compass.at(now - self._age)
        else:
            heading = (headings[-min(len(headings), max(1, round(plan.window / plan.step)))] + newest) / 2
        angle, spin = math.radians(tracker.report.heading[0] - heading), self._spin
        tracker.report.heading[0] = heading
        if angle and not blind:
            rotation = np.eye(3) + math.sin(angle) * spin + (1 - math.cos(angle)) * (spin @ spin)
            pipeline.turn(rotation)
            tracker.turn(rotation)
