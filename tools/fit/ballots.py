"""Recorded ballots, counted and tracked again: a hundred times quicker than the audio that made them."""

from dataclasses import dataclass, replace

import numba
import numpy as np

from streamdoa import Localizer
from streamdoa.evidence.sightings import FRAME_S, MOST_SIGHTINGS, SIGHTING
from streamdoa.evidence.steady.sighting import sight_steady
from streamdoa.evidence.votes import Worth, count_votes
from tools.fit import constants
from tools.fit.replay import Clip
from tools.scenes.angles import unit_vectors


@dataclass(frozen=True)
class PolledClip:
    """By step: the ballots, the long window's verdicts, and the spectrum of each slot."""

    clip: Clip
    ballots: np.ndarray
    watched: np.ndarray
    spectra: np.ndarray
    reach: float

    def __len__(self):
        return len(self.ballots)

    def tally(self):
        plan = self.clip.plan
        array = len(plan.array.positions), plan.array.spacing, plan.region.rank
        sightings, starts = _recount(
            self.ballots, self.watched, self.spectra, Worth(), *array, plan.tick_s, self.reach, *_ROOM
        )
        return replace(self.clip, sightings=sightings, starts=starts).tally()


_ROOM = np.zeros(MOST_SIGHTINGS, SIGHTING), np.zeros(50_000, SIGHTING)


def record(array, rate, samples, truth, **settings):
    # A direction's spectrum is measured only if it has votes, so here every ballot must earn some.
    lenient = constants.find([f"Worth.{name}" for name in ("least_score", "chance", "diffuse_share")])
    with constants.replaced(lenient, [0, -1e3, 0]):
        localizer = Localizer(array, rate, **settings)
    stages = localizer._stages
    plan, pipeline = stages.plan, stages.pipeline
    parts = pipeline.ballots, pipeline.survey.watch.directions, stages.tracker.sightings["spectrum"]
    steps = len(samples) // plan.step
    ballots, watched, spectra = (np.zeros((steps, *part.shape), part.dtype) for part in parts)
    for n in range(steps):
        watched[n] = parts[1]
        localizer.process(samples[n * plan.step : (n + 1) * plan.step])
        ballots[n], spectra[n] = parts[0], parts[2]
    looks = np.minimum((truth.times / plan.step_s + 1e-6).astype(int), steps) - 1
    clip = Clip(plan, None, None, looks, unit_vectors(truth.directions), truth)
    spectra = spectra[:, : pipeline.search.slots].astype(np.float32)
    return PolledClip(clip, ballots, watched, spectra, pipeline.survey.reach)


@numba.njit
def _recount(ballots, watched, spectra, worth, sensors, spacing, rank, step_s, reach, now, kept):
    starts, slots, votes_a_frame = (
        np.zeros(len(ballots) + 1, np.int64),
        spectra.shape[1],
        step_s / ballots.shape[2] / FRAME_S,
    )
    rows = slots + watched.shape[1]
    for n in range(len(ballots)):
        count_votes(ballots[n], worth, sensors, spacing, rank, votes_a_frame, now[:slots])
        for slot in range(watched.shape[1]):
            watched[n, slot].backing = watched[n - 1, slot].backing if n else 0.0
        sight_steady(watched[n], step_s, rank, reach, now[:slots], now[slots:rows])
        count = starts[n]
        for row in range(rows):
            if now[row].votes > 0:
                kept[count] = now[row]
                for part in range(spectra.shape[2]):
                    kept[count].spectrum[part] = spectra[n, row, part] if row < slots else 0.0
                count += 1
        starts[n + 1] = count
    return kept, starts
