"""Run every command and program of the README, the first steps and the Python page, from an installed wheel.

The wheel is built from the last commit, and stands for the dot in `pip install`, as the first steps allow.
`mic:respeaker` is a virtual sound card with two talkers. A live run is ended by SIGINT after a while.
"""

import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT))

from streamdoa.arrays import load_array  # noqa: E402
from tests.support.signals import scene  # noqa: E402
from tests.support.soundcard import SoundCard  # noqa: E402

RUNS = (["README.md"], ["docs/start.md", "docs/python.md"])
"""The pages of each run share a folder and an environment."""
LIVE_S = 6


def blocks(page):
    return re.findall(r"```(sh|python)\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def plug_in(card):
    config = card.folder / "asound.conf"
    config.write_text(config.read_text().replace("pcm.array", "pcm.respeaker"))
    card.plug()


def talk(card):
    samples = np.zeros((60 * card.rate, card.channels))
    samples[:, 1:5] = scene(load_array("respeaker-usb").positions, [75, -160], seconds=60)
    card.play(samples)


def execute(command, folder, card, program=None):
    print("$", command, flush=True)
    env = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "NUMBA_CACHE_DIR")}
    if "mic:" in command:
        talk(card)
    script = f"[ ! -d .venv ] || . .venv/bin/activate\n{'exec ' * command.startswith('streamdoa')}{command}"
    with subprocess.Popen(
        ["bash", "-c", script], cwd=folder, env=env | card.env, stdin=-1, text=True
    ) as shell:
        shell.stdin.write(program or "")
        shell.stdin.close()
        if command.startswith("streamdoa run mic:"):
            time.sleep(LIVE_S)
            shell.send_signal(signal.SIGINT)
    if shell.returncode:
        sys.exit(f"That ended with status {shell.returncode}.")


def main():
    with tempfile.TemporaryDirectory() as scratch, SoundCard(scratch) as card:
        source = Path(scratch, "source")
        subprocess.run(["git", "clone", "--quiet", ROOT, source], check=True)
        subprocess.run([sys.executable, "-m", "build", "--wheel", source], check=True, capture_output=True)
        (wheel,) = (source / "dist").glob("*.whl")
        plug_in(card)
        for pages in RUNS:
            folder = tempfile.mkdtemp(dir=scratch)
            for language, text in (block for page in pages for block in blocks(page)):
                if language == "python":
                    execute("python -", folder, card, text)
                else:
                    for line in text.splitlines():
                        execute(line.replace('pip install ".', f'pip install -q "{wheel}'), folder, card)
    print("Every command ran.")


if __name__ == "__main__":
    main()
