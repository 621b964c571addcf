"""CPU seconds per second of audio: streamdoa beside ODAS and pyroomacoustics, in one run.

Every system gets the same scene: two talkers round a flat ring, in a room of RT60 0.4 s. The systems
take turns, round after round, and the table gives medians. All use their default settings.

  cl-ccd, iaa, sniht  `streamdoa run` on a WAV file, writing JSON Lines. User and system time of the whole
                      process, less that of the same command on the file's first 0.1 s. cl-ccd is so quick
                      that the start-up's scatter would hide it, so it gets the file 10 times in one command.
  odas                odaslive in sequential mode on a raw file, writing JSON for tracks and potentials.
                      The same times, less those on an empty file. Needs --odas.
  live                the service (cl-ccd), fed 16 ms int16 frames over loopback TCP in real time, with one
                      subscriber. The process's CPU clock over the excerpt, after a 1 s lead-in.
  odas-live           the same odaslive, fed 16 ms of samples at a time through a pipe, in real time.
  relay               a loop of plain pyzmq in the service's place, which receives the frames, sends a fixed
                      message for every second one and does nothing else: what waking and sockets cost.
  srp, normmusic      pyroomacoustics in this process, on the excerpt: the last 0.5 s every 0.25 s, 360
                      azimuths, steering vectors made beforehand. No reading, tracking or encoding.

`sources` is the mean number reported in an update, which shows that the work was done.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from tests.support.processes import run
from tools.benchmarks.common import FRAME_S, SCENE_S, Table, option, parser, two_talkers
from tools.benchmarks.service import LEAD_IN_S, PATIENCE_S, as_int16, cpu_seconds, looped_frames, running
from tools.scenes.scoring import INSTANT_STEP_S, WINDOW_S
from tools.scenes.systems import PraFinder, as_files, load_odas_runner

STUB_S = 0.1
PASSES = {"cl-ccd": 10}


def _process_run(scene, solver, passes=1):
    """CPU seconds of `streamdoa run` on the scene, and its updates."""
    with as_files(scene) as (audio, geometry):
        output = audio.with_suffix(".jsonl")
        names = [audio.with_stem(f"pass-{number}") for number in range(passes)]
        for name in names:
            name.symlink_to(audio)
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        run("run", *names, "--array", geometry, "--solver", solver, "--jsonl", output, timeout=PATIENCE_S)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
        return seconds, [json.loads(line) for line in output.read_text().splitlines()]


def _stub(scene):
    return replace(scene, samples=scene.samples[: round(STUB_S * scene.rate)])


def _mean_tracks(updates):
    return np.mean([len(update["tracks"]) for update in updates])


def from_file(scene, solver, args):
    startup, _ = _process_run(_stub(scene), solver)
    passes = PASSES.get(solver, 1)
    seconds, updates = _process_run(scene, solver, passes)
    heard = passes * args.seconds
    return (seconds - startup) / (heard - STUB_S), len(updates) / heard, _mean_tracks(updates)


def odas(scene, _, args):
    with as_files(scene) as files:
        result = load_odas_runner(args.odas, args.shared)(*files)
    return result.cpu_per_audio_second, len(result.time) / args.seconds, (result.track_id > 0).sum(1).mean()


def odas_live(scene, _, args):
    lead_in, count = round(LEAD_IN_S / FRAME_S), round(args.excerpt / FRAME_S)
    frames = looped_frames(
        np.round(scene.samples * (2.0**31 - 256)).astype("<i4"), round(FRAME_S * scene.rate)
    )
    with tempfile.TemporaryDirectory() as folder, as_files(_stub(scene)) as files:
        load_odas_runner(args.odas, args.shared)(*files, keep_dir=folder)  # leaves its config there
        (pipe := Path(folder, "input.raw")).unlink()
        os.mkfifo(pipe)
        command = [args.odas.resolve(), "-c", "odas.cfg", "-s"]
        with (
            subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as odas,
            pipe.open("wb", 0) as feed,
        ):
            for part in (2 * lead_in, count):  # the first also covers its start-up
                start, before = time.perf_counter(), cpu_seconds(odas.pid)
                for number in range(1, part + 1):
                    feed.write(next(frames).tobytes())
                    time.sleep(max(start + number * FRAME_S - time.perf_counter(), 0))
            share = (cpu_seconds(odas.pid) - before) / (count * FRAME_S)
        updates = json.loads("[" + Path(folder, "tracks.json").read_text().replace("}\n{", "},{") + "]")
    sources = np.mean([sum(slot["id"] > 0 for slot in update["src"]) for update in updates])
    return share, len(updates) / ((2 * lead_in + count) * FRAME_S), sources


def live(scene, row, args):
    frames = looped_frames(as_int16(scene.samples), round(FRAME_S * scene.rate))
    options = {"command": [sys.executable, Path(__file__).with_name("relay.py")]} if row == "relay" else {}
    with running(scene.positions, **options) as service:
        share, received = service.measure(frames, scene.rate, args.excerpt)
        if service.status["solves_skipped"] or service.status["samples_lost"]:
            print(f"The live service fell behind, so its figure is too low: {service.status}")
    return share, len(received) / args.excerpt, _mean_tracks(update for _, update in received)


def pyroomacoustics(scene, method, args):
    finder, talkers = PraFinder(method, scene.plan), len(scene.plan.talkers)
    times = np.arange(WINDOW_S, min(args.excerpt, args.seconds), INSTANT_STEP_S)
    before = time.process_time()
    found = [len(finder.locate(scene.samples, t, talkers)) for t in times]
    return (time.process_time() - before) / (len(times) * INSTANT_STEP_S), 1 / INSTANT_STEP_S, np.mean(found)


ROWS = {
    "odas": odas,
    "cl-ccd": from_file,
    "live": live,
    "odas-live": odas_live,
    "relay": live,
    "iaa": from_file,
    "sniht": from_file,
    "srp": pyroomacoustics,
    "normmusic": pyroomacoustics,
}


def main():
    flags = parser(__doc__, scene=True)
    flags.add_argument("--odas", type=Path, metavar="BINARY", help="ODAS's odaslive, a Release build")
    option(flags, "--rows", list(ROWS), "the systems", choices=ROWS, metavar="ROW")
    option(flags, "--arrays", ["4", "8", "16", "8@48000"], "MICS, at 16 kHz, or MICS@RATE")
    option(flags, "--rounds", 5, "turns that each system gets")
    option(flags, "--seconds", SCENE_S, "the scene's length")
    option(flags, "--excerpt", 15.0, "seconds of it for the live rows, srp and normmusic")
    args = flags.parse_args()
    rows = [row for row in args.rows if args.odas or not row.startswith("odas")]
    table = Table(
        *[("array", "<16"), ("system", "<10"), ("updates/s", ".1f"), ("sources", ".2f"), ("CPU s/s", ".4f")],
        *[("lowest", ".4f"), ("highest", ".4f"), ("x real time", ".0f"), ("of ODAS", ".2f")],
    )
    for array in args.arrays:
        mics, _, rate = array.partition("@")
        scene = two_talkers(args, int(mics), int(rate or 16000), args.seconds)
        for solver in (row for row in rows if ROWS[row] is from_file):
            _process_run(_stub(scene), solver)  # compiles, if need be
        rounds = np.array([[ROWS[row](scene, row, args) for row in rows] for _ in range(args.rounds)])
        medians = dict(zip(rows, np.median(rounds, axis=0), strict=True))
        for (row, (cost, update_rate, sources)), costs in zip(medians.items(), rounds[..., 0].T, strict=True):
            ratio = cost / medians["odas"][0] if "odas" in medians else None
            name = f"{mics} mics, {scene.rate / 1000:g} kHz"
            table.row(name, row, update_rate, sources, cost, costs.min(), costs.max(), 1 / cost, ratio)


if __name__ == "__main__":
    main()
