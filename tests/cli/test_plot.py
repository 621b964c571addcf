import subprocess
import sys

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from streamdoa.cli.plot import MAX_STREAMS, command
from streamdoa.errors import InputError
from streamdoa.plots.figures import TRACK_COLOURS
from tests.support.processes import run


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    path = tmp_path_factory.mktemp("plot") / "tracks.jsonl"
    run("demo", "--seconds", 3, "--no-realtime", "--jsonl", path)
    return path


def test_a_real_log_becomes_a_picture_of_its_tracks(log):
    run("plot", log.name, "-o", "picture.png", cwd=log.parent)
    pixels = imread(log.parent / "picture.png")[..., :3]
    for colour in TRACK_COLOURS[:2]:
        columns = (np.abs(pixels - to_rgb(colour)).max(axis=2) < 0.02).any(axis=0)
        assert columns.mean() > 0.3


def test_the_picture_goes_beside_the_log_however_that_was_saved(log, tmp_path):
    (tmp_path / "saved.jsonl").write_text(log.read_text(), encoding="utf-16", newline="\r\n")
    command(log)
    command(tmp_path / "saved.jsonl")
    assert (tmp_path / "saved.png").read_bytes() == log.with_suffix(".png").read_bytes()


def test_mistakes_are_named(log, tmp_path):
    (empty := tmp_path / "empty.jsonl").touch()
    first = log.read_text().splitlines(keepends=True)[0]
    (many := tmp_path / "many.jsonl").write_text(
        "".join(first.replace("default", f"room{n}") for n in range(MAX_STREAMS + 1))
    )
    (misnamed := tmp_path / "log.png").write_text(first)
    for arguments, message in [
        ((tmp_path / "absent.jsonl",), "no file"),
        ((empty,), "holds no updates"),
        ((many,), "Choose with --stream from: room0, room1"),
        ((misnamed,), "would replace the log"),
        ((log, tmp_path / "picture.doc"), r"End its name in \.png"),
        ((log, tmp_path / "absent/picture.png"), "Cannot write"),
        ((log, None, ["defualt"]), "no stream 'defualt'. Did you mean 'default'"),
    ]:
        with pytest.raises(InputError, match=message):
            command(*arguments)


@pytest.mark.parametrize("arguments", [["plot", "tracks.jsonl"], ["arrays", "uma-8", "--plot"]])
def test_without_matplotlib_the_message_says_what_to_install(arguments, tmp_path):
    program = "import sys; sys.modules['matplotlib'] = None; from streamdoa.cli import main; main()"
    result = subprocess.run(
        [sys.executable, "-c", program, *arguments], capture_output=True, text=True, cwd=tmp_path
    )
    assert result.returncode == 2
    assert '-m pip install "matplotlib>=' in result.stderr
    assert "Traceback" not in result.stderr
