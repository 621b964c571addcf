"""The objective that the tracker's constants are fitted to, as a part for `tools.fit`.

python -m tools.fit Rules Motion --part tools.scenes.fitting:tracking --evaluations 500 --cache /tmp/scenes
"""

import csv
from collections import defaultdict

import numpy as np
import soundfile

from tools.fit.data import _keywords, _load_scorer
from tools.scenes.replay import COUNTS, PRESENT, Truth, record, scene_truth
from tools.scenes.scene import load_scene

SEEDS = {"scene": range(80), "people": range(48), "passing": range(48), "close": range(36)}
SETTLE_S, LATER_S = 0.5, 4


def record_scenes(kind, seeds, cache, shared):
    scenes = (load_scene(seed, cache, shared, kind) for seed in seeds)
    return [record(scene.positions, scene.rate, scene.samples, scene_truth(scene)) for scene in scenes]


def record_still_set(folder, shared):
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


def _record_paths(positions, samples, rate, times, *azimuths):
    scored, first = times >= times[0] + SETTLE_S, times[0] - 1 - LATER_S * (len(azimuths) - 1)
    directions = np.stack([np.c_[path, 0 * path] for path in azimuths], axis=1)[scored]
    states = np.full(directions.shape[:2], PRESENT)
    truth = Truth(times[scored], directions, states, 2, ids_from=first, ids_until=times[-1])
    return record(positions, rate, samples, truth)


def record_moving_set(folder):
    """One talker by a ring: as recorded, with half of the mics, and mixed with a later part turned round."""
    positions = np.loadtxt(folder / "geometry.csv", delimiter=",", skiprows=1)
    clips, sets = _moving_clips(folder), defaultdict(list)
    for samples, rate, times, azimuths in clips:
        sets["recorded"].append(_record_paths(positions, samples, rate, times, azimuths))
        for half in (slice(0, None, 2), slice(1, None, 2)):
            sets["halved"].append(_record_paths(positions[half], samples[:, half], rate, times, azimuths))
        for other, _, other_times, other_azimuths in clips:
            both, later = times + LATER_S < other_times[-1], np.roll(other, -LATER_S * rate, axis=0)
            opposite = 180 + np.interp(
                times[both] + LATER_S, other_times, np.unwrap(other_azimuths, period=360)
            )
            mixed = samples + np.roll(later, len(positions) // 2, axis=1)
            sets["doubled"].append(
                _record_paths(positions, mixed, rate, times[both], azimuths[both], opposite)
            )
    return sets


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
