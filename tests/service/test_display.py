"""The displays, the live table on a pseudo-terminal among them."""

import os
import pty
import re
import select
from contextlib import contextmanager

from streamdoa.results import Track, Update
from streamdoa.service.display.plain import Summary
from streamdoa.service.display.rows import Truth, beside_truth
from tests.support.processes import json_lines, start
from tests.support.producer import ring_file, talker_file


def track(number, azimuth, active=True):
    return Track(number, azimuth, None, 1.0, None, 0.0, -30.0, 1.0, active)


@contextmanager
def on_terminal(*args, streams=("stdout", "stderr")):
    """The process, and a function that gives all it has drawn so far."""
    ours, theirs = pty.openpty()
    drawn = bytearray()

    def screen():
        while select.select([ours], [], [], 0)[0]:
            drawn.extend(os.read(ours, 65536))
        return re.sub(r"\x1b\[[\d;]*m", "", drawn.decode(errors="replace"))

    with start(*args, env={"TERM": "xterm", "COLUMNS": 80}, **dict.fromkeys(streams, theirs)) as process:
        yield process, screen
    os.close(ours)
    os.close(theirs)


def test_each_talker_gets_its_nearest_track_and_nothing_is_hidden():
    a, b = Truth("A", 179, 0), Truth("B", 0, 0)
    near, nearer, ghost = track(1, 170), track(2, -178), track(3, 90)
    assert beside_truth([near, nearer, ghost], [a, b]) == [
        (nearer, a),
        (None, b),
        (near, None),
        (ghost, None),
    ]


def test_the_summary_averages_across_180_degrees_and_leaves_pauses_out(capsys):
    summary = Summary()
    with summary.showing():
        for t, seen in enumerate([track(7, 174), track(7, -178), track(7, 0, active=False)], 1):
            summary.send_update(Update("clip", t, t, t, None, (seen,), ()))
        summary.send_update(Update("quiet", 0, 1, 1, None, (), ()))
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[1:]]
    assert rows == [["clip", "7", "1.00", "2.00", "178.0", "8.0", "-", "-30"], ["quiet", "none"]]


def test_the_demo_draws_a_table_and_gives_the_cursor_back():
    with on_terminal("demo", "--publish", "off", "--stream", "[red]x") as (process, screen):
        process.wait_for(lambda: re.search(r"B +-\d+\.\d +30\.0 +\d+ +-\d+\.\d \+-", screen()), "a row for B")
        process.wait_for(lambda: re.search(r"\[red\]x .* running", screen()), "the stream's condition")
        assert process.stop() == 0
        assert screen().rfind("\x1b[?25h") > screen().rfind("\x1b[?25l")


def test_a_file_shows_progress_on_the_terminal_while_its_updates_go_to_a_file(tmp_path):
    clip = talker_file(tmp_path / "clip.wav", 40)
    arguments = ["run", clip, "--array", ring_file(tmp_path), "--realtime", "--jsonl", "-"]
    with on_terminal(*arguments, streams=["stderr"]) as (process, screen):
        process.wait_for(lambda: re.search(r" [1-9]\d%", screen()), "progress")
        process.wait_for(lambda: screen() and not process.running, "the end")
        assert process.wait() == 0
        assert json_lines(process.stdout)[-1]["t"] > 1.9
