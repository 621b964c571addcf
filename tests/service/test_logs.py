import json
import logging

from streamdoa.service.logs import (
    MESSAGES_PER_PERIOD,
    QUIET_PERIOD_S,
    JsonFormatter,
    RateLimit,
    TextFormatter,
    current_stream,
)


def record(message, at=0.0, level=logging.WARNING):
    return logging.makeLogRecord(
        {"msg": message, "created": at, "levelno": level, "levelname": logging.getLevelName(level)}
    )


def test_a_repeated_warning_passes_once_a_period_and_says_how_many_did_not():
    limit = RateLimit()
    assert [limit.filter(record("Lost it.", at)) for at in range(10)] == [True] + [False] * 9
    later = record("Lost it.", QUIET_PERIOD_S)
    assert limit.filter(later)
    assert TextFormatter().format(later) == "warning: Lost it. (9 more like it were not shown)"
    assert json.loads(JsonFormatter().format(later))["held_back"] == 9


def test_a_flood_with_changing_numbers_hides_no_other_warning_stream_or_error():
    limit = RateLimit()
    assert sum(limit.filter(record(f"Lost {count} samples.")) for count in range(100)) == MESSAGES_PER_PERIOD
    assert limit.filter(record("The producer has gone."))
    assert limit.filter(record("Lost 1 samples.", level=logging.ERROR))
    token = current_stream.set("hall")
    assert limit.filter(record("Lost 1 samples."))
    current_stream.reset(token)


def test_text_from_outside_cannot_drive_the_terminal_or_pose_as_a_record():
    line = TextFormatter().format(record("topic \x1b[2J\nerror: forged"))
    assert line == "warning: topic \\x1b[2J\n  error: forged"
