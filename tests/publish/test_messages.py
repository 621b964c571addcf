import json
import math
from dataclasses import asdict, replace

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamdoa.publish import messages
from streamdoa.publish.text import json_line
from tests.support.messages import STATUS, sound, track, update, updates, validator

FINITE = st.floats(allow_nan=False, allow_infinity=False)
SPOILT = (math.nan, math.inf, -math.inf)


@given(updates(FINITE))
def test_an_update_survives_msgpack_and_json_alike(sent):
    packed = msgpack.unpackb(msgpack.packb(messages.update_to_map(sent)))
    assert json.loads(json_line(sent)) == packed
    assert messages.update_from_map(packed) == sent


def test_the_map_has_every_field_of_an_update_but_its_audio():
    sent = replace(update(), axis_deg=90.0)
    expected = json.loads(json.dumps(asdict(sent))) | {"v": 1}
    del expected["audio"]
    assert messages.update_to_map(sent) == expected
    assert messages.update_from_map(expected) == sent


@pytest.mark.parametrize("bad", SPOILT)
def test_no_single_field_lets_a_non_finite_number_through(bad):
    clean = update(unix_time=5.0)
    cases = [replace(clean, t=bad), replace(clean, unix_time=bad)]
    for key in ("tracks", "detections"):
        entry = getattr(clean, key)[0]
        floats = [name for name, value in asdict(entry).items() if isinstance(value, float)]
        cases += [replace(clean, **{key: (replace(entry, **{name: bad}),)}) for name in floats]
    assert len(cases) == 15
    check = validator()
    for case in cases:
        check.validate(json.loads(json.dumps(messages.update_to_map(case), allow_nan=False)))


def test_a_track_without_a_direction_is_left_out_and_the_others_stay(caplog):
    tracks = [track(1, math.nan), track(2, level_db=-math.inf, azimuth_std_deg=math.inf), track(3)]
    received = messages.update_from_map(messages.update_to_map(update(tracks=tracks)))
    assert received.tracks == (track(2, level_db=-200.0, azimuth_std_deg=180.0), track(3))
    assert "NaN or infinity" in caplog.text


def test_status_and_audio_hold_no_non_finite_number():
    status = messages.status_to_map(replace(STATUS, load=math.inf, latency_ms=np.float32("nan")))
    assert (status["load"], status["latency_ms"]) == (0, 0)
    audio = messages.audio_to_map(update(), sound([0.5, *SPOILT]))
    assert messages.audio_from_map(audio).samples.tolist() == [0.5, 0, 0, 0]


def test_numpy_scalars_and_undecodable_file_names_are_encoded():
    odd = track(np.int64(4), np.float32(30), np.float64(10), active=np.True_)
    line = json.loads(json_line(update(tracks=[odd], stream="caf\udce9")))
    assert messages.update_from_map(line) == update(tracks=[track(4)], stream="caf\\udce9")


def test_unknown_keys_are_ignored():
    message = messages.update_to_map(update()) | {"mood": "fine"}
    message["tracks"][0]["range_m"] = message["detections"][0]["range_m"] = 2.0
    assert messages.update_from_map(message) == update()
    assert messages.status_from_map(messages.status_to_map(STATUS) | {"mood": "fine"}) == STATUS


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"v": 2}, "version 2"),
        ({"seq": "7"}, "seq is '7', not a whole number"),
        ({"t": math.nan}, "finite number"),
        ({"tracks": 3}, "not an update"),
        ({"tracks": [{"id": 1}]}, "is missing"),
    ],
)
def test_a_broken_map_is_a_value_error_that_says_why(change, reason):
    with pytest.raises(ValueError, match=reason):
        messages.update_from_map(messages.update_to_map(update()) | change)


def test_the_schema_names_every_key_that_is_sent_and_no_other():
    check = validator()
    known = {name: set(part.get("properties", ())) for name, part in check.schema["$defs"].items()}
    sent = messages.update_to_map(replace(update(), axis_deg=90.0))
    assert set(sent) == known["update"]
    assert set(sent["tracks"][0]) == known["track"] | known["direction"]
    assert set(sent["detections"][0]) == known["detection"] | known["direction"]
    assert set(messages.status_to_map(STATUS)) == known["status"]
    assert set(messages.audio_to_map(update(), sound([0]))) == known["audio"]


@pytest.mark.parametrize(
    "wrong", [track(azimuth=-180.0), track(elevation=91.0), track(confidence=1.5), track(0)]
)
def test_the_schema_refuses_values_out_of_range(wrong):
    assert validator().is_valid(messages.update_to_map(update()))
    assert not validator().is_valid(messages.update_to_map(update(tracks=[wrong])))
