import subprocess
import sys

import pytest

from streamdoa import __version__
from streamdoa.cli import COMMANDS
from streamdoa.config.layers import FIELDS
from tests.support import signals
from tests.support.processes import json_lines, refusal, run
from tests.support.producer import RING, ring_file, shows, talker_file


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    ring_file(folder)
    talker_file(folder / "clip.wav", -60)
    (folder / "mm.csv").write_text("x,y,z\n50,0,0\n0,50,0\n-50,0,0\n0,-50,0\n")
    return folder


def test_help_lists_the_commands_and_every_flag_in_its_group():
    overview = run("--help").stdout
    assert set(COMMANDS) == {line.split()[0] for line in overview.partition("Commands:\n")[2].splitlines()}
    text = run("run", "--help").stdout
    assert all(f"--{name.replace('_', '-')} " in text for name in FIELDS.keys() - {"input"})
    assert text.index("Localizer:") < text.index("--solver ") < text.index("Output:") < text.index("--jsonl ")
    assert run("--version").stdout == f"streamdoa {__version__}\n"


def test_reading_the_command_line_loads_nothing_heavy():
    code = "import sys, streamdoa.cli as c; c.build_app(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert not set(loaded.split()) & {"numba", "scipy", "sounddevice", "matplotlib", "distributed"}


def test_a_file_with_no_output_gives_a_summary_and_opens_no_socket(folder):
    result = run("run", "clip.wav", "--array", "ring.csv", "--azimuth", "-90:90", cwd=folder)
    (row,) = (line.split() for line in result.stdout.splitlines()[1:])
    assert row[0] == "clip"
    assert float(row[4]) == pytest.approx(-60, abs=3)
    assert "Publishing" not in result.stderr


def test_standard_input_with_settings_from_variables_and_repeated_flags(folder):
    pcm = (signals.scene(RING, [120]) * 32767).astype("<i2").tobytes()
    variables = {
        "STREAMDOA_ARRAY": folder / "ring.csv",
        "STREAMDOA_SAMPLE_RATE": 16000,
        "STREAMDOA_MIRROR": 1,
    }
    flags = ["--jsonl", "-", "--publish", "off", "--no-mirror", "--exclude", "0:10", "--exclude", "-20:-10"]
    updates = json_lines(run("run", "-", *flags, input=pcm, env=variables).stdout)
    assert updates[-1]["stream"] == "default"
    assert shows(120)(updates[-1])


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("absent.wav --array ring.csv", "absent.wav"),
        (". --array ring.csv", "folder"),
        ("clip.wav", "--array"),
        ("clip.wav --array uma8x", "Did you mean 'uma-8'"),
        ("clip.wav --array mm.csv", "millimetres"),
        ("clip.wav --array uma-16", "4 channels"),
        ("clip.wav --array ring.csv --solver cl-cdd", "Did you mean"),
        ("clip.wav --array ring.csv --windw 1", "--window"),
        ("clip.wav --array ring.csv --jsonl ring.csv", "would overwrite"),
        ("--config absent.toml", "no file absent.toml"),
    ],
)
def test_bad_input_exits_with_2_and_names_the_cause(folder, arguments, expected):
    assert expected in refusal("run", *arguments.split(), cwd=folder)
