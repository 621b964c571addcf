"""Streams that differ in interval, lag, restart or vanish, on a simulated clock."""

import re
from dataclasses import replace

import numpy as np
import pytest

from streamdoa import Locator
from tests.positions.support import POSES, SPEAKERS, logs_of, misses
from tools.places.bearings import updates
from tools.places.scoring import locate

EPOCH = 1.7e9
TWO = SPEAKERS[:2]


def live(arrivals, seconds):
    """Feed (arrival, update) pairs as the service does. Gives each instant as (sent at, it, warnings)."""
    locator, sent = Locator(POSES), []
    waiting, now = sorted(arrivals, key=lambda pair: pair[0])[::-1], 0.0
    while now < seconds:
        if waiting and waiting[-1][0] <= max(locator.due, now):
            now, update = waiting.pop()
            batch = locator.process(update, now)
        else:
            now = max(locator.due, now)
            batch = locator.poll(now)
        sent += [(now, positions, " ".join(locator.warnings)) for positions in batch]
    assert np.diff([at for at, _, _ in sent]).max() < 0.1
    assert np.diff([positions.t for _, positions, _ in sent]).min() >= 0
    assert len(sent) < 20 * seconds
    return sent


def prompt(logs, delay=0.01):
    return [(update.t + delay, update) for log in logs for update in log]


def assert_both_keep_their_ids(sent, arrays=3):
    assert {tuple(s.id for s in positions.sources) for at, positions, _ in sent if at > 2} == {(1, 2)}
    assert max(misses(sent[-1][1].sources, TWO)) < 0.1
    assert [len(source.tracks) for source in sent[-1][1].sources] == [arrays] * 2


def test_streams_of_different_intervals_and_starts_are_lined_up_by_unix_time():
    logs = [
        updates(p, TWO, 5, interval, epoch=EPOCH)
        for p, interval in zip(POSES, (0.008, 0.032, 0.5), strict=True)
    ]
    arrivals = prompt(logs[:1]) + [(at, replace(u, t=u.t + 77)) for at, u in prompt(logs[1:])]
    sent = live(arrivals, 4.9)
    assert_both_keep_their_ids(sent)
    assert {warnings for _, _, warnings in sent} == {""}
    assert all(0 <= EPOCH + at - positions.unix_time < 0.25 for at, positions, _ in sent[2:])


def test_stored_streams_give_the_same_positions_in_any_interleaving():
    logs = logs_of(TWO)
    expected, locator = locate(POSES, logs)[0], Locator(POSES)
    in_blocks = [update for start in range(0, 94, 40) for log in logs for update in log[start : start + 40]]
    assert [found for update in in_blocks for found in locator.process(update)] + locator.finish() == expected


@pytest.mark.parametrize("epoch", [EPOCH, None])
def test_a_stream_that_vanishes_and_restarts_is_named_and_taken_back(epoch):
    *steady, third = logs_of(TWO, 8, epoch=epoch)
    again = [(u.t, replace(u, seq=seq, t=u.t - 5)) for seq, u in enumerate(u for u in third if u.t > 5)]
    sent = live(prompt([*steady, third[:60]]) + again, 7.9)
    assert_both_keep_their_ids(sent)
    _, during, warnings = next(entry for entry in sent if entry[0] > 4.5)
    assert warnings == "The stream 'c' has been silent for 3 s."
    assert [array.state for array in during.arrays] == ["running", "running", "silent"]
    assert "'c' has restarted" in sent[-1][2]
    assert ("clock" in sent[-1][2]) == (epoch is None)


@pytest.mark.parametrize(
    ("offset", "lag", "named"),
    [
        (3600, 0, "The clock of 'a' is 3600.0 s ahead"),
        (-5, 0, "The clock of 'a' is 5.0 s behind"),
        (0.7, 0, "The clock of 'a' is 0.7 s ahead"),
        (0, 0.7, "The stream 'a' lags 0.7 s"),
        (0, 2.5, "The clock of 'a' is 2.5 s behind .* lags"),
    ],
)
def test_a_wrong_clock_or_a_lag_is_named_even_in_the_first_stream_to_come(offset, lag, named):
    first = updates(POSES[0], TWO, 6, epoch=EPOCH + offset)
    sent = live(prompt([first], lag) + prompt(logs_of(TWO, 6, POSES[1:], epoch=EPOCH)), 5.9)
    assert_both_keep_their_ids(sent)
    assert re.match(named, sent[-1][2])
    assert sent[-1][1].unix_time == pytest.approx(EPOCH + 5.9, abs=0.4)


def test_a_stall_and_its_burst_leave_no_trace():
    arrivals = [
        (4.0 if 2 < at < 4 and u.stream == "b" else at, u) for at, u in prompt(logs_of(TWO, 6, epoch=EPOCH))
    ]
    sent = live(arrivals, 5.9)
    assert_both_keep_their_ids(sent)
    assert sent[-1][2] == ""


def test_positions_go_on_without_any_stream_and_after_all_have_gone():
    sent = live(prompt(logs_of(TWO, 1.5), delay=4), 8)
    assert "The pose 'a' has no stream" in next(warnings for at, _, warnings in sent if at > 3.5)
    assert len(next(positions for at, positions, _ in sent if at > 5.4).sources) == 2
    assert sent[-1][1].sources == ()
    assert sent[-1][2].count("silent") == 3


def test_a_stream_without_a_pose_and_a_lone_array_are_named():
    logs = [updates(POSES[0], TWO, 4), updates(replace(POSES[1], stream="bb"), TWO, 4)]
    warnings = live(prompt(logs), 3.9)[-1][2]
    assert "The stream 'bb' has no pose, so it is not used. Did you mean 'b'?" in warnings
    assert "Only one array, 'a', is running" in warnings


def test_two_services_with_one_name_are_named_but_one_by_two_routes_is_not():
    logs = logs_of(TWO, 3, epoch=EPOCH)
    assert live(prompt([*logs, logs[0]]) + prompt(logs[1:2], 0.08), 2.9)[-1][2] == ""
    twin = [replace(update, seq=update.seq + 500, t=update.t + 16) for update in logs[0]]
    arrivals = prompt(logs) + [(update.t - 15.98, update) for update in twin]
    assert "Two services seem to send the stream 'a'" in live(arrivals, 2.9)[-1][2]


def test_a_long_gap_in_stored_streams_is_skipped():
    logs = [[replace(u, t=u.t + 1e6 * (u.t > 1)) for u in log] for log in logs_of(TWO, 2)]
    instants, _ = locate(POSES, logs)
    assert len(instants) < 100
    assert instants[-1].t > 1e6
    assert max(misses(instants[-1].sources, TWO)) < 0.1
