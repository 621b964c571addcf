"""How often wiring faults are named, and how often a healthy array is accused.

    python -m tools.wiring [--scenes 120] [--first 5000] [--cache FOLDER] [--recordings]

Each scene is ten seconds of the scene benchmark's rooms and talkers (RT60 0.2 to 0.8 s, SNR 0 to 30 dB, one
to four talkers who may move, errors of gain and position), heard by 4 to 8 microphones. A third of the arrays
are bent out of their regular shape. The scene is run as it is, and with each of four faults:

    swapped   any two channels, unless that leaves the array's mirror image, which no sound can reveal
    inverted  any channel
    late      any channel, by 1 to 256 samples, evenly on a logarithmic scale
    drifting  the last channels, as on a second card, by 20 to 200 ppm either way

A fault is named if the warning that stands at the end has its kind and its channels. A healthy scene is
accused if it has a warning at any moment. --recordings runs every audio clip in ../shared too.
The thresholds were chosen on the first 70 scenes from seed 0.
"""

import argparse
import shlex
import tomllib
from collections import Counter
from dataclasses import replace
from itertools import count, islice
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import resample_poly

from streamdoa.health.wiring import WiringWatch
from streamdoa.planning.plan import make_plan
from streamdoa.settings.localizer import LocalizerSettings
from tools.scenes.plan import draw_plan
from tools.scenes.scene import load_plan
from tools.scenes.voices import SHARED

SECONDS = 10.0
SENSORS = range(4, 9)
BENT_SHARE, BEND_M = 1 / 3, 0.008
KINDS = ("swapped", "inverted", "late", "drifting")
MIRROR_SHARE = 0.1
"""A swap leaves a mirror image if no distance changes by this share of the array's width."""


def scenes(first, number, cache=None):
    """The first `number` scenes from seed `first` on whose arrays have 4 to 8 microphones."""
    plans = (plan for plan in map(draw_plan, count(first)) if len(plan.positions) in SENSORS)
    for plan in islice(plans, number):
        rng, positions = np.random.default_rng([plan.seed, 2]), plan.positions
        if rng.random() < BENT_SHARE:
            positions = positions + rng.uniform(-BEND_M, BEND_M, positions.shape) * positions.any(axis=0)
        # Talkers take the same paths as in the shorter scene, which keep clear of the walls.
        pace = plan.seconds / SECONDS
        talkers = tuple(replace(talker, speed_deg_s=talker.speed_deg_s * pace) for talker in plan.talkers)
        longer = replace(plan, positions=positions - positions.mean(axis=0), talkers=talkers, seconds=SECONDS)
        yield load_plan(longer, f"wiring-{plan.seed}", cache)


def drifted(samples, channels, ppm):
    samples, clock = samples.copy(), np.arange(len(samples)) * 8 * (1 + ppm * 1e-6)
    for channel in channels:
        fine = resample_poly(samples[:, channel], 8, 1)
        samples[:, channel] = np.interp(clock, np.arange(len(fine)), fine)
    return samples


def miswire(samples, positions, kind, rng):
    """The samples with a fault of this kind, and its channels. None if the array can have none."""
    sensors, samples = len(positions), samples.copy()
    if kind == "swapped":
        distances = np.linalg.norm(positions[:, None] - positions, axis=-1)
        for pair in rng.permutation(np.transpose(np.triu_indices(sensors, 1))):
            order = np.arange(sensors)
            order[pair] = pair[::-1]
            if abs(distances[order][:, order] - distances).max() > MIRROR_SHARE * distances.max():
                return samples[:, order], tuple(pair.tolist())
        return None
    if kind == "drifting":
        card = tuple(range(rng.integers(2, sensors - 1), sensors))
        return drifted(samples, card, rng.choice([-20, 20]) * 10 ** rng.random()), card
    channel = int(rng.integers(sensors))
    if kind == "inverted":
        samples[:, channel] *= -1
    else:
        samples[:, channel] = np.roll(samples[:, channel], round(256 ** rng.random()))
    return samples, (channel,)


def watch(samples, array, rate, **options):
    """The faults that stand at the end, and when the first was told, in seconds or None."""
    settings = LocalizerSettings.parse(options)
    plan = make_plan(settings, settings.load_array(array), rate)
    sensors = np.arange(len(plan.array.channels))
    wiring = WiringWatch(plan, sensors, lambda hz: np.ones((len(sensors), len(hz))))
    first = None
    for step in range(len(samples) // plan.step):
        wiring.observe(samples[step * plan.step : (step + 1) * plan.step])
        if wiring.faults and first is None:
            first = (step + 1) * plan.step_s
    return wiring.faults, first


def names(fault, kind, channels):
    """Whether `fault` is this one. That some channels lag is the same as that the others lead."""
    others = tuple(channel for channel in fault.judged if channel not in channels)
    told = (fault.channels, *fault.alike)
    return fault.kind == kind and (channels in told or (kind != "swapped" and others in told))


def measure(all_scenes, verbose=False):
    """Counts by (kind, outcome), and the seconds until each warning."""
    counts, waits = Counter(), []
    for scene in all_scenes:
        rng = np.random.default_rng([scene.plan.seed, 3])
        counts["healthy", "run"] += 1
        counts["healthy", "warned"] += watch(scene.samples, scene.positions, scene.rate)[1] is not None
        for kind in KINDS:
            if spoilt := miswire(scene.samples, scene.positions, kind, rng):
                faults, first = watch(spoilt[0], scene.positions, scene.rate)
                named = any(names(fault, kind, spoilt[1]) for fault in faults)
                counts.update({(kind, "run"): 1, (kind, "warned"): bool(faults), (kind, "named"): named})
                waits += [first - scene.starts.min()] if faults else []
                if verbose and not named:
                    plan = scene.plan
                    told = [(fault.kind, fault.channels) for fault in faults]
                    print(
                        plan.seed,
                        plan.shape,
                        len(plan.positions),
                        f"{plan.snr_db:.0f} dB",
                        kind,
                        spoilt[1],
                        told,
                    )
    return counts, waits


def recordings(shared=SHARED):
    """Each set of audio in `shared`: its folder, its array and its options."""
    for geometry in sorted(Path(shared).glob("**/geometry.csv")):
        folder = geometry.parent
        flags, scoring = (
            path.read_text() if path.exists() else ""
            for path in (folder / "options.txt", folder / "scoring.toml")
        )
        words = shlex.split(flags)
        options = {flag[2:]: value for flag, value in zip(words[::2], words[1::2], strict=True)}
        if "carrier" not in options:
            yield folder, str(folder / tomllib.loads(scoring).get("array", geometry.name)), options


def accused_clips(folder, array, options):
    """Those that get a warning. Short clips are looped to ten seconds, which only hardens chance evidence."""
    for path in sorted([*folder.glob("*.flac"), *folder.glob("*.wav")]):
        samples, rate = soundfile.read(path, dtype="float32")
        samples = np.resize(samples, (max(len(samples), round(SECONDS * rate)), samples.shape[1]))
        if watch(samples, array, rate, **options)[1] is not None:
            yield path.name


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--scenes", type=int, default=120)
    parser.add_argument("--first", type=int, default=5000, help="the first seed")
    parser.add_argument("--cache", type=Path, help="a folder in which to keep the scenes")
    parser.add_argument("--recordings", action="store_true")
    parser.add_argument("--verbose", action="store_true", help="list the faults that were not named")
    args = parser.parse_args()
    counts, waits = measure(scenes(args.first, args.scenes, args.cache), args.verbose)
    for outcome in "run", "warned", "named":
        counts["all faults", outcome] = sum(counts[kind, outcome] for kind in KINDS)
    print(f"{'':12}{'scenes':>8}{'warned':>8}{'named':>8}")
    for kind in "healthy", *KINDS, "all faults":
        runs = counts[kind, "run"]
        shares = [f"{counts[kind, outcome] / max(runs, 1):8.1%}" for outcome in ("warned", "named")]
        print(f"{kind:12}{runs:8}", *shares[: 1 if kind == "healthy" else 2], sep="")
    if waits:
        print(
            f"Seconds from the first sound to a warning: median {np.median(waits):.1f}, most {max(waits):.1f}"
        )
    for folder, array, options in recordings() if args.recordings else ():
        print(f"{folder.name}: {', '.join(accused_clips(folder, array, options)) or 'none'} accused")


if __name__ == "__main__":
    main()
