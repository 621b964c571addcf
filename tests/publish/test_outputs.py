import csv
import io
import json
import os
import re
import select
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamdoa import InputError
from streamdoa.publish import Outputs
from streamdoa.publish.outputs import LIVE_QUEUE
from streamdoa.publish.spreadsheet import CsvEncoder, guard_text, unguard_text
from streamdoa.publish.tracklog import read_updates
from streamdoa.settings.outputs import OutputSettings
from tests.support import ROOT, require
from tests.support.messages import ANY_PORT, STATUS, outputs, track, update
from tests.support.processes import DEADLINE, wait_for

BOTH_PACES = pytest.mark.parametrize("live", [False, True], ids=["file", "live"])


@pytest.fixture
def pipe(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    return tmp_path / "pipe"


def numbers(lines):
    return [json.loads(line)["seq"] for line in lines]


@BOTH_PACES
def test_threads_share_a_file_that_holds_updates_only(tmp_path, live):
    def send(stream):
        for seq in range(100):
            opened.send_update(update(seq, stream=stream))
            opened.send_status(STATUS)

    with outputs(live, jsonl=tmp_path / "out") as opened, ThreadPoolExecutor(3) as pool:
        list(pool.map(send, "abc"))
    written = sorted(read_updates(tmp_path / "out"), key=lambda item: item.stream)
    assert written == [update(seq, stream=stream) for stream in "abc" for seq in range(100)]


def test_a_live_run_reaches_its_file_before_closing(tmp_path):
    with outputs(jsonl=tmp_path / "out") as opened:
        opened.send_update(update(0))
        opened.send_update(update(1))
        wait_for(lambda: (tmp_path / "out").read_text().count("\n") == 2)


@pytest.mark.parametrize("pace", [{"live": False}, {"live": False, "paced": True}])
def test_files_open_no_socket_unless_asked(pace):
    with Outputs(OutputSettings(), **pace) as opened:
        assert opened.endpoint is None


def test_a_stalled_pipe_never_holds_up_a_live_run_and_the_newest_updates_stay(pipe, caplog):
    sent = 2 * LIVE_QUEUE
    with outputs(jsonl=pipe) as opened:
        for seq in range(sent):
            opened.send_update(update(seq))
        assert "not keeping up" in opened.warnings[0]
        with pipe.open() as reader:
            received = [json.loads(next(reader))["seq"]]
            while received[-1] < sent - 1:
                received += numbers([next(reader)])
    assert received[-LIVE_QUEUE:] == list(range(sent - LIVE_QUEUE, sent))
    assert f"missed {sent - len(received)} updates" in caplog.text


def test_closing_gives_up_on_a_pipe_that_stays_stalled(pipe, caplog):
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    with outputs(jsonl=pipe) as opened:
        for seq in range(1000):
            opened.send_update(update(seq))
    written = numbers(os.read(reader, 2**24).splitlines())
    os.close(reader)
    assert written == list(range(len(written)))
    assert "did not keep up" in caplog.text


def test_a_file_run_waits_for_a_slow_pipe_and_drops_nothing(pipe):
    sent = 2 * LIVE_QUEUE

    def send():
        with outputs(False, jsonl=pipe) as opened:
            for seq in range(sent):
                opened.send_update(update(seq))

    threading.Thread(target=send, daemon=True).start()
    assert numbers(pipe.read_text().splitlines()) == list(range(sent))


@BOTH_PACES
def test_a_full_disk_is_named_and_the_other_outputs_go_on(tmp_path, live, caplog):
    require(os.path.exists("/dev/full"), "/dev/full")
    with outputs(live, csv="/dev/full", jsonl=tmp_path / "out") as opened:
        opened.send_update(update(0))
        wait_for(lambda: opened.send_status(STATUS) or opened.failed)
        opened.send_update(update(1))
        assert opened.warnings == ("Stopped writing to /dev/full: the disk is full.",)
        assert not opened.all_failed
    assert opened.failed == ("/dev/full",)
    assert caplog.text.count("the disk is full. The other outputs go on.") == 1
    assert list(read_updates(tmp_path / "out")) == [update(0), update(1)]


@BOTH_PACES
def test_a_closed_pipe_is_named(pipe, live):
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    with outputs(live, jsonl=pipe) as opened:
        opened.send_update(update())
        wait_for(lambda: select.select([reader], [], [], 0)[0])
        os.close(reader)
        wait_for(lambda: opened.send_update(update()) or opened.all_failed)
        assert "its reader closed the pipe" in opened.warnings[0]


@BOTH_PACES
def test_a_file_that_runs_out_of_room_ends_on_a_whole_line(tmp_path, live):
    script = f"""
import resource
from tests.support.messages import outputs, update
resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000))
with outputs({live}, jsonl={str(tmp_path / "out")!r}) as opened:
    for seq in range(100):
        opened.send_update(update(seq))
print(len(opened.failed))
"""
    result = subprocess.run([sys.executable, "-c", script], cwd=ROOT, capture_output=True, timeout=DEADLINE)
    assert result.stdout == b"1\n", result.stderr
    text = (tmp_path / "out").read_text()
    assert text.endswith("}\n")
    assert 9_500 < len(text) <= 10_000


def test_a_busy_port_leaves_the_running_services_file_alone(tmp_path):
    (tmp_path / "out").write_text("kept")
    with outputs(publish=ANY_PORT) as first, pytest.raises(InputError, match="in use"):
        outputs(publish=first.endpoint, jsonl=tmp_path / "out")
    assert (tmp_path / "out").read_text() == "kept"


@pytest.mark.parametrize("name", ["talk.WAV", "ring.csv"])
def test_no_output_overwrites_a_recording_or_an_input(tmp_path, name):
    (tmp_path / name).write_text("kept")
    with pytest.raises(InputError, match="would overwrite"):
        Outputs(OutputSettings(csv=tmp_path / name), live=False, inputs=["mic:x", tmp_path / "ring.csv"])
    assert (tmp_path / name).read_text() == "kept"


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"jsonl": "no/such/folder/out"}, "folder that exists"),
        ({"jsonl": "."}, "Is a directory"),
        ({"jsonl": ""}, "it is empty"),
        ({"jsonl": "-", "csv": "/dev/stdout"}, "Both jsonl and csv"),
        ({"jsonl": "out", "csv": "./out"}, "Both jsonl and csv"),
        ({"publish_key": "k"}, "needs both"),
        ({"publish_allow": "k"}, "needs both"),
        ({"publish_key": "k", "publish_server_key": "s"}, "binds takes publish_allow"),
        ({"publish": None, "publish_connect": True}, "needs publish"),
        ({"publish_audio": True}, "no socket"),
        ({"odas_tracks": "127.0.0.1"}, "Bad endpoint"),
        ({"odas_tracks": "localhost:99999"}, "Bad endpoint"),
    ],
)
def test_bad_settings_are_explained(settings, reason, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=reason):
        outputs(**settings)


def test_csv_has_a_row_for_each_track_and_for_an_empty_update(tmp_path):
    with outputs(False, csv=tmp_path / "out") as opened:
        opened.send_update(update(0, []))
        opened.send_update(
            update(
                1, [track(1), track(2, -45.0, None, active=False, steady=True, source_id=1)], unix_time=1.8e9
            )
        )
    assert (tmp_path / "out").read_text().splitlines() == [
        "stream,seq,sample_index,t,unix_time,id,azimuth_deg,elevation_deg,azimuth_std_deg,"
        "elevation_std_deg,azimuth_rate_deg_s,level_db,confidence,active,steady,source_id",
        "hall,0,512,0.032000,,,,,,,,,,,,",
        "hall,1,1024,0.064000,1800000000.000000,1,30.0000,10.0000,1.5000,4.2500,-2.5000,-30.5000,0.8750,"
        "true,false,1",
        "hall,1,1024,0.064000,1800000000.000000,2,-45.0000,,1.5000,,-2.5000,-30.5000,0.8750,false,true,1",
    ]


@given(st.lists(st.text("=+-@\uff1d'\",;\t\r\n a", min_size=1, max_size=8), min_size=20, max_size=20))
def test_no_csv_cell_is_a_formula_whichever_delimiter_the_spreadsheet_uses(streams):
    encode = CsvEncoder()
    text = b"".join(encode(update(0, [], stream)) for stream in streams).decode()
    for delimiter in ",;\t":
        for row in csv.reader(io.StringIO(text, newline=""), delimiter=delimiter):
            assert not any(re.match(r"\s*[=+\-@\uff1d]", cell) for cell in row)
    assert [unguard_text(guard_text(stream)) for stream in streams] == streams
