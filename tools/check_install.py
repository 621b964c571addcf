"""Install a wheel built here, and the git URL, into clean environments, and use each as a new user would.

Both come from the last commit. Each runs the demo, and a preset on a recording, from outside the checkout.
"""

import json
import os
import subprocess
import sys
import tempfile
import wave
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from streamdoa.arrays import load_array  # noqa: E402
from tests.support.signals import azimuth_error, scene  # noqa: E402

PRESET, AZIMUTH = "respeaker-4mic", 60
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}


def run(folder, *command):
    return subprocess.run(
        command, cwd=folder, env=ENVIRONMENT, check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def last_tracks(output):
    return json.loads(output.splitlines()[-1])["tracks"]


def check(folder, name, requirement):
    run(folder, sys.executable, "-m", "venv", name)
    run(folder, folder / name / "bin/pip", "install", "--quiet", requirement)
    command = folder / name / "bin/streamdoa"
    demo = last_tracks(run(folder, command, "demo", "--seconds", "3", "--publish", "off", "--jsonl", "-"))
    (track,) = last_tracks(run(folder, command, "run", "talker.wav", "--array", PRESET, "--jsonl", "-"))
    print(
        f"{name}: the demo shows {len(demo)} tracks; a talker at {AZIMUTH} is at {track['azimuth_deg']:.1f}"
    )
    return bool(demo) and azimuth_error(track["azimuth_deg"], AZIMUTH) < 3


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        samples = scene(load_array(PRESET).positions, [AZIMUTH])
        with wave.open(str(folder / "talker.wav"), "wb") as file:
            file.setparams((samples.shape[1], 2, 16000, 0, "NONE", ""))
            file.writeframes((samples * 32767).astype("<i2").tobytes())
        run(folder, "git", "clone", "--quiet", ROOT, "source")
        run(folder, sys.executable, "-m", "build", "--wheel", "--outdir", "dist", "source")
        (wheel,) = (folder / "dist").glob("*.whl")
        return 0 if check(folder, "wheel", wheel) and check(folder, "git", f"git+{ROOT.as_uri()}") else 1


if __name__ == "__main__":
    sys.exit(main())
