"""The displays, the live table on a pseudo-terminal among them."""

import io
import re
import signal
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from rich.console import Console

from streamdoa.results import Status, Track, Update
from streamdoa.service.display import terminal
from streamdoa.service.display.plain import Summary
from streamdoa.service.display.progress import how_far
from streamdoa.service.display.rows import Truth, beside_truth
from streamdoa.service.display.terminal import LiveTable
from tests.support.processes import json_lines, start
from tests.support.producer import ring_file, talker_file
from tests.support.signals import ring, scene
from tests.support.soundcard import SoundCard
from tests.support.terminal import on_terminal


def track(number, azimuth, active=True):
    return Track(number, azimuth, None, 1.0, None, 0.0, -30.0, 1.0, active)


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
    assert rows == [["clip", "7", "1.00", "2.00", "178.0", "8.0", "-", "-30", "1"], ["quiet", "none"]]


def test_the_summary_has_a_row_for_each_source_however_many_tracks_it_had(capsys):
    summary, fan = Summary(), replace(track(2, -90), steady=True)
    with summary.showing():
        for t, talker in enumerate([track(1, 30), replace(track(3, 34), source_id=1)], 1):
            summary.send_update(Update("clip", t, t, t, None, (talker, fan), ()))
    rows = [line.split() for line in capsys.readouterr().out.splitlines()[1:]]
    assert [(row[1], row[4], *row[8:]) for row in rows] == [("1", "32.0", "2"), ("2", "-90.0", "1", "steady")]


def status(state):
    return Status("hall", state, 0, 0, 0, 0, 0.0, 0.0, ())


def drawn(table):
    console = Console(file=io.StringIO(), force_terminal=True, color_system="256", no_color=False, width=80)
    console.print(table._render())
    return console.file.getvalue()


def test_the_table_colours_by_source_and_marks_what_is_steady():
    table, rows = LiveTable(io.StringIO()), []
    for seen in track(1, 30), replace(track(9, 30), source_id=1), replace(track(2, 30), steady=True):
        table.send_update(Update("hall", 0, 0, 0.0, None, (seen,), ()))
        rows += [line for line in drawn(table).splitlines() if "30.0" in line]
    first, again, other = (re.match(r"\x1b\[[\d;]*m", row)[0] for row in rows)
    assert first == again != other
    assert ["steady" in row for row in rows] == [False, False, True]


@pytest.mark.parametrize("how", ["reconnecting", "waiting", "no word"])
def test_the_tracks_of_an_input_that_has_gone_leave_the_table(how, monkeypatch):
    table, now = LiveTable(io.StringIO()), [0.0]
    monkeypatch.setattr(terminal, "time", SimpleNamespace(monotonic=lambda: now[0]))
    table.send_status(status("waiting"))
    now[0] = 0.5
    table.send_update(Update("hall", 0, 0, 0.0, None, (track(1, 30),), ()))
    assert "30.0" in drawn(table)
    now[0] = 2.5 if how == "no word" else 1.0
    table.send_status(status("running" if how == "no word" else how))
    assert "30.0" not in drawn(table)


def test_the_table_shows_the_level_and_empties_when_the_card_is_unplugged(tmp_path):
    positions = ring(6, 0.046)
    np.savetxt(tmp_path / "ring.csv", positions, delimiter=",")
    arguments = (
        "run",
        "mic:array",
        "--array",
        tmp_path / "ring.csv",
        "--sample-rate",
        16000,
        "--publish",
        "off",
    )
    with SoundCard(tmp_path).plug() as card, on_terminal(*arguments, env=card.env) as (process, screen):

        def newest():
            return screen().split("source")[-2:][0]

        process.wait_for(lambda: "] silent" in screen(), "an empty level bar")
        card.play(scene(positions, [40], 30))
        process.wait_for(lambda: re.search(r"(39|40)\.\d \+-.*\[#+ *\] -\d\d dB", newest(), re.S), "a level")
        card.unplug()
        process.wait_for(lambda: "reconnecting" in newest() and "+-" not in newest(), "an empty table")


def test_an_interrupted_run_of_files_says_how_far_it_got(tmp_path):
    soundfile.write(tmp_path / "long.wav", scene(ring(6, 0.046), [40], 30), 16000)
    np.savetxt(tmp_path / "ring.csv", ring(6, 0.046), delimiter=",")
    with start(
        "run", tmp_path / "long.wav", "--array", tmp_path / "ring.csv", "--realtime", "--jsonl", "-"
    ) as run:
        run.wait_for(lambda: run.stdout.count("\n") > 10, "updates")
        assert run.stop(signal.SIGINT) == 0
        seconds = re.search(r"Stopped at (\S+) s of 30\.0 s \(\d+%\) in \S+long\.wav\.", run.stderr)[1]
        assert float(seconds) == pytest.approx(json_lines(run.stdout)[-1]["t"], abs=0.2)


def test_how_far_counts_the_files_and_is_quiet_about_whole_runs():
    def stream(name, samples=0, finished=False, cut_short=False, live=False):
        meter = SimpleNamespace(samples=samples, signal_seconds=samples / 100)
        config = SimpleNamespace(input=name, live=live)
        return SimpleNamespace(
            config=config, meter=meter, finished=finished, cut_short=cut_short, total_samples=400
        )

    whole = stream("a.wav", 400, True)
    assert how_far([whole, stream("mic:x", 100, True, True, live=True)]) is None
    assert how_far([whole, stream("b.wav", 100, True, True), stream("c.wav")]) == (
        "Stopped at 1.0 s of 4.0 s (25%) in b.wav. 1 of 3 files were finished."
    )
    assert how_far([stream("c.wav")]) == "Stopped before any result for c.wav."


def test_the_demo_draws_a_table_and_gives_the_cursor_back():
    with on_terminal("demo", "--publish", "off", "--stream", "[red]x") as (process, screen):
        process.wait_for(lambda: re.search(r"B +-\d+\.\d +30\.0 +\d+ +-\d+\.\d \+-", screen()), "a row for B")
        process.wait_for(lambda: re.search(r"\[red\]x .* running", screen()), "the stream's condition")
        assert process.stop() == 0
        assert "Stopped" not in screen()
        assert screen().rfind("\x1b[?25h") > screen().rfind("\x1b[?25l")


def test_a_file_shows_progress_on_the_terminal_while_its_updates_go_to_a_file(tmp_path):
    clip = talker_file(tmp_path / "clip.wav", 40)
    arguments = ["run", clip, "--array", ring_file(tmp_path), "--realtime", "--jsonl", "-"]
    with on_terminal(*arguments, streams=["stderr"]) as (process, screen):
        process.wait_for(lambda: re.search(r" [1-9]\d%", screen()), "progress")
        process.wait_for(lambda: screen() and not process.running, "the end")
        assert process.wait() == 0
        assert json_lines(process.stdout)[-1]["t"] > 1.9
