"""Positions against the truth, as shared by the tool and the tests."""

from dataclasses import dataclass, field

import numpy as np
from scipy.optimize import linear_sum_assignment

from streamdoa import Localizer
from streamdoa.positions.locator import Locator
from streamdoa.positions.poses import Pose
from tools.places.rooms import RATE, STREAMS

HIT_M = 0.5
LOOK_S = 0.25
SETTLING_S = 0.5
"""A talker need not be found this soon after first speaking. From then on it counts, also in pauses."""


def track(layout, samples):
    """Each array's updates."""
    pairs = zip(STREAMS, samples, strict=True)
    return [list(Localizer(layout.mics, RATE, stream=name).process(sound)) for name, sound in pairs]


def stated_poses(layout):
    return [Pose(name, *row) for name, row in zip(STREAMS, layout.stated.tolist(), strict=True)]


def locate(poses, logs):
    """The positions, and every warning that stood at the end."""
    locator = Locator(poses)
    updates = sorted((update for log in logs for update in log), key=lambda update: update.t)
    return [
        found for update in updates for found in locator.process(update)
    ] + locator.finish(), locator.warnings


@dataclass
class Tally:
    reported: int = 0
    present: int = 0
    errors: list = field(default_factory=list)
    """Of each hit, in the horizontal plane."""
    deviations: list = field(default_factory=list)
    """Each source's errors in x, y and z, over its reported deviations; NaN without a height."""
    ids: list = field(default_factory=list)
    """How many each talker had."""

    def add(self, talkers, starts, instants):
        times = np.array([instant.t for instant in instants])
        ids = [set() for _ in talkers]
        for t in np.arange(1, times[-1], LOOK_S):
            sources = instants[np.searchsorted(times, t, "right") - 1].sources
            found = np.array([(s.x, s.y, s.z, s.x_std, s.y_std, s.z_std) for s in sources], float).reshape(
                -1, 6
            )
            truth = np.array([talker.at(t) for talker in talkers])
            gaps = np.linalg.norm(found[:, None, :2] - truth[:, :2], axis=2)
            due = t >= starts + SETTLING_S
            self.reported += len(sources)
            self.present += int(due.sum())
            for row, column in zip(*linear_sum_assignment(np.where(gaps <= HIT_M, gaps, 1e3)), strict=True):
                if gaps[row, column] <= HIT_M:
                    self.present += not due[column]
                    self.errors.append(gaps[row, column])
                    ids[column].add(sources[row].id)
            for row, column in zip(*linear_sum_assignment(gaps), strict=True):
                self.deviations.append(np.abs(found[row, :3] - truth[column]) / found[row, 3:])
        self.ids += [len(own) for own in ids if own]

    @property
    def f1(self):
        return 2 * len(self.errors) / (self.reported + self.present)

    @property
    def covered(self):
        """The share of errors within two deviations, for x, y and z. Sources that miss count too."""
        deviations = np.array(self.deviations)
        return (deviations <= 2).sum(axis=0) / np.maximum(np.isfinite(deviations).sum(axis=0), 1)

    def __str__(self):
        return (
            f"F1 {self.f1:.3f}  median error {np.median(self.errors):.3f} m  "
            f"ids a talker {np.mean(self.ids):.2f}  "
            "within two deviations: x {:.2f} y {:.2f} z {:.2f}".format(*self.covered)
        )
