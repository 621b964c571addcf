"""`streamdoa locate` on logs, and its settings."""

import math
import re
from contextlib import ExitStack
from dataclasses import replace

import pytest

from streamdoa import InputError
from streamdoa.config.locate import load_locate_config
from streamdoa.publish.positions import positions_from_map, positions_to_map
from streamdoa.publish.spreadsheet import CsvEncoder
from streamdoa.service.locating.logs import merge_logs
from tests.positions.support import POSES, SPEAKERS, logs_of, misses, write_logs, write_poses
from tests.support.messages import validator
from tests.support.processes import json_lines, refusal, run
from tools.places.bearings import updates

EPOCH = 1.7e9
TWO = SPEAKERS[:2]


def merged(folder, logs, poses=POSES):
    with ExitStack() as stack:
        return list(merge_logs(list(map(str, write_logs(folder, logs))), poses, stack))


def test_logs_of_any_kind_give_messages_that_fit_the_schema(tmp_path):
    """Two streams follow each other in one file, and the third is a CSV whose own t starts later."""
    a, b, c = logs_of(TWO, epoch=EPOCH)
    (joined,) = write_logs(tmp_path, [a + b])
    (tmp_path / "c.csv").write_bytes(b"".join(map(CsvEncoder(), (replace(u, t=u.t + 50) for u in c))))
    result = run(
        "locate",
        joined,
        tmp_path / "c.csv",
        "--poses",
        write_poses(tmp_path),
        "--name",
        "lab",
        "--jsonl",
        "-",
    )
    messages, check = json_lines(result.stdout), validator()
    assert result.stderr == ""
    assert len(messages) >= 30
    for message in messages:
        check.validate(message)
        assert positions_to_map(positions_from_map(message)) == message
    last = messages[-1]
    assert set(last) == set(check.schema["$defs"]["positions"]["properties"])
    assert (last["name"], last["unix_time"] - EPOCH) == ("lab", pytest.approx(last["t"], abs=1e-5))
    assert max(misses(last["sources"], TWO)) < 0.05
    assert [len(source["tracks"]) for source in last["sources"]] == [3, 3]


def test_the_demo_puts_each_source_beside_its_talker(tmp_path):
    printed = run("locate", "--demo", "--seconds", 4.2, "--no-realtime", "--publish", "off").stdout
    found = re.findall(r"at (\S+), (\S+) \((\w) is at (\S+), (\S+)\)", printed.splitlines()[-1])
    assert sorted(name for _, _, name, _, _ in found) == ["A", "B"]
    assert max(math.hypot(float(x) - float(u), float(y) - float(v)) for x, y, _, u, v in found) < 0.25


def test_logs_alone_are_printed_and_the_compiler_is_not_loaded(tmp_path):
    arguments = [*write_logs(tmp_path, logs_of(TWO[:1], 1.2, noise_deg=0)), "--poses", write_poses(tmp_path)]
    result = run("locate", *arguments, env={"PYTHONPROFILEIMPORTTIME": 1})
    assert "source 1 at 1.20, 2.20, 1.6" in result.stdout
    assert "streamdoa.positions.locator" in result.stderr
    assert "numba" not in result.stderr


def test_a_refusal_leaves_the_output_as_it_was(tmp_path):
    (log,), poses, old = (
        write_logs(tmp_path, logs_of(TWO, 1)[:1]),
        write_poses(tmp_path),
        tmp_path / "old.jsonl",
    )
    old.write_text("kept")
    assert "Only one array, 'a', has both a log and a pose" in refusal(
        "locate", log, "--poses", poses, "--jsonl", old
    )
    assert old.read_text() == "kept"
    assert "would overwrite" in refusal(
        "locate", *write_logs(tmp_path, logs_of(TWO, 1)), "--poses", poses, "--jsonl", poses
    )


def test_a_stream_without_a_pose_and_a_pose_without_a_stream_are_named(tmp_path, caplog):
    logs = logs_of(TWO, 1, (*POSES[:2], replace(POSES[2], stream="cc")))
    assert {update.stream for update in merged(tmp_path, logs)} == {"a", "b"}
    assert re.search(r"'cc' of \S+ has no pose.* Did you mean 'c'", caplog.text)
    assert "The pose 'c' has no stream" in caplog.text


def test_clocks_far_apart_are_named_and_refused_if_nothing_overlaps(tmp_path, caplog):
    logs = [updates(pose, TWO, 1, epoch=EPOCH + lead) for pose, lead in zip(POSES, (0, 0, 3600), strict=True)]
    merged(tmp_path, logs)
    assert re.search("'c' starts and ends about 3600.0 s after.* clocks", caplog.text)
    with pytest.raises(InputError, match=r"No two logs overlap.* 3600\.0 s"):
        merged(tmp_path, logs[1:])


def test_two_logs_of_one_name_are_refused_unless_one_continues_the_other(tmp_path):
    a, b, _ = logs_of(TWO, 1)
    assert len(merged(tmp_path, [a[:10], a[10:], b])) == 2 * len(a)
    with pytest.raises(InputError, match="both hold a stream named 'a'"):
        merged(tmp_path, [a, a, b])


def test_a_restart_in_the_logs_goes_on_in_time(tmp_path):
    logs = write_logs(tmp_path, [log + log for log in logs_of(TWO, 2)])
    result = run("locate", *logs, "--poses", write_poses(tmp_path), "--jsonl", "-")
    last = json_lines(result.stdout)[-1]
    assert (last["t"], [source["id"] for source in last["sources"]]) == (pytest.approx(4, abs=0.15), [1, 2])
    assert result.stderr.count("has restarted") == 3


def test_flags_override_variables_and_those_the_file(tmp_path):
    path = tmp_path / "locate.toml"
    path.write_text(
        'inputs = [5556, "tcp://hall:5557"]\nposes = "poses.csv"\nname = "a"\nhttp = 1\nlog-level = "error"'
    )
    config = load_locate_config(
        (), path, {"name": "c"}, {"STREAMDOA_NAME": "b", "STREAMDOA_HTTP": "2", "STREAMDOA_ARRAY": "x"}
    )
    assert (config.inputs, config.live) == (("5556", "tcp://hall:5557"), True)
    assert (config.locate.poses, config.locate.name) == (tmp_path / "poses.csv", "c")
    assert (config.service.http, config.service.log_level) == ("127.0.0.1:2", "error")
    assert config.outputs.publish == "tcp://127.0.0.1:5570"


@pytest.mark.parametrize(
    ("inputs", "flags", "cause"),
    [
        (["5556"], {}, "--poses FILE"),
        ([], {"poses": "p"}, "endpoints or their track logs"),
        (["5556", "a.jsonl"], {"poses": "p"}, "only services, or only logs"),
        (["1", "2", "3"], {"poses": "p", "server_key": "a,b"}, "2 server keys for 3 services"),
    ],
)
def test_bad_settings_name_their_fix(inputs, flags, cause):
    with pytest.raises(InputError, match=cause):
        load_locate_config(inputs, None, flags, {})
