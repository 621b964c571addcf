"""Run streamdoa on an emulated Raspberry Pi 4 processor, and compare its tracks with this machine's.

    python tools/check_arm.py [--work FOLDER] [-- FILE... --array ...]

Needs Debian 12 with qemu-user-static. Without files it compares a simulated scene. FOLDER keeps ARM's Python,
the wheels and the compiled kernels for the next run, and FOLDER/bin/streamdoa is the emulated command.
"""

import argparse
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

import numpy as np
import soundfile

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from tests.support import signals  # noqa: E402

EMULATOR, PROCESSOR, PYTHON = "qemu-aarch64-static", "cortex-a72", "3.11"
DEBIAN_PACKAGES = (f"python{PYTHON}", "libstdc++6", "libgomp1")
PLATFORMS = ("manylinux2014_aarch64", "manylinux_2_27_aarch64", "manylinux_2_28_aarch64")
TOLERANCE_DEG, LEAST_SHARE = 0.1, 0.99
"""The two processors round sums differently, which now and then tips a decision."""


def run(*command, **options):
    return subprocess.run(list(map(str, command)), check=True, stdin=subprocess.DEVNULL, **options)


def keep(folder, recipe, fill):
    """Fill `folder`, unless an earlier run has done so by the same recipe."""
    stamp = folder / "recipe"
    if not stamp.exists() or stamp.read_text() != repr(recipe):
        shutil.rmtree(folder, ignore_errors=True)
        folder.mkdir(parents=True)
        fill(folder, recipe)
        stamp.write_text(repr(recipe))


def unpack_debian(folder, packages):
    """apt gets state of its own, so this machine's packages stay as they are."""
    state = folder / "apt"
    for name in ("lists/partial", "archives/partial"):
        (state / name).mkdir(parents=True)
    (state / "status").touch()
    settings = {
        "APT::Architecture": "arm64",
        "APT::Architectures": "arm64",
        "Dir::State": state,
        "Dir::State::status": state / "status",
        "Dir::Cache": state,
    }
    apt = ["apt-get", "-qq", *(f"-o{name}={value}" for name, value in settings.items())]
    run(*apt, "update")
    run(*apt, "install", "--download-only", "--no-install-recommends", *packages)
    for package in (state / "archives").glob("*.deb"):
        run("dpkg-deb", "-x", package, folder)
    shutil.rmtree(state)


def unpack_wheels(folder, pins):
    wheels = ["--only-binary=:all:", f"--python-version={PYTHON}", *(f"--platform={p}" for p in PLATFORMS)]
    run(sys.executable, "-m", "pip", "install", "--quiet", "--target", folder, *wheels, *pins)


def emulated_command(work):
    """The packages have this machine's versions, so that only the processor differs."""
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    names = [re.match(r"[\w.-]+", requirement)[0] for requirement in needed]
    keep(work / "root", DEBIAN_PACKAGES, unpack_debian)
    keep(work / "site", [f"{name}=={version(name)}" for name in names], unpack_wheels)
    words = [
        "env",
        "-u",
        "OPENBLAS_CORETYPE",
        f"PYTHONHOME={work}/root/usr",
        f"PYTHONPATH={ROOT}:{work}/site",
    ]
    words += [f"NUMBA_CACHE_DIR={work}/kernels", EMULATOR, "-cpu", PROCESSOR, "-L", f"{work}/root"]
    words += [f"{work}/root/usr/bin/python{PYTHON}", "-P", "-m", "streamdoa"]
    command = work / "bin/streamdoa"
    command.parent.mkdir(exist_ok=True)
    command.write_text(f'#!/bin/sh\nexec {shlex.join(words)} "$@"\n')
    command.chmod(0o755)
    return command


def simulated(work):
    """A square array, whose symmetry leaves ties that two processors could break differently."""
    square = signals.ring(4, 0.04)
    soundfile.write(work / "scene.wav", signals.scene(square, [(40, 15), (-110, 25)], 4.0), 16000)
    np.savetxt(work / "square.csv", square, "%.6f", ",", header="x,y,z", comments="")
    return [work / "scene.wav", "--array", work / "square.csv"]


def tracks(command, arguments):
    variables = os.environ | {"PYTHONPATH": str(ROOT)}
    lines = run(*command, "run", *arguments, "--jsonl", "-", stdout=subprocess.PIPE, env=variables).stdout
    return [json.loads(line)["tracks"] for line in lines.splitlines()]


def difference(ours, theirs):
    """The most degrees by which the same track differs; infinite unless both have the same tracks."""
    if [track["id"] for track in ours] != [track["id"] for track in theirs]:
        return np.inf
    gaps = [0.0]
    for one, other in zip(ours, theirs, strict=True):
        gaps.append(signals.azimuth_error(one["azimuth_deg"], other["azimuth_deg"]))
        gaps.append(abs((one["elevation_deg"] or 0) - (other["elevation_deg"] or 0)))
    return max(gaps)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--work", type=Path, default=Path.home() / ".cache/streamdoa-arm")
    parser.add_argument("arguments", nargs="*", help="for `streamdoa run`, after --")
    options = parser.parse_args()
    if not shutil.which(EMULATOR):
        parser.error("install qemu-user-static first")
    work = options.work.resolve()
    emulated = emulated_command(work)
    arguments = options.arguments or simulated(work)
    here, there = tracks([sys.executable, "-m", "streamdoa"], arguments), tracks([emulated], arguments)
    gaps = np.array([difference(*pair) for pair in zip(here, there, strict=True) if any(pair)])
    if not len(gaps):
        sys.exit("Neither processor finds a track, so there is nothing to compare.")
    share = np.mean(gaps <= TOLERANCE_DEG)
    print(
        f"Of {len(gaps)} updates with tracks, {share:.2%} agree within {TOLERANCE_DEG} degrees. The median "
        f"difference is {np.median(gaps):.2g} degrees, and {np.isinf(gaps).sum()} have other tracks."
    )
    return 0 if share >= LEAST_SHARE else 1


if __name__ == "__main__":
    sys.exit(main())
