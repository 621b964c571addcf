"""The objective that the tracker's constants are fitted to, as a part for `tools.fit`.

python -m tools.fit Rules Motion --part tools.scenes.fitting:tracking --evaluations 500 --cache /tmp/scenes
"""

import csv
from collections import defaultdict
from itertools import product

import numpy as np
import soundfile

from tests.support import signals, tracks
from tools.fit.data import _keywords, _load_scorer
from tools.scenes.people import meeting_plan
from tools.scenes.replay import COUNTS, PRESENT, Truth, record, scene_truth
from tools.scenes.scene import load_plan, load_scene

SEEDS = {"scene": range(150), "people": range(48), "passing": range(84), "close": range(36)}
SETTLE_S, LATER_S, MEETING_S = 0.5, 4, 60.0
STILL_SETS = ("circ6_robot_chirps", "respeaker4_multissl", "ula8_estick_rir", "ula5_mird_rir")
NOISE_SET = "respeaker4_noise_only"
ONE_ID = {"ids": (0.04, 1.0), "switches": (0.015, 0.0), "error": (0.01, 0.0), "thefts": (0.1, 0.0)}
COSTS = {
    "scene": (8.0, {"ids": (0.03, 1.0), "switches": (0.04, 0.0), "error": (0.01, 0.0), "mixed": (0.05, 0.0)}),
    "people": (4.0, ONE_ID | {"ids": (0.08, 1.1)}),
    "passing": (2.0, {"ids": (0.06, 1.0), "swaps": (0.2, 0.0), "mixed": (0.6, 0.0)}),
    "close": (2.5, {"thefts": (0.2, 0.55), "error": (0.01, 0.0)}),
    "meeting": (1.0, {"switches": (0.01, 0.0), "ids": (0.04, 0.0), "thefts": (0.1, 0.0)}),
    "recorded": (1.5, ONE_ID | {"ids": (0.08, 1.0)}),
    "halved": (0.5, ONE_ID),
    "doubled": (0.8, ONE_ID),
    "pair": (1.0, {"thefts": (0.2, 0.2)}),
    "crossing": (1.0, {"ids": (0.3, 1.0), "swaps": (0.5, 0.0)}),
}
"""Each set's weight, and for some of its figures the cost of each unit beyond a free amount."""


def record_scenes(kind, seeds, cache, shared, record=record):
    scenes = (load_scene(seed, cache, shared, kind) for seed in seeds)
    return [record(scene.positions, scene.rate, scene.samples, scene_truth(scene)) for scene in scenes]


def record_still_set(folder, shared, record=record):
    """A folder that `shared`/tools/score.py reads."""
    data, clips = _load_scorer(shared).load_set(folder), []
    axis = tuple(np.linalg.svd(data.positions - data.positions.mean(axis=0))[2][0])
    for clip in data.clips:
        directions = np.tile(np.reshape(clip.truth, (-1, 2)), (len(clip.instants), 1, 1))
        truth = Truth(clip.instants, directions, np.full(directions.shape[:2], PRESENT), data.rank, axis)
        clips.append(record(data.array, clip.rate, clip.samples, truth, **_keywords(data.options)))
    return clips


def _moving_clips(folder):
    """For each clip of one moving talker: its samples and rate, and the times and azimuths of its path."""
    paths = defaultdict(list)
    with open(folder / "truth.csv", newline="") as rows:
        for row in csv.DictReader(rows):
            paths[row["file"]].append((float(row["t"]), float(row["azimuth_deg"])))
    return [
        (*soundfile.read(folder / name, dtype="float32"), *np.transpose(path)) for name, path in paths.items()
    ]


def _record_paths(record, positions, samples, rate, times, *azimuths):
    scored, first = times >= times[0] + SETTLE_S, times[0] - 1 - LATER_S * (len(azimuths) - 1)
    directions = np.stack([np.c_[path, 0 * path] for path in azimuths], axis=1)[scored]
    states = np.full(directions.shape[:2], PRESENT)
    truth = Truth(times[scored], directions, states, 2, ids_from=first, ids_until=times[-1])
    return record(positions, rate, samples, truth)


def record_moving_set(folder, record=record):
    """One talker by a ring: as recorded, with half of the mics, and mixed with a later part turned round."""
    positions = np.loadtxt(folder / "geometry.csv", delimiter=",", skiprows=1)
    clips, sets = _moving_clips(folder), defaultdict(list)
    for samples, rate, times, azimuths in clips:
        sets["recorded"].append(_record_paths(record, positions, samples, rate, times, azimuths))
        for half in (slice(0, None, 2), slice(1, None, 2)):
            sets["halved"].append(
                _record_paths(record, positions[half], samples[:, half], rate, times, azimuths)
            )
        for other, _, other_times, other_azimuths in clips:
            both, later = times + LATER_S < other_times[-1], np.roll(other, -LATER_S * rate, axis=0)
            opposite = 180 + np.interp(
                times[both] + LATER_S, other_times, np.unwrap(other_azimuths, period=360)
            )
            mixed = samples + np.roll(later, len(positions) // 2, axis=1)
            sets["doubled"].append(
                _record_paths(record, positions, mixed, rate, times[both], azimuths[both], opposite)
            )
    return sets


def record_free_field():
    """The tests' talkers, who all sound alike and have no room: 12 degrees apart, and crossing."""
    sets, times = defaultdict(list), np.arange(0.75, 6, 0.25)
    arrays = signals.ring(6, 0.046), signals.line(8, 0.04), signals.ring(8, 0.1), signals.ring(4, 0.04)
    for seed, positions, rates in product(range(4), arrays, [(0, 0), (20, -20), (20, 0)]):
        crossing = rates[0] > 0

        def paths(t, first=50 + 17 * seed, rates=rates, apart=12 * (not crossing)):
            return first + np.outer(t - 3, rates) + (0, apart)

        voices = (signals.talker(6, seed=10 * seed + n) for n in range(2))
        azimuths = paths(np.arange(6 * tracks.RATE) / tracks.RATE).T
        samples = sum(map(tracks.moving, voices, [positions] * 2, azimuths)) + tracks.hiss(positions, 6)
        directions, states = np.stack([paths(times), 0 * paths(times)], -1), np.full((len(times), 2), PRESENT)
        truth = Truth(
            times, directions, states, np.linalg.matrix_rank(positions), meeting=3.0 if crossing else None
        )
        sets["crossing" if crossing else "pair"].append(record(positions, tracks.RATE, samples, truth))
    return sets


def record_all(cache, shared):
    """Every set of clips that `objective` needs, by name."""
    sets = {kind: record_scenes(kind, seeds, cache, shared) for kind, seeds in SEEDS.items()}
    meetings = (
        load_plan(meeting_plan(seed, MEETING_S), f"short-meeting-{seed}", cache, shared) for seed in range(6)
    )
    sets["meeting"] = [record(s.positions, s.rate, s.samples, scene_truth(s)) for s in meetings]
    sets |= {
        name: record_still_set(shared / "recordings" / name, shared) for name in (*STILL_SETS, NOISE_SET)
    }
    return sets | record_moving_set(shared / "moving" / "ring8_av163") | record_free_field()


def objective(results):
    """A weighted mean of each set's F1, less its `COSTS`. `results` has each set's `figures`."""
    weights = {name: weight for name, (weight, _) in COSTS.items()} | dict.fromkeys(STILL_SETS, 1.5)
    total = sum(weight * results[name]["f1"] for name, weight in weights.items())
    for name, (weight, costs) in COSTS.items():
        total -= weight * sum(cost * max(results[name][key] - free, 0) for key, (cost, free) in costs.items())
    return (total - 0.5 * results[NOISE_SET]["ghosts"]) / sum(weights.values())


def tracking(options):
    sets = record_all(options.cache, options.shared)
    return lambda: objective({name: figures(clips) for name, clips in sets.items()})


def figures(clips):
    counts = dict(zip(COUNTS, sum(clip.tally() for clip in clips), strict=True))
    if not counts["talkers"]:
        return {"ghosts": counts["reported"] / counts["looks"]}
    return {
        "f1": 2 * counts["hits"] / (counts["reported"] + counts["present"]),
        "error": counts["error"] / max(counts["hits"], 1),
        "ids": counts["ids"] / counts["talkers"],
        "switches": counts["switches"] / counts["talkers"],
        "thefts": counts["thefts"] / counts["talkers"],
        "mixed": counts["mixed"] / max(counts["crossings"], 1),
        "swaps": counts["swaps"] / max(counts["crossings"], 1),
    }
