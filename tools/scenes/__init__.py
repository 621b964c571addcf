"""A seeded benchmark of talkers in simulated rooms, for streamdoa and its peers.

plan.py     seed -> room, array, paths      scene.py    plan -> samples and truth, and their cache
voices.py   who says what, and when         scoring.py  tracks against the truth
room.py     sound from a path to the mics   systems.py  streamdoa, NormMUSIC, SRP-PHAT and ODAS
people.py   the same, for people at a table turns.py    talkers who speak by turns

scene = load_scene(7, cache)
updates = streamdoa.Localizer(scene.positions, scene.rate).process(scene.samples)
score(scene, updates).f1
"""

from tools.scenes.plan import HELD_OUT_SEEDS, TUNING_SEEDS
from tools.scenes.scene import Scene, load_scene
from tools.scenes.scoring import Tally, score
from tools.scenes.tables import table

__all__ = ["HELD_OUT_SEEDS", "TUNING_SEEDS", "Scene", "Tally", "load_scene", "score", "table"]
