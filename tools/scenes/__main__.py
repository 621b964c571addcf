"""Score streamdoa and its peers on seeded scenes of talkers in simulated rooms.

Scenes last 5 s at 16 kHz: 3 to 16 mics in a line, flat or 3-D, with gain errors to 3 dB and position
errors to 1.5 mm; RT60 0.2 to 0.8 s; SNR 0 to 30 dB; one to four talkers, still, moving or crossing.
Seeds 0-79 are for tuning and 1000-1079 are held out. streamdoa and ODAS are not told the number of
talkers; ODAS gets whichever of 24 settings scores best over the chosen seeds. NormMUSIC and SRP-PHAT
are told it at each instant, and see the last 0.5 s from 300 to 4000 Hz.

--kind chooses other scenes, of people at a table with a ring of 4, 6 or 8 mics: see people.py.

Columns: `error` is the hits' median, in degrees; `az 2sd` and `el 2sd` are the shares of hits within two
reported standard deviations; `onset` is the median time from a talker's first sound to its track; `ids`
counts all tracks, for each talker; `swaps` is the crossings that swap ids + those that renew one / all.

"""

import argparse
import json
from collections import defaultdict
from pathlib import Path

import numpy as np

from tools.scenes import HELD_OUT_SEEDS, TUNING_SEEDS, Tally, load_scene, score, scoring, systems, table
from tools.scenes.check import compare_rooms
from tools.scenes.moving import follow, hold_still, moving_plan
from tools.scenes.scene import KINDS, load_plan
from tools.scenes.voices import SHARED


def seeds(text):
    named = {"tuning": TUNING_SEEDS, "held-out": HELD_OUT_SEEDS}
    if text in named:
        return named[text]
    ranges = ([int(end) for end in part.split("-")] for part in text.split(","))
    return [seed for ends in ranges for seed in range(ends[0], ends[-1] + 1)]


def setting(text):
    key, value = text.split("=", 1)
    try:
        return key, json.loads(value)
    except ValueError:
        return key, value


def _outputs(system, scene, args):
    """The system's updates under each setting that it is allowed."""
    if system == "streamdoa":
        return {" ".join(f"{k}={v}" for k, v in args.set): systems.run_streamdoa(scene, **dict(args.set))}
    if system == "odas":
        return systems.run_odas(scene, systems.load_odas_runner(args.odas, args.shared), args.cache)
    return {"told the count": systems.run_pyroomacoustics(scene, system, args.cache)}


def make(args):
    """render the scenes into the cache"""
    for seed in args.seeds or TUNING_SEEDS:
        print(
            f"seed {seed}: {load_scene(seed, args.cache, args.shared, args.kind).samples.shape[1]} mics",
            flush=True,
        )


def score_systems(args):
    """print each system's scores"""
    for system in args.systems:
        results = defaultdict(list)
        for seed in args.seeds or TUNING_SEEDS:
            scene = load_scene(seed, args.cache, args.shared, args.kind)
            for name, updates in _outputs(system, scene, args).items():
                results[name].append((scene.plan, score(scene, updates)))
        best = max(results, key=lambda name: sum((tally for _, tally in results[name]), Tally()).f1)
        tracked = system not in systems.PRA_METHODS
        print(f"{system}: {best or 'default settings'}")
        print(table(results[best], system, groups=args.groups, worst=args.worst, tracked=tracked), flush=True)


def moving(args):
    """follow one talker at 30 degrees a second round a 6-mic ring of 46 mm radius, in a room of RT60 0.4 s"""
    print(f"{'seed':>6}{'all ids':>9}{'on talker':>11}{'RMS deg':>9}{'tracked':>9}")
    for seed in args.seeds or range(6):
        scene = load_plan(moving_plan(seed), f"moving-{seed}", args.cache, args.shared)
        ids, nearest, rms, share = follow(scene, systems.run_streamdoa(scene, **dict(args.set)))
        print(f"{seed:6}{ids:9}{nearest:11}{rms:9.2f}{share:9.2f}", flush=True)


def swinging(args):
    """follow a still talker while the array swings at up to 180 degrees a second, and is told its heading"""
    print(f"{'seed':>6}{'mics':>6}{'all ids':>9}{'within 5 deg':>14}")
    for seed in args.seeds or range(6):
        scene = load_scene(seed, args.cache, args.shared, "swinging")
        ids, share = hold_still(scene, systems.run_streamdoa(scene, **dict(args.set)))
        print(f"{seed:6}{len(scene.positions):6}{ids:9}{share:14.3f}", flush=True)


def meeting(args):
    """count the ids of three talkers who take turns for ten minutes"""
    print(f"{'seed':>6}{'mics':>6}{'ids':>6}{'source ids':>12}")
    for seed in args.seeds or range(3):
        scene = load_scene(seed, None, args.shared, "meeting")
        tracks = [track for u in systems.run_streamdoa(scene, **dict(args.set)) for track in u.tracks]
        ids, sources = len({track.id for track in tracks}), len({track.source_id for track in tracks})
        print(f"{seed:6}{len(scene.positions):6}{ids:6}{sources:12}", flush=True)


def check(args):
    """compare RT60 and direct-to-reverberant ratio with full pyroomacoustics rooms"""
    print(f"{'seed':>6}{'RT60 s':>9}{'full':>7}{'DRR dB':>9}{'full':>7}")
    for seed in args.seeds or range(8):
        (rt60, full_rt60), (ratio, full_ratio) = np.transpose(compare_rooms(seed))
        print(f"{seed:6}{rt60:9.2f}{full_rt60:7.2f}{ratio:9.1f}{full_ratio:7.1f}", flush=True)


COMMANDS = {"score": score_systems} | {f.__name__: f for f in (make, moving, swinging, meeting, check)}


def main():
    parser = argparse.ArgumentParser(
        "python -m tools.scenes",
        description=__doc__ + scoring.__doc__,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("command", choices=COMMANDS, help="; ".join(f"{name}: {f.__doc__}" for name, f in COMMANDS.items()))
    add("--seeds", type=seeds, help="tuning (the default to score or make), held-out, or such as 3,10-19")
    add("--kind", choices=KINDS, default="scene", help="of the scenes to score or make")
    add("--cache", type=Path, help="a folder that keeps scenes and the peers' output between runs")
    add("--systems", nargs="+", default=["streamdoa"], choices=["streamdoa", *systems.PRA_METHODS, "odas"])
    add("--set", nargs="+", type=setting, default=[], metavar="KEY=VALUE", help="streamdoa's settings")
    add("--groups", action="store_true", help="also by shape, mics, talkers, motion, RT60 and SNR")
    add("--worst", type=int, default=0, metavar="N", help="also the N scenes with the most errors")
    add("--odas", type=Path, metavar="BINARY", help="ODAS's odaslive")
    add("--shared", type=Path, default=SHARED, help="holds speech/ and tools/run_odas.py (default ../shared)")
    args = parser.parse_args()
    if "odas" in args.systems and not args.odas:
        parser.error("scoring ODAS needs --odas BINARY")
    COMMANDS[args.command](args)


if __name__ == "__main__":
    main()
