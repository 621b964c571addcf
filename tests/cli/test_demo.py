import re

import numpy as np

from streamdoa.demo.scene import truth
from tests.support.processes import PlainSubscriber, free_endpoint, http_get, json_lines, refusal, run, start
from tests.support.signals import azimuth_error


def test_the_demo_finds_its_talkers_and_little_else():
    updates = json_lines(run("demo", "--seconds", 20, "--no-realtime", "--jsonl", "-").stdout)
    assert updates[-1]["t"] > 19.9
    found, real = [], []
    for update in updates[15:]:
        tracks, talkers = update["tracks"], truth(update["t"])
        errors = np.array([[azimuth_error(t["azimuth_deg"], w.azimuth_deg) for t in tracks] for w in talkers])
        found += [(row < 5).any() for row in errors]
        real += [(column < 5).any() for column, t in zip(errors.T, tracks, strict=True) if t["active"]]
    assert np.mean(found) > 0.9
    assert np.mean(real) > 0.9


def test_the_demo_prints_its_page_publishes_and_shows_the_truth_beside_the_estimate():
    endpoint = free_endpoint()
    with (
        start("demo", "--seconds", 0, "--http", "127.0.0.1:0", "--publish", endpoint) as demo,
        PlainSubscriber(endpoint, process=demo) as subscriber,
    ):
        assert subscriber.update(lambda update: update["tracks"])["stream"] == "default"
        assert http_get(re.search(r"http://(\S+)/", demo.stderr)[1], "/")[0] == 200
        pair = demo.wait_for(lambda: re.search(r"A is at (\S+), track \d+ at ([-\d.]+)", demo.stdout))
        assert azimuth_error(float(pair[1]), float(pair[2])) < 5
        assert demo.stop() == 0


def test_a_bad_duration_is_refused():
    assert "Bad --seconds" in refusal("demo", "--seconds", "nan")
