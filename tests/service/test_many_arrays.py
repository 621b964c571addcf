import subprocess

from tests.support import signals
from tests.support.processes import PlainSubscriber, free_address, free_endpoint, http_get, start
from tests.support.producer import RING, Producer, ring_file, shows


def test_streams_share_a_socket_and_a_fault_in_one_leaves_the_others_running(stack, tmp_path, talker_at_40):
    steady, flaky = stack.enter_context(Producer()), stack.enter_context(Producer())
    endpoint, http, config = free_endpoint(), free_address(), tmp_path / "site.toml"
    config.write_text(f"""
        array = "{ring_file(tmp_path).name}"
        publish = "{endpoint}"
        http = "{http}"
        streams.steady.input = "{steady.endpoint}"
        streams.flaky = {{ input = "{flaky.endpoint}", rotation = 90 }}
        streams.broken.input = "-"
    """)
    service = stack.enter_context(start("run", "--config", config, stdin=subprocess.PIPE))
    subscriber = stack.enter_context(PlainSubscriber(endpoint, process=service))
    stack.enter_context(steady.playing(talker_at_40))
    other_talker = signals.scene(RING, [-130], rate=48000)

    with flaky.playing(other_talker, 48000):
        subscriber.update(shows(40), "steady")
        subscriber.update(shows(-130 + 90), "flaky")
    flaky.close()
    service.popen.stdin.write(b"fLaC" + bytes(100))
    service.popen.stdin.close()
    subscriber.status(lambda status: status["state"] == "reconnecting", "flaky")
    subscriber.status(lambda status: "Stopped: " in "".join(status["warnings"]), "broken")
    service.wait_for_log("error: [broken] ")

    subscriber.update(shows(40), "steady")
    assert http_get(http, "/readyz") == (200, "steady: ready\nflaky: no samples\nbroken: no samples\n")
    assert http_get(http, "/readyz?stream=steady&stream=flaky")[0] == 503
    with Producer(flaky.endpoint) as again, again.playing(other_talker, 48000):
        subscriber.update(shows(-130 + 90), "flaky")
    assert subscriber.status(stream="steady")["samples_lost"] == 0
    assert service.stop() == 0
