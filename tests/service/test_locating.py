"""`streamdoa locate` beside real services, over real sockets."""

import signal
import time
from contextlib import ExitStack

import numpy as np
import soundfile

from streamdoa import Subscriber
from streamdoa.arrays import load_array
from streamdoa.network.keys import create_pair
from tests.positions.support import POSES, SPEAKERS, logs_of, misses, write_poses
from tests.support import signals
from tests.support.messages import outputs
from tests.support.processes import (
    DEADLINE,
    PlainSubscriber,
    free_address,
    free_endpoint,
    http_get,
    json_lines,
    start,
)
from tools.places.bearings import direction

ARRAY = "matrix-creator"
ONE = SPEAKERS[:1]


def heard_by(count):
    return lambda message: [len(source["tracks"]) for source in message["sources"]] == [count]


def test_positions_run_on_while_one_of_three_services_is_killed_and_restarted(tmp_path):
    array, endpoints = load_array(ARRAY), [free_endpoint() for _ in POSES]
    published, http = free_endpoint(), free_address()

    def service(number):
        sound = signals.scene(array.positions, [direction(POSES[number], ONE[0].start)])
        soundfile.write(path := tmp_path / f"{POSES[number].stream}.wav", np.tile(sound, (60, 1)), 16000)
        return start("run", path, "--array", ARRAY, "--realtime", "--publish", endpoints[number])

    with ExitStack() as stack:
        locator = stack.enter_context(
            start(
                "locate",
                *endpoints,
                "--poses",
                write_poses(tmp_path),
                "--publish",
                published,
                "--http",
                http,
                "--jsonl",
                "-",
            )
        )
        reader = stack.enter_context(PlainSubscriber(published, process=locator))
        assert reader.until("positions/room/")["sources"] == []
        assert [http_get(http, route)[0] for route in ("/healthz", "/readyz")] == [200, 503]
        services = [stack.enter_context(service(number)) for number in range(3)]
        first = reader.until("positions/room/", heard_by(3))
        # A restart shows as a fall in seq, so this run must count past where the next is joined.
        reader.until("positions/room/", lambda message: message["t"] > first["t"] + 5)
        before = reader.until("positions/room/", heard_by(3))
        assert misses(before["sources"], ONE)[0] < 0.2

        services[2].stop(signal.SIGKILL)
        reader.status(
            lambda status: any("'c' has been silent" in text for text in status["warnings"]), "room"
        )
        reader.until("positions/room/", heard_by(2))
        assert http_get(http, "/readyz")[0] == 200
        metrics = http_get(http, "/metrics")[1]
        assert 'streamdoa_array_running{stream="c"} 0.0' in metrics
        assert 'streamdoa_sources{name="room"} 1.0' in metrics

        stack.enter_context(service(2))
        after = reader.until("positions/room/", heard_by(3))
        reader.status(lambda status: any("'c' has restarted" in text for text in status["warnings"]), "room")
        assert locator.stop() == 0
        between = json_lines(locator.stdout)[before["seq"] : after["seq"]]
    assert {tuple(source["id"] for source in message["sources"]) for message in between} == {(1,)}, [
        (message["t"], len(message["sources"])) for message in between
    ]
    assert np.median(np.diff([message["t"] for message in between])) < 0.1
    assert misses(after["sources"], ONE)[0] < 0.2


def test_curve_on_both_sides_with_a_key_for_each_service(tmp_path):
    names = ("a", "b", "locator", "reader")
    public, secret = (
        dict(zip(names, half, strict=True))
        for half in zip(*(create_pair(tmp_path / n) for n in names), strict=True)
    )
    endpoints, published = [free_endpoint(), free_endpoint()], free_endpoint()
    flags = [
        "--key",
        secret["locator"],
        "--server-key",
        public["a"],
        "--server-key",
        public["b"],
        "--publish",
        published,
    ]
    flags += ["--publish-key", secret["locator"], "--publish-allow", public["reader"]]
    keys = {"key": secret["reader"], "server_key": public["locator"]}
    with ExitStack() as stack:
        senders = [
            stack.enter_context(
                outputs(publish=endpoint, publish_key=secret[name], publish_allow=[public["locator"]])
            )
            for name, endpoint in zip("ab", endpoints, strict=True)
        ]
        stack.enter_context(start("locate", *endpoints, "--poses", write_poses(tmp_path, POSES[:2]), *flags))
        stranger = stack.enter_context(PlainSubscriber(published))
        positions = stack.enter_context(Subscriber(published, timeout=DEADLINE, **keys)).positions()
        found, begun = next(positions), time.monotonic()
        logs = [list(reversed(log)) for log in logs_of(ONE, 60, POSES[:2], interval=0.064)]
        while not found.sources:
            while logs[0][-1].t < time.monotonic() - begun:
                for sender, log in zip(senders, logs, strict=True):
                    sender.send_update(log.pop())
            found = next(positions)
        assert misses(found.sources, ONE)[0] < 0.1
        assert stranger.receive(0.2) is None
        flags = ["--key", keys["key"], "--server-key", keys["server_key"]]
        with start("listen", published, "--positions", "--count", 2, "--jsonl", "-", *flags) as listener:
            assert listener.wait() == 0
            assert [message["name"] for message in json_lines(listener.stdout)] == ["room"] * 2
