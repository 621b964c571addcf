"""What is maximised: a weighted sum of each set's F1, less the cost of its other faults."""

from tools.fit.replay import COUNTS

TALKERS = {"ids": 0.02, "switches": 0.02, "error": 0.005, "mixed": 0.03}
ONE_ID = {"ids": 0.04, "switches": 0.015, "error": 0.005, "thefts": 0.05}
USUAL = (1.5, {"ids": 0.02})
SETS = {
    "lone": (8, TALKERS | {"ids": 0.05}),
    "clear": (8, TALKERS),
    "noisy": (22, TALKERS),
    "few": (9, TALKERS),
    "people": (14, ONE_ID),
    "passing": (12, {"ids": 0.1, "swaps": 0.8, "mixed": 1.0}),
    "close": (3, {"ids": 0.06, "thefts": 0.1, "error": 0.01}),
    "meeting": (0.7, {"ids": 0.03, "switches": 0.01, "thefts": 0.1}),
    "person": (1.5, ONE_ID),
    "halved": (0.6, ONE_ID),
    "doubled": (0.6, ONE_ID),
    "pair": (3, {"ids": 0.1, "thefts": 0.2}),
    "crossing": (2.5, {"ids": 0.3, "swaps": 0.5}),
    "plain": (5, {"ids": 0.1}),
    "brief": (2, {}),
    "hasty": (2, {"ids": 0.1}),
    "tones": (2, {"ids": 0.1}),
    "noise": (60, {}),
    "no_source": (5, {}),
    "respeaker4_noise_only": (2, {}),
    "respeaker4_multissl": (3, {}),
    "circ6_robot_chirps": (3, {}),
    "ula8_estick_rir": (5, {}),
    "sniht": (1.2, {}),
    "iq_ula4_powder": (3, {}),
}
"""Each set's weight, and the cost in F1 of a unit of some of its `figures`. Other sets get the `USUAL`."""
LEAST_F1 = {
    "respeaker4_multissl": 0.955,
    "circ6_robot_chirps": 0.925,
    "ula8_estick_rir": 0.96,
    "iq_ula4_powder": 0.9,
    "plain": 0.99,
    "tones": 0.77,
    "brief": 0.98,
}
MOST = {
    "respeaker4_noise_only": ("ghosts", 0.25),
    "noise": ("ghosts", 0.001),
    "person": ("ids", 1.0),
    "meeting": ("ids", 3.0),
    "passing": ("swaps", 1 / 30),
    "crossing": ("swaps", 0.0),
}
"""What no gain elsewhere may cost."""
BREACH_COSTS = {"f1": 20.0, "ghosts": 40.0, "ids": 1.0, "swaps": 6.0}


def figures(tally):
    """From the sum of some clips' tallies. Clips with no source have only the mean count of their tracks."""
    counts = dict(zip(COUNTS, tally, strict=True))
    if not counts["talkers"]:
        return {"ghosts": counts["reported"] / counts["looks"]}
    return {
        "f1": 2 * counts["hits"] / (counts["reported"] + counts["present"]),
        "error": counts["error"] / max(counts["hits"], 1),
        **{name: counts[name] / counts["talkers"] for name in ("ids", "switches", "thefts")},
        **{name: counts[name] / max(counts["crossings"], 1) for name in ("mixed", "swaps")},
    }


def worth(name, tally):
    """A set's part of the objective."""
    (weight, costs), found = SETS.get(name, USUAL), figures(tally)
    if "ghosts" in found:
        return -weight * found["ghosts"]
    return weight * (found["f1"] - sum(cost * found[fault] for fault, cost in costs.items()))


def breach(name, found):
    """The cost of a set's `figures` being beyond their bounds. It has no slope that a climb could follow."""
    cost = BREACH_COSTS["f1"] * max(LEAST_F1[name] - found["f1"], 0) if name in LEAST_F1 else 0.0
    if name in MOST:
        fault, most = MOST[name]
        cost += BREACH_COSTS[fault] * max(found[fault] - most, 0)
    return cost
