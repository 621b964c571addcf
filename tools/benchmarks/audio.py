"""CPU seconds per second of audio for the audio outputs and for a playback channel, beside their peers.

The scene is two talkers round a flat ring, in a room of RT60 0.4 s. Each row is a process of its own that
gives the whole scene to `Localizer.process`, after a second of it to load the kernels. The rows take turns,
and the table gives the least of each. All but odas include the tracking.

  tracks     no audio and no playback.
  audio      beamform=True. Its ratio is to the release.
  dereverb   dereverb=True. Its ratio is to the release too.
  release    beamform=True in the source tree that --release names.
  reference  one channel of music, whose echo is 20 dB above the talkers. Its ratio is to ODAS.
  silent     that channel silent. Its ratio is to tracks.
  odas       odaslive on the scene, as in the cpu benchmark. Needs --odas.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from tests.support import ROOT, playback
from tools.benchmarks.common import Table, option, parser, two_talkers
from tools.benchmarks.cpu import odas

PEERS = {"audio": "release", "dereverb": "release", "reference": "odas", "silent": "tracks"}
TIMER = """
import json, sys, time, numpy, streamdoa
stored, settings = numpy.load(sys.argv[1]), json.loads(sys.argv[3])
samples = stored[sys.argv[2]]
for part in (samples[:16000], samples):
    localizer = streamdoa.Localizer(stored["positions"], 16000, **settings)
    before = time.process_time()
    localizer.process(part)
print((time.process_time() - before) * 16000 / len(samples))
"""


def store(scene, path):
    music = playback.music(len(scene.samples) / scene.rate)
    response = playback.responses(scene.positions, [(-90, -45, 0.1)])[0]
    heard = 0.1 * scene.samples + scene.samples.std() * playback.played(response, music, 0.05)
    inputs = {
        "plain": scene.samples,
        "playing": np.c_[heard, 0.05 * music],
        "silent": np.c_[scene.samples, 0 * music],
    }
    np.savez(path, positions=scene.positions, **{name: x.astype(np.float32) for name, x in inputs.items()})


def measure(row, scene, path, args):
    if row == "odas":
        return odas(scene, row, args)[0]
    reference = {"reference": len(scene.positions)}
    samples, settings = {
        "tracks": ("plain", {}),
        "dereverb": ("plain", {"dereverb": True}),
        "reference": ("playing", reference),
        "silent": ("silent", reference),
    }.get(row, ("plain", {"beamform": True}))
    tree = args.release.resolve() if row == "release" else ROOT
    command = [sys.executable, "-c", TIMER, path, samples, json.dumps(settings)]
    return float(
        subprocess.check_output(command, cwd=path.parent, env=os.environ | {"PYTHONPATH": str(tree)})
    )


def main():
    flags = parser(__doc__, scene=True)
    flags.add_argument("--odas", type=Path, metavar="BINARY", help="ODAS's odaslive, a Release build")
    flags.add_argument("--release", type=Path, metavar="FOLDER", help="a checkout of release 22e7a2c")
    option(flags, "--mics", [4, 8, 16], "the rings")
    option(flags, "--rounds", 1, "turns that each row gets")
    option(flags, "--seconds", 15.0, "the scene's length")
    args = flags.parse_args()
    rows = ["tracks", "audio", "dereverb", "reference", "silent"]
    rows += [peer for peer in ("release", "odas") if getattr(args, peer)]
    table = Table(("mics", "d"), ("row", "<10"), ("CPU s/s", ".4f"), ("ratio", ".2f"), ("to", "<8"))
    with tempfile.TemporaryDirectory() as folder:
        for mics in args.mics:
            scene, path = two_talkers(args, mics, seconds=args.seconds), Path(folder, "scene.npz")
            store(scene, path)
            rounds = [[measure(row, scene, path, args) for row in rows] for _ in range(args.rounds)]
            costs = dict(zip(rows, np.min(rounds, axis=0), strict=True))
            for row, cost in costs.items():
                peer = PEERS.get(row) if PEERS.get(row) in costs else None
                table.row(mics, row, cost, cost / costs[peer] if peer else None, peer)


if __name__ == "__main__":
    main()
