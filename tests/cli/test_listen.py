import signal

from tests.support.processes import free_endpoint, json_lines, refusal, run, start


def test_listen_waits_for_a_service_then_shows_or_saves_its_updates():
    endpoint = free_endpoint()
    with start("listen", endpoint) as listener:
        listener.wait_for_log(f"Nothing comes from {endpoint}")
        with start("demo", "--seconds", 0, "--publish", endpoint, "--stream", "hall"):
            listener.wait_for(lambda: "hall is running" in listener.stdout and "s: track " in listener.stdout)
            updates = json_lines(run("listen", endpoint, "--jsonl", "-", "--count", 5).stdout)
        assert listener.stop(signal.SIGINT) == 0
    assert [update["seq"] - updates[0]["seq"] for update in updates] == [0, 1, 2, 3, 4]
    assert updates[0]["stream"] == "hall"


def test_a_bad_endpoint_is_refused():
    assert "tcp://HOST:PORT" in refusal("listen", "nowhere")
