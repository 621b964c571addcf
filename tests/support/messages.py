"""Updates for the tests of outputs, and the means to see them arrive."""

import json
from dataclasses import replace
from importlib.resources import files
from itertools import count

import jsonschema
import numpy as np
from hypothesis import strategies as st

from streamdoa.publish import Outputs
from streamdoa.results import Detection, Status, Track, TrackAudio, Update
from streamdoa.settings.outputs import OutputSettings
from tests.support.processes import wait_for

ANY_PORT = "tcp://127.0.0.1:*"
STATUS = Status("hall", "running", 16000, 3, 2, 1, 0.25, 1.5, ("Channel 2 is dead.",))
DETECTION = Detection(31.0, 11.0, 2.5, 5.5, -31.0, 0.625)


def track(track_id=1, azimuth=30.0, elevation=10.0, **changes):
    spread = None if elevation is None else 4.25
    return replace(Track(track_id, azimuth, elevation, 1.5, spread, -2.5, -30.5, 0.875, True), **changes)


def update(seq=0, tracks=None, stream="hall", **changes):
    tracks = (track(),) if tracks is None else tuple(tracks)
    index = 512 * (seq + 1)
    return replace(Update(stream, seq, index, index / 16000, None, tracks, (DETECTION,)), **changes)


def sound(samples, track_id=1, sample_index=0, rate=16000):
    return TrackAudio(track_id, sample_index, rate, np.asarray(samples, np.float32))


def outputs(live=True, **settings):
    """Open outputs, with a socket only if asked."""
    return Outputs(OutputSettings.parse({"publish": "off"} | settings), live=live)


def join(sender, subscriber, stream="hall"):
    """Send statuses until `subscriber` has caught up with them: from then on it misses nothing."""
    numbers = count()

    def arrived():
        sender.send_status(replace(STATUS, stream=stream, samples_processed=next(numbers)))
        return subscriber.receive(0.05)

    wait_for(arrived, "the subscription")
    # Subscriptions reach the sender one at a time, and that for statuses is not the last.
    wait_for(lambda: _probe(sender, subscriber, stream), "the subscription to tracks")
    last = replace(STATUS, stream=stream, samples_processed=next(numbers))
    sender.send_status(last)
    wait_for(lambda: subscriber.receive(1) == last, "the last status")


def _probe(sender, subscriber, stream):
    sender.send_update(update(0, (), stream))
    return any(isinstance(message, Update) for message in iter(lambda: subscriber.receive(0.02), None))


def validator():
    """Checks a map against the schema that the package ships."""
    schema = json.loads(files("streamdoa.publish").joinpath("messages.schema.json").read_text())
    jsonschema.Draft202012Validator.check_schema(schema)
    return jsonschema.Draft202012Validator(schema)


def updates(numbers, names=None):
    """A strategy for updates whose every float is drawn from `numbers`."""
    optional, counts = st.none() | numbers, st.integers(0, 2**63 - 1)
    tracks = st.builds(
        Track, counts, numbers, optional, numbers, optional, numbers, numbers, numbers, st.booleans()
    )
    detections = st.builds(Detection, numbers, optional, numbers, optional, numbers, numbers)
    several = [st.lists(entries, max_size=3).map(tuple) for entries in (tracks, detections)]
    return st.builds(
        Update, st.text() if names is None else names, counts, counts, numbers, optional, *several
    )
