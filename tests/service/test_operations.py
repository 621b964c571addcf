import re

from prometheus_client.parser import text_string_to_metric_families

from tests.support import ROOT
from tests.support.processes import free_address, http_get, json_lines, refusal
from tests.support.producer import shows

NAME = 'hall "1" <b>'


def scrape(address):
    families = list(text_string_to_metric_families(http_get(address, "/metrics")[1]))
    samples = [s for family in families for s in family.samples]
    assert all(s.labels.get("stream", NAME) == NAME for s in samples)
    return {s.name: s.value for s in samples}


def test_health_readiness_metrics_and_json_logs_follow_the_input(live, talker_at_40):
    rig = live("--log-format", "json", "--stream", NAME)
    waiting = rig.subscriber.status(stream=NAME)
    assert (waiting["state"], waiting["samples_lost"], waiting["load"]) == ("waiting", 0, 0)
    assert http_get(rig.http, "/healthz") == (200, "ok\n")
    assert http_get(rig.http, "/readyz") == (503, f"{NAME}: no samples\n")
    assert http_get(rig.http, "/readyz?stream=other")[0] == http_get(rig.http, "/nothing")[0] == 404
    assert "<html" in http_get(rig.http, "/")[1]

    with rig.producer.playing(talker_at_40):
        rig.subscriber.update(shows(40))
        running = rig.subscriber.status(lambda status: status["load"] > 0)
        assert running["state"] == "running"
        assert running["latency_ms"] > 0
        assert http_get(rig.http, "/readyz") == (200, f"{NAME}: ready\n")
    for _ in range(200):
        rig.producer.socket.send_multipart([b"samples/default/", b"\xc1", b""])
    rig.producer.index += 1000
    rig.producer.send(talker_at_40[:8000])
    rig.service.wait_for(lambda: http_get(rig.http, "/readyz")[0] == 503, "readiness to end")

    sent = rig.producer.index - 1000
    rig.service.wait_for(lambda: scrape(rig.http)["streamdoa_samples_total"] == sent, "the last samples")
    metrics = scrape(rig.http)
    assert metrics["streamdoa_samples_lost_total"] == 1000
    assert metrics["streamdoa_frames_rejected_total"] == 200
    assert metrics["streamdoa_tracks"] == 1
    updates, skipped = metrics["streamdoa_updates_total"], metrics["streamdoa_solves_skipped_total"]
    assert metrics["streamdoa_latency_seconds_count"] == updates > 15
    assert metrics["streamdoa_solver_seconds_count"] == updates - skipped
    assert 0 < metrics["streamdoa_solver_seconds_sum"] < metrics["streamdoa_processing_seconds_total"]
    manual = (ROOT / "docs/operations.md").read_text()
    for name in metrics:
        assert (
            name.startswith("streamdoa_process_") or f"`{re.sub('_(bucket|count|sum)$', '', name)}`" in manual
        )
    assert http_get(rig.http, "/healthz")[0] == 200

    assert rig.service.stop() == 0
    logs = json_lines(rig.service.stderr)
    rejections = [entry for entry in logs if "Rejected a frame" in entry["message"]]
    assert [(entry["level"], entry["stream"]) for entry in rejections] == [("warning", NAME)]
    assert any(f"http://{rig.http}/" in entry["message"] for entry in logs)


def test_on_loopback_the_server_answers_only_to_its_own_names(live):
    rig = live("--http-names", "Hall.example", wait=False)
    rig.service.wait_for(lambda: http_get(rig.http, "/healthz")[0], "the server")
    for host in ("localhost:9", "LOCALHOST.", "[::1]:80", "127.0.0.1", "hall.example:443"):
        assert http_get(rig.http, "/metrics", Host=host)[0] == 200
    for host in ("other.example", "localhost.other.example:80", "127.0.0.1.other.example", "["):
        for path in ("/", "/events", "/metrics"):
            status, text = http_get(rig.http, path, Host=host)
            assert (status, "--http-names" in text) == (403, True)


def test_a_busy_http_port_is_refused_before_any_output_is_emptied(live, tmp_path):
    rig = live(wait=False)
    rig.service.wait_for(lambda: http_get(rig.http, "/healthz")[0], "the server")
    kept = tmp_path / "tracks.jsonl"
    kept.write_text("earlier\n")
    flags = ["--publish", f"tcp://{free_address()}", "--jsonl", kept, "--log-format", "json"]
    (entry,) = json_lines(refusal("demo", "--http", rig.http, *flags))
    assert entry["level"] == "error"
    assert f"{rig.http} is already in use" in entry["message"]
    assert kept.read_text() == "earlier\n"
