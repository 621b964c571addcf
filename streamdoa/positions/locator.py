"""Updates of several arrays in, positions out. It has no sockets, threads or clock."""

import math

import numpy as np

from streamdoa.positions.fitting import Site
from streamdoa.positions.hearing import Heard, Hearing
from streamdoa.positions.poses import PosesSpec, load_poses, pose_warnings
from streamdoa.positions.results import Bearing, PlacedArray, Position, Positions
from streamdoa.positions.sources import Source, Sources
from streamdoa.positions.timeline import Timeline
from streamdoa.positions.turns import Turns
from streamdoa.results import Update
from streamdoa.settings.locate import DEFAULT_NAME

PERIOD_S = 0.08
GAP_S = 5.0
"""A longer stretch without any update is skipped."""
TOLD_HEIGHT = 0.4
"""A height is reported once the bearings have cut its variance to this share of what the site expects."""


class Locator:
    """Finds and tracks the sources that several arrays hear.

    `poses` is a table's path or a list of `Pose`. Bad ones raise InputError, a ValueError.
    """

    def __init__(self, poses: PosesSpec, *, name: str = DEFAULT_NAME) -> None:
        self.name = name
        self.poses = load_poses(poses)
        self.timeline = Timeline(pose.stream for pose in self.poses)
        self.warnings: tuple[str, ...] = pose_warnings(self.poses)
        """What is wrong with the poses and the streams at present."""
        self._standing = self.warnings
        self._site = Site(self.poses)
        self._hearing = Hearing(self.poses, self.timeline)
        self._sources = Sources(self._site)
        self._turns = Turns(self._site, self.poses)
        self._seq = 0
        self._time = -math.inf
        self.due = -math.inf
        """With live streams, the value of `now` by which `poll` should be called."""

    def process(self, update: Update, now: float | None = None) -> list[Positions]:
        """Take one update, and return the instants that it completes.

        For live streams give `now`, such as `time.monotonic()`, and call `poll` while no update comes.
        """
        self.timeline.add(update, now)
        return self._advance(self.timeline.frontier(now), now) if now is None else self.poll(now)

    def poll(self, now: float) -> list[Positions]:
        """The instants that are due by `now`: one every PERIOD_S, whatever the streams do."""
        frontier = self.timeline.frontier(now)
        # Once the locator itself has been held up, only the present is of use.
        done = self._advance(frontier, now) if now < self.due + PERIOD_S else []
        if not done and now >= self.due:
            done = [self._instant(max(frontier, self._time + PERIOD_S / 100), now)]
        if done:
            self.due = now + PERIOD_S
        return done

    def finish(self) -> list[Positions]:
        """The instants that still wait for a stream which has ended."""
        return self._advance(self.timeline.head(None), None)

    def _advance(self, frontier: float, now: float | None) -> list[Positions]:
        done: list[Positions] = []
        while True:
            time, earliest = self._time + PERIOD_S, self.timeline.earliest()
            if time + GAP_S < earliest < math.inf:
                time = earliest
            if not -math.inf < time <= frontier:
                return done
            done.append(self._instant(time, now))

    def _instant(self, time: float, now: float | None) -> Positions:
        seconds = time - self._time if self._time > -math.inf else PERIOD_S
        self._time = time
        heard = self._hearing.at(time)
        sources = self._sources.step(heard, seconds)
        self._turns.watch(heard, sources, seconds)
        self.warnings = (*self._standing, *self.timeline.warnings(time, now), *self._turns.warnings())
        reference = self.timeline.reference()
        self._seq += 1
        return Positions(
            self.name,
            self._seq - 1,
            max(round(time, 6), 0.0),
            time + reference.origin if reference and reference.dated else None,
            tuple(self._position(source, heard) for source in sources),
            self._arrays(heard, time),
        )

    def _position(self, source: Source, heard: Heard) -> Position:
        x, y, z = source.place.tolist()
        x_std, y_std, z_std = np.sqrt(source.covariance.diagonal()).tolist()
        told = z_std**2 < TOLD_HEIGHT * self._site.variances[2]
        return Position(
            source.id,
            x,
            y,
            z if told else None,
            x_std,
            y_std,
            z_std if told else None,
            active=any(heard.tracks[member].active for member in source.group),
            tracks={self.poses[heard.keys[m][0]].stream: heard.tracks[m].id for m in source.group},
            xy_correlation=float(source.covariance[0, 1]) / (x_std * y_std),
        )

    def _arrays(self, heard: Heard, time: float) -> tuple[PlacedArray, ...]:
        bearings: list[list[Bearing]] = [[] for _ in self.poses]
        azimuths = (180 - (180 - np.degrees(heard.bearings.azimuth).round(2)) % 360).round(2).tolist()
        for key, track, azimuth in zip(heard.keys, heard.tracks, azimuths, strict=True):
            bearings[key[0]].append(Bearing(track.id, azimuth, track.active))
        feeds = self.timeline.feeds
        return tuple(
            PlacedArray(
                pose.stream, *pose.place, pose.rotation_deg, feeds[pose.stream].state(time), tuple(own)
            )
            for pose, own in zip(self.poses, bearings, strict=True)
        )
