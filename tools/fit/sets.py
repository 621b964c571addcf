"""The clips that constants are fitted to. Each is given as the arguments of a recorder, and its settings."""

import csv
import importlib.util
import sys
from itertools import pairwise, product

import numpy as np
import soundfile

from tests.support import signals, tracks
from tools.fit import sounds
from tools.fit.replay import PRESENT, Truth, scene_truth
from tools.scenes.people import meeting_plan
from tools.scenes.plan import draw_plan
from tools.scenes.scene import load_plan, load_scene

NOISY_DB, FEW_MICS = 10, 4
SEEDS = [*range(150), *range(5000, 5072), *range(6000, 6360)]
NOISY_SEEDS, FEW_MIC_SEEDS = [*range(2000, 2200), *range(3000, 3100), *range(6360, 7000)], range(4000, 4240)
"""Of these, only the scenes that are noisy, or have few microphones."""
TABLE_SEEDS = {
    "people": [*range(48), *range(6000, 6072)],
    "passing": [*range(84), *range(6000, 6072), *range(7000, 7240)],
    "close": [*range(36), *range(6000, 6072)],
}
MEETINGS, MEETING_S = 6, 60.0
LOOK_S = 0.125
"""Scenes are looked at twice as often as when they are scored, which smooths the objective."""
SETTLE_S, LATER_S = 0.5, 4
SHARED_SETS = "recordings/*", "steady/machines_r3vival", "bodies/*"
SNIHT_SETS = "circ6_robot_chirps", "respeaker4_multissl"


def all_clips(cache, shared, folders):
    """Yields (the name of its set, (array, rate, samples, truth), settings) for each clip."""
    for name, scene in _scenes(cache, shared):
        yield name, (scene.positions, scene.rate, scene.samples, scene_truth(scene, LOOK_S)), {}
    own = [path for pattern in SHARED_SETS for path in sorted(shared.glob(pattern)) if path.is_dir()]
    for folder in (*own, *folders):
        for clip, settings in _still_clips(folder, shared):
            yield folder.name, clip, settings
            if folder.name in SNIHT_SETS:
                yield "sniht", clip, settings | {"solver": "sniht"}
    synthetic = [("plain", clip) for seed in range(2) for clip in sounds.plain_sounds(seed)]
    synthetic += [("noise", clip) for seed in range(8) for clip in sounds.noises(seed)]
    synthetic += [("tones", clip) for clip in sounds.room_tones()]
    synthetic += [("brief", clip) for clip in sounds.brief_sounds()]
    synthetic += [("hasty", clip) for clip in _hasty()]
    for name, clip in (*_moving_clips(shared / "moving" / "ring8_av163"), *_free_field(), *synthetic):
        yield name, clip, {}


def _scenes(cache, shared):
    noisy = [seed for seed in NOISY_SEEDS if draw_plan(seed).snr_db < NOISY_DB]
    few = [seed for seed in FEW_MIC_SEEDS if len(draw_plan(seed).positions) <= FEW_MICS]
    for seed in (*SEEDS, *noisy, *few):
        scene = load_scene(seed, cache, shared)
        groups = {
            "lone": len(scene.plan.talkers) == 1,
            "few": len(scene.positions) <= FEW_MICS,
            "noisy": scene.plan.snr_db < NOISY_DB,
        }
        yield next((name for name, holds in groups.items() if holds), "clear"), scene
    for kind, seeds in TABLE_SEEDS.items():
        for seed in seeds:
            yield kind, load_scene(seed, cache, shared, kind)
    for seed in range(MEETINGS):
        yield "meeting", load_plan(meeting_plan(seed, MEETING_S), f"short-meeting-{seed}", cache, shared)


def _still_clips(folder, shared):
    """Those of a folder that `shared`/tools/score.py reads, with its flags as keywords of `Localizer`."""
    spec = importlib.util.spec_from_file_location("score", shared / "tools" / "score.py")
    scorer = sys.modules["score"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(scorer)
    data = scorer.load_set(folder)
    axis = tuple(np.linalg.svd(data.positions - data.positions.mean(axis=0))[2][0])
    settings = {
        flag[2:].replace("-", "_"): True if value.startswith("--") else value
        for flag, value in pairwise([*data.options, "--"])
        if flag.startswith("--") and flag != "--sample-rate"
    }
    for clip in data.clips:
        directions = np.tile(np.reshape(clip.truth, (-1, 2)), (len(clip.instants), 1, 1))
        truth = Truth(clip.instants, directions, np.full(directions.shape[:2], PRESENT), data.rank, axis)
        yield (data.array, clip.rate, clip.samples, truth), settings


def _paths_truth(times, *azimuths):
    scored, first = times >= times[0] + SETTLE_S, times[0] - 1 - LATER_S * (len(azimuths) - 1)
    directions = np.stack([np.c_[path, 0 * path] for path in azimuths], axis=1)[scored]
    states = np.full(directions.shape[:2], PRESENT)
    return Truth(times[scored], directions, states, 2, ids_from=first, ids_until=times[-1])


def _moving_clips(folder):
    """One talker by a ring: as recorded, with half of the mics, and mixed with a later part turned round."""
    positions, paths = np.loadtxt(folder / "geometry.csv", delimiter=",", skiprows=1), {}
    with open(folder / "truth.csv", newline="") as rows:
        for row in csv.DictReader(rows):
            paths.setdefault(row["file"], []).append((float(row["t"]), float(row["azimuth_deg"])))
    clips = [
        (*soundfile.read(folder / name, dtype="float32"), *np.transpose(path)) for name, path in paths.items()
    ]
    for samples, rate, times, azimuths in clips:
        truth = _paths_truth(times, azimuths)
        yield "person", (positions, rate, samples, truth)
        for half in (slice(0, None, 2), slice(1, None, 2)):
            yield "halved", (positions[half], rate, samples[:, half], truth)
        for other, _, other_times, other_azimuths in clips:
            both, later = times + LATER_S < other_times[-1], np.roll(other, -LATER_S * rate, axis=0)
            ahead = np.interp(times[both] + LATER_S, other_times, np.unwrap(other_azimuths, period=360))
            mixed = samples + np.roll(later, len(positions) // 2, axis=1)
            yield "doubled", (positions, rate, mixed, _paths_truth(times[both], azimuths[both], ahead + 180))


def _free_field():
    """The tests' talkers, who all sound alike and have no room: 12 degrees apart, and crossing."""
    times = np.arange(0.75, 6, 0.25)
    arrays = signals.ring(6, 0.046), signals.line(8, 0.04), signals.ring(8, 0.1), signals.ring(4, 0.04)
    for seed, positions, rates in product(range(10), arrays, [(0, 0), (20, -20), (20, 0)]):
        crossing = rates[0] > 0

        def paths(t, first=50 + 8 * seed, rates=rates, apart=12 * (not crossing)):
            return first + np.outer(t - 3, rates) + (0, apart)

        voices = (signals.talker(6, seed=10 * seed + n) for n in range(2))
        azimuths = paths(np.arange(6 * tracks.RATE) / tracks.RATE).T
        samples = sum(map(tracks.moving, voices, [positions] * 2, azimuths)) + tracks.hiss(positions, 6)
        directions, states = np.stack([paths(times), 0 * paths(times)], -1), np.full((len(times), 2), PRESENT)
        truth = Truth(
            times, directions, states, np.linalg.matrix_rank(positions), meeting=3.0 if crossing else None
        )
        yield "crossing" if crossing else "pair", (positions, tracks.RATE, samples, truth)


def _hasty():
    """One of them who keeps still, pauses, and has set off at up to 120 degrees a second when heard again."""
    times, clock = np.arange(0.75, 6, 0.25), np.arange(6 * tracks.RATE) / tracks.RATE
    arrays = signals.ring(6, 0.046), signals.ring(4, 0.04)
    for seed, (positions, rate, pause) in enumerate(product(arrays, (25, 50, 80, 120), (0, 0.3, 0.5, 0.7))):
        voice = signals.talker(6, seed=seed) * ((clock < 3) | (clock > 3 + pause))
        path = 40 * seed + rate * np.maximum(clock - 3, 0)
        samples = tracks.moving(voice, positions, path) + tracks.hiss(positions, 6)
        heard = times[(times < 3) | (times > 3.2 + pause)]
        directions = np.c_[np.interp(heard, clock, path), 0 * heard][:, None]
        yield positions, tracks.RATE, samples, Truth(heard, directions, np.full((len(heard), 1), PRESENT), 2)
