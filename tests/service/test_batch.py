import os
import subprocess
import sys
from types import SimpleNamespace

import psutil
import pytest

from tests.support.processes import free_endpoint, json_lines, refusal, run, start, wait_for
from tests.support.producer import ring_file, shows, talker_file, tampered

AZIMUTHS = {"a": 20, "b": -75, "c": 160, "d": 100, "e": -10}
CLUSTER = """
import sys
from distributed import LocalCluster
with LocalCluster(
    n_workers=2, threads_per_worker=1, host="127.0.0.1", scheduler_port=int(sys.argv[1]),
    dashboard_address="127.0.0.1:0", worker_dashboard_address="127.0.0.1:0",
):
    print("up", flush=True)
    sys.stdin.read()
"""


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    """Five good recordings, a broken one and a too brief one, by relative paths, and their serial run."""
    folder = tmp_path_factory.mktemp("archive")
    for number, (name, azimuth) in enumerate(AZIMUTHS.items()):
        talker_file(folder / f"{name}.wav", azimuth, seconds=3 - number / 3, rate=(16000, 44100)[number % 2])
    (folder / "broken.wav").write_text("not audio")
    talker_file(folder / "brief.wav", 0, seconds=0.005)
    files = ["a.wav", "b.wav", "broken.wav", "c.wav", "brief.wav", "d.wav", "e.wav"]
    arguments = ["run", *files, "--array", ring_file(folder).name, "--jsonl", "-"]

    def track(*flags):
        result = run(*arguments, *flags, cwd=folder, status=2)
        assert "error: [broken] " in result.stderr
        assert result.stderr.count("warning: [brief] The input ended after 0.005 s") == 1
        assert "leaked" not in result.stderr
        return result.stdout

    return SimpleNamespace(folder=folder, arguments=arguments, track=track, serial=track())


def test_files_of_different_rates_are_separate_streams_and_a_bad_one_stops_no_other(archive):
    newest = {update["stream"]: update for update in json_lines(archive.serial)}
    assert list(newest) == list(AZIMUTHS)
    assert all(shows(azimuth)(newest[name]) for name, azimuth in AZIMUTHS.items())


def test_jobs_give_the_same_output_as_a_serial_run(archive):
    assert archive.track("--jobs", 2) == archive.serial


def test_a_dask_cluster_gives_the_same_output_as_a_serial_run(archive, tmp_path):
    address = free_endpoint()
    command = [sys.executable, "-c", CLUSTER, address.rpartition(":")[2]]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, cwd=tmp_path) as cluster:
        assert cluster.stdout.readline() == b"up\n"
        assert archive.track("--scheduler", address) == archive.serial


def test_an_absent_scheduler_is_refused(archive):
    impatient = tampered("from streamdoa.service import batch; batch.CONNECT_TIMEOUT_S = 0.2")
    flags = ["--scheduler", free_endpoint()]
    with start(*archive.arguments, *flags, command=impatient, cwd=archive.folder) as service:
        assert service.wait() == 2
        assert "Cannot reach a Dask scheduler" in service.stderr


def test_jobs_are_refused_for_a_live_input():
    assert "runs in real time" in refusal("run", free_endpoint(), "--array", "uma-8", "--jobs", 2)


@pytest.mark.parametrize(("victim", "status"), [("worker", 1), ("parent", 0)])
def test_no_worker_outlives_a_batch_that_is_cut_short(archive, victim, status):
    with start(*archive.arguments, "--jobs", 2, cwd=archive.folder) as service:

        def both_workers():
            try:
                children = psutil.Process(service.pid).children()
                found = [child for child in children if "spawn_main" in str(child.cmdline())]
            except psutil.NoSuchProcess:  # some other child has just ended
                return None
            return found if len(found) == 2 else None

        workers = service.wait_for(both_workers, "two workers")
        os.kill(*((workers[0].pid, 9) if victim == "worker" else (service.pid, 15)))
        assert service.wait() == status
        assert ("A worker died" in service.stderr) == (victim == "worker")
        assert "Traceback" not in service.stderr
    wait_for(
        lambda: not any(w.is_running() and w.status() != "zombie" for w in workers), "the workers to end"
    )
