"""The data that constants are fitted to. Each part is a function that scores the present constants."""

import importlib.util
import sys
from itertools import pairwise

import numpy as np

from streamdoa import Localizer
from tools import scenes

GHOST_COST = 0.2
"""A set with no source scores 1, less this for each track that it shows on average."""


def scene_part(seeds, cache, shared, **settings):
    """F1 over simulated talkers."""
    loaded = [scenes.load_scene(seed, cache, shared) for seed in seeds]

    def part():
        runs = (Localizer(s.positions, s.rate, **settings).process(s.samples) for s in loaded)
        return sum(map(scenes.score, loaded, runs), scenes.Tally()).f1

    return part


def _load_scorer(shared):
    spec = importlib.util.spec_from_file_location("score", shared / "tools" / "score.py")
    module = sys.modules["score"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _keywords(flags):
    """A set's flags as keywords of `Localizer`."""
    return {
        flag[2:].replace("-", "_"): True if value.startswith("--") else value
        for flag, value in pairwise([*flags, "--"])
        if flag.startswith("--") and flag != "--sample-rate"
    }


def set_scorer(folder, shared, **settings):
    """A function that gives the figures of `shared`/tools/score.py for a set, without leaving the process."""
    scorer = _load_scorer(shared)
    data = scorer.load_set(folder)
    for clip in data.clips:
        clip.samples = clip.samples.astype(np.complex64 if np.iscomplexobj(clip.samples) else np.float32)

    def seen(clip):
        localizer = Localizer(data.array, clip.rate, **(_keywords(data.options) | settings))
        updates = localizer.process(clip.samples)
        tracks = [[(t.azimuth_deg, t.elevation_deg or 0.0) for t in update.tracks] for update in updates]
        return scorer.sample_updates([update.t for update in updates], tracks, clip.instants)

    return lambda: scorer.score(data, {clip.path.name: seen(clip) for clip in data.clips})


def set_part(folder, shared, **settings):
    """F1 over a folder of clips with known directions."""
    figures = set_scorer(folder, shared, **settings)

    def part():
        result = figures()
        return result.get("f1", 1.0) - GHOST_COST * result.get("ghosts", 0.0)

    return part
