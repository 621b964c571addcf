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
NOISY_DB = 10
MORE_NOISY_SEEDS = range(2000, 2200)
"""Those of these whose SNR is under `NOISY_DB` join the tuning seeds."""
ID_COST = 0.03
"""Of F1, for each id that a talker has, and for each switch."""


def record_all(cache, shared, machines):
    """Lists of clips by name, each with its weight. A set with no source loses that for each ghost."""
    seeds = [*range(80), *(seed for seed in MORE_NOISY_SEEDS if draw_plan(seed).snr_db < NOISY_DB)]
    noisy = [seed for seed in seeds if draw_plan(seed).snr_db < NOISY_DB]

    def scenes(kind, seeds):
        return record_scenes(kind, seeds, cache, shared, record)

    def still(folder):
        return record_still_set(folder, shared, record)

    moving = record_moving_set(shared / "moving" / "ring8_av163", record)
    return {
        "noisy": (8, scenes("scene", noisy)),
        "clear": (6, scenes("scene", [seed for seed in seeds if seed not in noisy])),
        **{kind: (1, scenes(kind, range(16))) for kind in ("people", "passing", "close")},
        "moving": (1, moving["recorded"] + moving["halved"]),
        **{name: (1.5, still(shared / "recordings" / name)) for name in RECORDINGS},
        "machines": (2, [clip for folder in machines for clip in still(folder)]),
        "plain": (2, [record(*sound) for sound in sounds.plain_sounds()]),
        "hall": (0.7, still(shared / "recordings" / "respeaker4_noise_only")),
        "noise": (10, [record(*noise) for noise in sounds.noises()]),
    }


def score(sets):
    scores = {name: figures(clips) for name, (_, clips) in sets.items() if clips}
    total = 0.0
    for name, found in scores.items():
        value = (
            found["f1"] - ID_COST * (found["ids"] + found["switches"]) if "f1" in found else -found["ghosts"]
        )
        total += sets[name][0] * value
    return total / sum(sets[name][0] for name, found in scores.items() if "f1" in found), scores


def votes(options):
    sets = record_all(options.cache, options.shared, options.machines)
    return lambda: score(sets)[0]
