"""The objective that `Worth` is fitted to, as a part for `tools.fit`.

python -m tools.fit Worth --part tools.fit.votes:votes --machines FOLDER... --evaluations 1000

--machines names the sets of talkers by machines, as ../shared/tools/make_steady.py writes them.
"""

from tools.fit import sounds
from tools.fit.ballots import record
from tools.scenes.fitting import figures, record_moving_set, record_scenes, record_still_set
from tools.scenes.plan import draw_plan

RECORDINGS = (
    "respeaker4_multissl",
    "circ6_respeaker_core",
    "circ6_robot_chirps",
    "ula5_mird_rir",
    "ula8_estick_rir",
    "ula16_estick_rir",
)
NOISY_DB, FEW_MICS = 10, 4
MORE_SEEDS, NOISY_SEEDS, FEW_MIC_SEEDS = (
    range(5000, 5072),
    [*range(2000, 2200), *range(3000, 3100)],
    range(4000, 4240),
)
"""Beside the tuning seeds. Of the last two, only the scenes that are noisy, or have few microphones."""
MOST_GHOSTS, MOST_IDS = 0.25, 1.5
"""On the recorded noise, and on the recorded person. More costs ten times as much."""
ID_COST = 0.03
"""Of F1, for each id that a talker has, and for each switch."""


def record_all(cache, shared, machines):
    """Lists of clips by name, each with its weight. A set with no source loses that for each ghost."""
    plans = {seed: draw_plan(seed) for seed in (*range(80), *MORE_SEEDS, *NOISY_SEEDS, *FEW_MIC_SEEDS)}
    few = [
        seed
        for seed, plan in plans.items()
        if len(plan.positions) <= FEW_MICS and (seed not in NOISY_SEEDS or plan.snr_db < NOISY_DB)
    ]
    noisy = [
        seed for seed, plan in plans.items() if plan.snr_db < NOISY_DB and seed not in (*few, *FEW_MIC_SEEDS)
    ]
    clear = [seed for seed in (*range(80), *MORE_SEEDS) if seed not in few + noisy]

    def scenes(kind, seeds):
        return record_scenes(kind, seeds, cache, shared, record)

    def still(folder):
        return record_still_set(folder, shared, record)

    moving = record_moving_set(shared / "moving" / "ring8_av163", record)
    return {
        "noisy": (8, scenes("scene", noisy)),
        "few": (6, scenes("scene", few)),
        "clear": (10, scenes("scene", clear)),
        **{kind: (1, scenes(kind, range(24))) for kind in ("people", "passing", "close")},
        "person": (1.5, moving["recorded"]),
        "moving": (0.7, moving["halved"]),
        **{name: (1.5, still(shared / "recordings" / name)) for name in RECORDINGS},
        "machines": (2, [clip for folder in machines for clip in still(folder)]),
        "plain": (2, [record(*sound) for sound in sounds.plain_sounds()]),
        "hall": (0.7, still(shared / "recordings" / "respeaker4_noise_only")),
        "noise": (6, [record(*noise) for noise in sounds.noises()]),
    }


def score(sets):
    scores = {name: figures(clips) for name, (_, clips) in sets.items() if clips}
    total = -10 * (
        max(scores["hall"]["ghosts"] - MOST_GHOSTS, 0) + ID_COST * max(scores["person"]["ids"] - MOST_IDS, 0)
    )
    for name, found in scores.items():
        value = (
            found["f1"] - ID_COST * (found["ids"] + found["switches"]) if "f1" in found else -found["ghosts"]
        )
        total += sets[name][0] * value
    return total / sum(sets[name][0] for name, found in scores.items() if "f1" in found), scores


def votes(options):
    sets = record_all(options.cache, options.shared, options.machines)
    return lambda: score(sets)[0]
